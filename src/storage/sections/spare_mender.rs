//! Restores damaged short sections from the copies in later ones.

use crate::error::{Error, Result};
use crate::format::recovery::{LARGEST_SHARD, MAX_SPARE_BYTES, SpareLayout, SparePiece};
use crate::storage::patched::{PatchedSource, Patches, lay_patch};
use crate::storage::section::{Section, SpareRecord};
use crate::storage::source::Source;
use std::sync::OnceLock;

/// Gathers the spare copies of a file, the first time that they are needed.
#[derive(Default)]
pub struct SpareMender {
    /// The copies that differ from the file. Finding them takes a walk through all sections, so it waits for damage.
    patches: OnceLock<Patches>,
}

impl SpareMender {
    /// The first `len` bytes of the file, with the spare copies laid over them.
    pub fn restored<'a>(&'a self, source: &'a dyn Source, len: u64) -> Result<PatchedSource<'a>> {
        let patches = match self.patches.get() {
            Some(patches) => patches,
            None => {
                source.confirm_unchanged().map_err(Error::Read)?;
                let patches = Patches::default();
                unless_malformed(gather(PatchedSource { source, len, patches: &patches }))?;
                self.patches.get_or_init(|| patches)
            }
        };
        Ok(PatchedSource { source, len, patches })
    }
}

/// What is malformed is reported by whoever needs it. Here it only means that there are no more copies.
fn unless_malformed(result: Result<()>) -> Result<()> {
    match result {
        Err(error @ Error::Read(_)) => Err(error),
        _ => Ok(()),
    }
}

fn last_before(file: PatchedSource<'_>, limit: u64) -> Result<Section> {
    Section::last_before(&file, limit, Section::header_at(&file, 0, file.len)?)
}

/// Goes from the last section to the first, since the way back may itself need the copies.
fn gather(file: PatchedSource<'_>) -> Result<()> {
    let mut section = last_before(file, file.len)?;
    while section.geometry.origin > 0 {
        // Its copies may lie in the very sector that their originals do.
        let is_near = section.records_end() < Some(2 * MAX_SPARE_BYTES as u64);
        let is_damaged = section.spare_record(&file)?.is_some_and(|record| !record.frame.matches(&record.payload));
        if !section.is_short() && (is_near || is_damaged) {
            section.mend_all(&file)?;
        }
        if let Some(record) = section.spare_record(&file)?
            && let Ok(spare) = SpareLayout::read(&record.payload, section.geometry.origin)
        {
            let pieces = if record.frame.matches(&record.payload) {
                spare.pieces(&record.payload)
            } else {
                copy_again(file, &record, &spare)?
            };
            for piece in pieces {
                lay_over(file, piece)?;
            }
        }
        section = last_before(file, section.previous_end(&file)?)?;
    }
    Ok(())
}

/// Copies are not copied in turn, so a damaged record is made again from the originals.
fn copy_again(file: PatchedSource<'_>, record: &SpareRecord, spare: &SpareLayout) -> Result<Vec<SparePiece>> {
    let mut originals = Vec::new();
    for place in &spare.places {
        let bytes = file.bytes_at(place.start, (place.end - place.start) as usize).map_err(Error::Read)?;
        originals.push(SparePiece { offset: place.start, bytes });
    }
    let bytes = SpareLayout::write(&originals);
    // A longer record is in a section with parity.
    let is_right = record.frame.matches(&bytes) && bytes.len() <= LARGEST_SHARD;
    Ok(Vec::from_iter(is_right.then_some(SparePiece { offset: record.offset, bytes })))
}

fn lay_over(file: PatchedSource<'_>, piece: SparePiece) -> Result<()> {
    if file.bytes_at(piece.offset, piece.bytes.len()).map_err(Error::Read)? != piece.bytes {
        lay_patch(file.patches, piece.offset, piece.bytes);
    }
    Ok(())
}
