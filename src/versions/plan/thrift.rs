//! Keeps an update from fetching much of a remote archive in order to store a little less.

use crate::read::{BlockReader, Slice};
use std::collections::{HashMap, HashSet};

/// Up to this many bytes are fetched for each that might not have to be sent and stored. Storing is paid every month,
/// and fetching once.
const FETCHED_PER_SAVED: u64 = 4;
/// Fetching this much takes little more than the request itself.
const ALWAYS_FETCHED: u64 = 128 << 10;

/// The blocks that hold too little of the `models` to be worth fetching. Those of the `needed` slices come anyway.
pub fn costly_blocks(
    blocks: BlockReader<'_>,
    models: impl Iterator<Item = Slice>,
    needed: impl Iterator<Item = Slice>,
) -> HashSet<usize> {
    if !blocks.source.is_remote() {
        return HashSet::new();
    }
    let mut useful_bytes = HashMap::<usize, u64>::new();
    for slice in models {
        *useful_bytes.entry(slice.block).or_default() += slice.range.len() as u64;
    }
    for slice in needed {
        useful_bytes.remove(&slice.block);
    }
    useful_bytes.retain(|&number, useful| !is_worth_fetching(blocks, number..number + 1, *useful));
    useful_bytes.into_keys().collect()
}

/// Whether these blocks should be fetched, if `useful` bytes of content may be found in them.
pub fn is_worth_fetching(blocks: BlockReader<'_>, numbers: std::ops::Range<usize>, useful: u64) -> bool {
    let places = &blocks.layout.blocks[numbers];
    let payload: u64 = places.iter().map(|place| place.payload_len as u64).sum();
    let content: u64 = places.iter().map(|place| place.span.len as u64).sum();
    !blocks.source.is_remote() || payload <= ALWAYS_FETCHED || content <= useful.saturating_mul(FETCHED_PER_SAVED)
}
