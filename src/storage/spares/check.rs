//! Holds spare copies to their originals.

use crate::bytes::fault::ensure;
use crate::error::Result;
use crate::format::recovery::SpareLayout;
use crate::storage::section::Section;
use crate::storage::source::Source;

/// `sections` are all of an archive's, oldest first, and are whole or mended.
pub fn check_copies(source: &dyn Source, sections: &[&Section]) -> Result<()> {
    for section in sections {
        let Some(record) = section.spare_record(source)? else { continue };
        for piece in SpareLayout::read(&record.payload, section.geometry.origin)?.pieces(&record.payload) {
            let mut found = Vec::new();
            for home in &sections[sections.partition_point(|home| home.end() <= piece.offset)..] {
                let start = piece.offset + found.len() as u64;
                if start == piece.end() {
                    break;
                }
                found.extend(home.raw_bytes(source, start, (piece.end() - start) as usize)?);
            }
            ensure(found == piece.bytes, "a spare copy differs from its original")?;
        }
    }
    Ok(())
}
