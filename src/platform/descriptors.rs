//! Shares out the files that the process may have open at once.

use super::system::limits::open_files;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// For the standard streams, the signal handler, the archive, scratch files, and what was inherited.
const RESERVED: usize = 16;

static UNRESERVED: LazyLock<usize> = LazyLock::new(|| open_files().unwrap_or(usize::MAX).saturating_sub(RESERVED));

static PERMITS_TAKEN: AtomicUsize = AtomicUsize::new(0);

/// How many descriptors a job may divide among its threads. It may be none: one thread's needs are reserved.
pub fn for_one_job() -> usize {
    *UNRESERVED / 2
}

/// A permit to keep one more folder open, which only saves time. Dropping it returns the permit. Permits share a
/// quarter of the descriptors, apart from the half that [`for_one_job`] gives out.
pub struct DescriptorPermit(());

impl DescriptorPermit {
    pub fn take() -> Option<Self> {
        let one_more = |taken| (taken < *UNRESERVED / 4).then_some(taken + 1);
        PERMITS_TAKEN.fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more).ok().map(|_| Self(()))
    }
}

impl Drop for DescriptorPermit {
    fn drop(&mut self) {
        PERMITS_TAKEN.fetch_sub(1, Ordering::Relaxed);
    }
}
