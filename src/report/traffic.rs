//! How many bytes have crossed the network.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Counts the bytes of archives that are fetched and uploaded. Its clones are the same counter.
///
/// A job's progress waits for whole blocks. This moves with every packet, and any thread can look at it.
#[derive(Clone, Debug, Default)]
pub struct Traffic {
    received: Arc<AtomicU64>,
    sent: Arc<AtomicU64>,
}

#[cfg_attr(not(feature = "s3"), allow(dead_code))]
impl Traffic {
    /// The bytes that have been fetched so far.
    pub fn received(&self) -> u64 {
        self.received.load(Ordering::Relaxed)
    }

    /// The bytes that have been uploaded so far. What had to be sent again counts again.
    pub fn sent(&self) -> u64 {
        self.sent.load(Ordering::Relaxed)
    }

    pub(crate) fn add_received(&self, bytes: usize) {
        self.received.fetch_add(bytes as u64, Ordering::Relaxed);
    }

    pub(crate) fn add_sent(&self, bytes: usize) {
        self.sent.fetch_add(bytes as u64, Ordering::Relaxed);
    }
}
