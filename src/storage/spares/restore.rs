//! Restores damaged short sections from the copies in later ones.

use crate::error::{Error, Result};
use crate::format::recovery::{LARGEST_SHARD, MAX_SPARE_BYTES, Piece, Spare};
use crate::storage::patched::{PatchedSource, Patches};
use crate::storage::section::{Section, SpareRecord};
use crate::storage::source::Source;
use crate::threads::sync::lock;
use std::sync::OnceLock;

#[derive(Default)]
pub struct Restorer {
    /// The copies that differ from the file. Finding them takes a walk through all sections, so it waits for damage.
    patches: OnceLock<Patches>,
}

impl Restorer {
    /// The short section that ends at `end`, if the copies make it whole. `last_end` is that of the file's last.
    pub fn restore(&self, source: &dyn Source, end: u64, last_end: u64) -> Result<Option<Section>> {
        let patches = match self.patches.get() {
            Some(patches) => patches,
            None => {
                source.confirm_unchanged().map_err(Error::Read)?;
                let patches = Patches::default();
                unless_malformed(gather(PatchedSource { source, len: last_end, patches: &patches }))?;
                self.patches.get_or_init(|| patches)
            }
        };
        if lock(patches).is_empty() {
            return Ok(None);
        }
        let mended = PatchedSource { source, len: last_end, patches };
        let Some(section) = unless_malformed(last_before(mended, end))? else { return Ok(None) };
        let Some(bytes) = section.short_and_sound(&mended)?.filter(|_| section.end() == end) else { return Ok(None) };
        section.mend_with(source, bytes).map(|()| Some(section))
    }
}

/// What is malformed is reported by whoever needs it. Here it only means that there are no more copies.
fn unless_malformed<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error @ Error::Read(_)) => Err(error),
        other => Ok(other.ok()),
    }
}

fn last_before(file: PatchedSource<'_>, limit: u64) -> Result<Section> {
    Section::last_before(&file, limit, Section::header_at(&file, 0, file.len)?)
}

/// Goes from the last section to the first, since the way back may itself need the copies.
fn gather(file: PatchedSource<'_>) -> Result<()> {
    let mut section = last_before(file, file.len)?;
    while section.geometry.origin > 0 {
        if !section.is_short() && section.records_end() < Some(2 * MAX_SPARE_BYTES as u64) {
            // Its copies may lie in the very sector that their originals do.
            section.mend_all(&file)?;
        }
        if let Some(record) = section.spare_record(&file)?
            && let Ok(spare) = Spare::read(&record.payload, section.geometry.origin)
        {
            let pieces = if record.frame.matches(&record.payload) {
                spare.pieces(&record.payload)
            } else {
                copy_again(file, &record, &spare)?
            };
            pieces.into_iter().try_for_each(|piece| lay_over(file, piece))?;
        }
        section = last_before(file, section.previous_end(&file)?)?;
    }
    Ok(())
}

/// Copies are not copied in turn, so a damaged record is made again from the originals.
fn copy_again(file: PatchedSource<'_>, record: &SpareRecord, spare: &Spare) -> Result<Vec<Piece>> {
    let mut originals = Vec::new();
    for place in &spare.places {
        let bytes = file.bytes_at(place.start, (place.end - place.start) as usize).map_err(Error::Read)?;
        originals.push(Piece { offset: place.start, bytes });
    }
    let bytes = Spare::write(&originals);
    // A longer record is in a section with parity.
    let is_right = record.frame.matches(&bytes) && bytes.len() <= LARGEST_SHARD;
    Ok(Vec::from_iter(is_right.then_some(Piece { offset: record.offset, bytes })))
}

fn lay_over(file: PatchedSource<'_>, piece: Piece) -> Result<()> {
    if file.bytes_at(piece.offset, piece.bytes.len()).map_err(Error::Read)? != piece.bytes {
        // A patch that starts at the same place may be the longer one.
        let mut patches = lock(file.patches);
        let patch = patches.entry(piece.offset).or_default();
        patch.splice(..piece.bytes.len().min(patch.len()), piece.bytes);
    }
    Ok(())
}
