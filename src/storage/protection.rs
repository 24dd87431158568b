//! Works out how much damage an archive is sure to survive, by the guarantee in the specification.

use super::section::Section;
use super::sections::Sections;
use super::source::Source;
use super::spares::Exposed;
use crate::error::Result;
use crate::format::recovery::{GROUP_BYTES, Group, LARGEST_SHARD};
use std::sync::Arc;

/// What the recovery data of a sound archive is good for.
#[derive(Default)]
pub struct Protection {
    /// The size of all trailers.
    pub recovery_bytes: u64,
    /// The length of the archive's end, from the first section on that has neither parity nor a whole spare copy.
    pub unprotected_bytes: u64,
    /// The longest run of damage that is always mended, if it lies before that.
    pub longest_run: u64,
}

fn groups(section: &Section) -> impl Iterator<Item = Group> {
    let end = section.records_end().unwrap_or(0);
    (1..=end.div_ceil(GROUP_BYTES)).map(move |count| section.geometry.group_ending(end.min(count * GROUP_BYTES)))
}

/// A run may touch two shards more than its length fills. A single byte touches only one.
fn longest_run_in(group: Group) -> u64 {
    match group.parity_shards {
        0 => 0,
        1 | 2 => 1,
        shards => ((shards - 2) * group.shard_bytes) as u64,
    }
}

impl Protection {
    /// `all` are the `sections`, oldest first.
    pub fn of(source: &dyn Source, sections: &Sections, all: &[Arc<Section>]) -> Result<Self> {
        let recovery_bytes =
            all.iter().flat_map(|section| groups(section)).map(|group| group.trailer_bytes() as u64).sum();
        let copied_until = Exposed::find(source, sections, None)?.first_offset().unwrap_or(u64::MAX);
        let mut longest_run = None;
        let mut protected_end = 0;
        for section in all {
            let is_copied = section.is_short() && section.geometry.has_parity() && section.end() <= copied_until;
            let run = if is_copied { Some(LARGEST_SHARD as u64) } else { groups(section).map(longest_run_in).min() };
            let Some(run @ 1..) = run else { break };
            longest_run = Some(run.min(longest_run.unwrap_or(run)));
            protected_end = section.end();
        }
        let unprotected_bytes = sections.last.end().saturating_sub(protected_end);
        Ok(Self { recovery_bytes, unprotected_bytes, longest_run: longest_run.unwrap_or(0) })
    }
}
