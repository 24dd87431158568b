//! Threads that decode blocks before a reader gets to them.

use super::pieces::FilePosition;
use super::store::ContentStore;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

/// Reading one small file fetches nothing else, which matters when the archive is far away.
const READS_BEFORE_START: u64 = 4;
/// Each read earns this much reach, so that reading ahead grows with the evidence for it.
const REACH_PER_READ: u64 = 2 << 20;
/// Once under way, the threads look ahead again after so many reads. A look costs a forecast, so not every read gets
/// one.
const READS_PER_LOOK: u64 = 512;
/// They also do after so many bytes, which is less than a block at any level.
const BYTES_PER_LOOK: u64 = 2 << 20;

/// Has blocks decoded before a reader asks for them. The threads end when this is dropped.
pub struct ReadAhead {
    /// Each takes a position, and how many bytes to look ahead of it.
    helpers: Vec<SyncSender<(FilePosition, u64)>>,
    reads: AtomicU64,
}

impl ReadAhead {
    /// Threads that the system refuses are done without.
    pub fn start(store: &Arc<ContentStore>) -> Self {
        let start_one = |_| {
            let store = Arc::clone(store);
            let (sender, requests) = sync_channel(1);
            let work = move || {
                for (place, reach) in requests {
                    // A reader that needs the block meets the same failure, and reports it.
                    let _ = store.prepare(place, reach);
                }
            };
            thread::Builder::new().spawn(work).ok().map(|_| sender)
        };
        Self { helpers: (0..store.helpers()).filter_map(start_one).collect(), reads: AtomicU64::new(0) }
    }

    /// A reader has got `len` bytes at `place`, after all readers had got `served_before`.
    pub fn follow(&self, place: FilePosition, len: u64, served_before: u64) {
        let reads = self.reads.fetch_add(1, Ordering::Relaxed) + 1;
        let is_time = reads.is_power_of_two()
            || reads.is_multiple_of(READS_PER_LOOK)
            || served_before % BYTES_PER_LOOK + len >= BYTES_PER_LOOK;
        if is_time && reads >= READS_BEFORE_START {
            let request = (FilePosition { stored: place.stored + len, ..place }, reads.saturating_mul(REACH_PER_READ));
            for helper in &self.helpers {
                let _ = helper.try_send(request);
            }
        }
    }
}
