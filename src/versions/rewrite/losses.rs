//! Finds what damage has taken of the retained files, and names them.

use super::live::{LiveContent, sources_of};
use super::retained::Retained;
use crate::bytes::ranges::{Packed, RangeSet};
use crate::error::Result;
use crate::read::{BlockReader, MISSING, RangeCrcs};
use crate::report::{Message, MessageKind, Report, Reporter, Severity};
use crate::threads::resources::Resources;
use std::collections::BTreeMap;

/// The blocks that are damaged past mending, as far as that is known.
#[derive(Default)]
pub struct DamagedBlocks {
    pub numbers: Vec<usize>,
    /// Their unique content, without the parts that still decode and that some file's CRC vouches for.
    pub unreadable: Packed,
}

impl DamagedBlocks {
    /// Decodes every block.
    pub fn survey(blocks: BlockReader<'_>, keep: &Retained, resources: Resources, report: &Report<'_>) -> Result<Self> {
        let contents = keep.entries().filter(|entry| entry.has_content()).map(|entry| &entry.content);
        // Damage to what goes anyway is no problem.
        let mut quiet = Reporter::new(Some(&report.cancel), |_| ());
        let crcs = blocks.content_crcs(contents, resources, &mut quiet)?;
        Ok(Self::among(blocks, keep, crcs))
    }

    /// `crcs` can check all that is kept.
    pub fn among(blocks: BlockReader<'_>, keep: &Retained, crcs: RangeCrcs) -> Self {
        let contents = keep.entries().filter(|entry| entry.has_content()).map(|entry| &entry.content);
        let mut intact = RangeSet::default();
        for content in contents.filter(|content| crcs.check(content).is_ok()) {
            intact.add(content.range());
        }
        let vouched = sources_of(&blocks.layout.map, &intact.packed()).packed();
        let mut unreadable = RangeSet::default();
        for &number in &crcs.damaged_blocks {
            let span = blocks.layout.blocks[number].span;
            for range in vouched.missing_from(span.start..span.end()) {
                unreadable.add(range);
            }
        }
        Self { numbers: crcs.damaged_blocks, unreadable: unreadable.packed() }
    }
}

/// Names each lost file once. Returns whether the newest version has any.
///
/// A loss that an earlier rewriting has recorded, and that only older versions have, is a mere warning. Otherwise each
/// nightly job would fail for as long as the rules keep such a version.
pub fn name_lost_files(keep: &Retained, live: &LiveContent<'_>, report: &mut Report<'_>) -> bool {
    if !live.has_losses() {
        return false;
    }
    // By path: the first version in which it is lost, and whether it still is.
    let mut lost = BTreeMap::new();
    for stored in &keep.versions {
        for entry in &stored.index.entries {
            if live.is_lost(&entry.content) {
                lost.entry(entry.path()).or_insert((stored.version.number, true)).1 = true;
            } else if let Some((_, is_current)) = lost.get_mut(entry.path()) {
                *is_current = false;
            }
        }
    }
    for (path, &(number, is_current)) in &lost {
        let severity = if is_current || live.has_new_losses { Severity::Problem } else { Severity::Warning };
        let when = if is_current { String::new() } else { format!(" in version {number}") };
        let text = format!("lost{when}, and still listed: {MISSING}");
        report.send(&Message { severity, kind: MessageKind::Lost, path: Some(path.to_vec()), text });
    }
    lost.values().any(|&(_, is_current)| is_current)
}
