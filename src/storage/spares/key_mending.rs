//! Restores a first section's two key records from each other, or from a later section's spare copy.

use crate::error::Result;
use crate::format::header::HEADER_BYTES;
use crate::format::record::{Frame, Kind, SHORT_FRAME};
use crate::format::recovery::SpareLayout;
use crate::storage::section::Section;
use crate::storage::source::Source;

/// `sections` are all of an archive's, oldest first. Returns the physical offsets of the records that it has mended.
pub fn mend_key_records(source: &dyn Source, sections: &[&Section]) -> Result<Vec<u64>> {
    let Some((first, later)) = sections.split_first() else { return Ok(Vec::new()) };
    if !first.header.is_some_and(|header| header.encrypted && !header.appended) {
        return Ok(Vec::new());
    }
    let Some((end, end_offset)) = first.read_end(source)? else { return Ok(Vec::new()) };
    let mut right = None;
    let mut damaged = Vec::new();
    for offset in [HEADER_BYTES as u64, end.index_offset.min(end_offset)] {
        let mut payload = Vec::new();
        match first.read_record(source, offset, &mut payload)? {
            Some((Frame { kind: Kind::Key, .. }, true)) => right = Some(payload),
            Some((_, true)) => (),
            _ => damaged.push(offset),
        }
    }
    if damaged.is_empty() {
        return Ok(Vec::new());
    }
    for section in later {
        if right.is_none() {
            right = copy_in(source, section)?;
        }
    }
    let Some(payload) = right else { return Ok(Vec::new()) };
    damaged.retain(|offset| offset + (SHORT_FRAME + payload.len()) as u64 <= end_offset);
    for &offset in &damaged {
        first.overwrite(source, offset, &[&Frame::around(Kind::Key, &payload).write(offset), &payload[..]].concat())?;
    }
    Ok(damaged.into_iter().map(|offset| first.geometry.physical(offset)).collect())
}

/// The payload of the key record, if this section has an intact copy of it.
fn copy_in(source: &dyn Source, section: &Section) -> Result<Option<Vec<u8>>> {
    section.mend_all(source)?;
    let Some(spare) = section.spare_record(source)? else { return Ok(None) };
    let Ok(layout) = SpareLayout::read(&spare.payload, section.geometry.origin) else { return Ok(None) };
    let mut record = Vec::new();
    for piece in layout.pieces(&spare.payload) {
        if piece.offset == (HEADER_BYTES + record.len()) as u64 {
            record.extend(piece.bytes);
        }
    }
    let Ok(Some(frame @ Frame { kind: Kind::Key, .. })) = Frame::read(&record, HEADER_BYTES as u64) else {
        return Ok(None);
    };
    let payload = record[SHORT_FRAME..].get(..frame.payload_len);
    Ok(payload.filter(|payload| frame.matches(payload)).map(<[u8]>::to_vec))
}
