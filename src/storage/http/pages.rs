//! The bytes that were fetched last.

use std::collections::{HashMap, VecDeque};

/// Requests start at multiples of this, and end at one or with the file. It is about what a new connection delivers in
/// one round trip.
pub const PAGE: u64 = 16 << 10;
/// As much as one group of the archive, which checking and mending read more than once.
const MOST_PAGES: usize = (32 << 20) / PAGE as usize;

/// The most recent pages of the file. The oldest make room for new ones.
#[derive(Default)]
pub struct PageCache {
    by_offset: HashMap<u64, Vec<u8>>,
    oldest_first: VecDeque<u64>,
}

pub fn page_start(offset: u64) -> u64 {
    offset - offset % PAGE
}

impl PageCache {
    /// The rest of the page that holds this offset.
    pub fn bytes_from(&self, offset: u64) -> Option<&[u8]> {
        self.by_offset.get(&page_start(offset))?.get((offset % PAGE) as usize..)
    }

    pub fn holds(&self, offset: u64) -> bool {
        self.by_offset.contains_key(&page_start(offset))
    }

    pub fn add(&mut self, offset: u64, bytes: Vec<u8>) {
        if self.by_offset.insert(offset, bytes).is_some() {
            self.oldest_first.retain(|&other| other != offset);
        }
        self.oldest_first.push_back(offset);
        if self.oldest_first.len() > MOST_PAGES
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.by_offset.remove(&oldest);
        }
    }
}
