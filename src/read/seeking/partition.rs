//! Splits a version's files among workers, so that few blocks are needed by more than one.

mod balance;

use super::block_reader::BlockReader;
use super::deliver::group_by_content;
use super::reader::Reader;
use crate::bytes::fault::within;
use crate::error::Result;
use balance::{BlockSet, Workload};
use std::collections::{BTreeMap, HashMap};
use std::num::NonZeroUsize;

/// Opening a file, and whatever is done with it, takes about as long as this many more bytes would.
const WEIGHT_PER_FILE: u64 = 4 << 10;
/// What opening fetches besides the indexes and what follows them: the header, and what rounds requests up.
const OPENING_EXTRA_BYTES: u64 = 96 << 10;
/// References can make the files far larger than the archive. No real one comes near this.
const MOST_SLICES: usize = 1 << 27;

impl Reader<'_> {
    /// The numbers of the files in `count` lists, each in the order that reads each block once. Empty lists come last.
    pub fn partitions(self, count: NonZeroUsize) -> Result<Vec<Vec<usize>>> {
        let entries = self.entries();
        let is_current_file =
            |&index: &usize| entries[index].has_content() && self.find(entries[index].path()) == Some(index);
        let files = group_by_content(entries, (0..entries.len()).filter(is_current_file).collect());
        let blocks = self.own_blocks()?;
        let (workload, set_numbers) = self.workload(blocks, &files)?;

        let workers = count.get().min(workload.sets.len().max(1));
        let partition_of_set = workload.split(workers);

        let mut partitions = vec![Vec::new(); workers];
        let mut without_blocks = Vec::new();
        for (file, set) in files.into_iter().zip(set_numbers) {
            match set {
                Some(set) => partitions[partition_of_set[set]].push(file),
                None => without_blocks.push(file),
            }
        }
        partitions.retain(|files| !files.is_empty());
        // No worker is to fetch the indexes only for empty files.
        let busy = partitions.len().max(1);
        partitions.resize(count.get(), Vec::new());
        for (turn, file) in without_blocks.into_iter().enumerate() {
            partitions[turn % busy].push(file);
        }
        Ok(partitions)
    }

    /// Also returns the number of each file's set, if it needs any block.
    fn workload(self, blocks: BlockReader<'_>, files: &[usize]) -> Result<(Workload, Vec<Option<usize>>)> {
        let mut numbers = HashMap::new();
        let mut sets = Vec::new();
        let mut set_numbers = Vec::with_capacity(files.len());
        let mut slices = 0;
        let range_of = |&file: &usize| self.entries()[file].content.range();
        for twins in files.chunk_by(|first, second| range_of(first) == range_of(second)) {
            let mut bytes_by_block = BTreeMap::<usize, u64>::new();
            for slice in blocks.layout.slices(range_of(&twins[0])) {
                slices += 1;
                within("the number of parts that the files are made of", slices, MOST_SLICES)?;
                *bytes_by_block.entry(slice.block).or_default() += slice.range.len() as u64;
            }
            let mut number = None;
            if let Some((&home, _)) = bytes_by_block.iter().max_by_key(|(_, bytes)| **bytes) {
                let weight =
                    (bytes_by_block.values().sum::<u64>() + WEIGHT_PER_FILE).saturating_mul(twins.len() as u64);
                let key: (usize, Vec<usize>) = (home, bytes_by_block.into_keys().collect());
                let known = *numbers.entry(key).or_insert_with_key(|(_, blocks)| {
                    sets.push(BlockSet { blocks: blocks.clone(), home, weight: 0.0 });
                    sets.len() - 1
                });
                sets[known].weight += weight as f64;
                number = Some(known);
            }
            set_numbers.extend(std::iter::repeat_n(number, twins.len()));
        }
        let block_bytes = blocks.layout.blocks.iter().map(|block| block.payload_len as u64).collect();
        Ok((Workload { block_bytes, opening_bytes: blocks.opening_bytes()?, sets }, set_numbers))
    }
}

impl BlockReader<'_> {
    /// What it takes to open the version, and to find its blocks.
    fn opening_bytes(self) -> Result<u64> {
        let mut bytes = OPENING_EXTRA_BYTES;
        for plain in self.layout.plain_sections() {
            if let Some((end, offset)) = plain.read_end(self.source)? {
                let index = plain.physical_range(end.index_offset.min(offset)..offset);
                bytes += plain.section.end().saturating_sub(index.start);
            }
        }
        Ok(bytes)
    }
}
