//! How many threads a job may use, given the cores, the memory and what its caller allows.

use crate::error::{Error, Result};
use crate::platform::memory::usable_bytes;

const MEMORY_NEEDED: &str = "the memory that the job needs with one thread";
/// The program, its stacks and its small buffers.
const BASE_BYTES: u64 = 16 << 20;
/// More than any machine has cores, and few enough that a mistyped number does no harm.
const MOST_THREADS: usize = 1024;

/// The caller's limits on threads and memory.
#[derive(Clone, Copy, Default)]
pub struct Resources {
    /// 0 means one per core, as far as memory allows.
    pub threads: usize,
    /// The most that the job may use.
    pub memory: Option<u64>,
}

impl Resources {
    /// For work that needs next to no memory.
    pub fn light_threads(self) -> usize {
        match self.threads {
            0 => std::thread::available_parallelism().map_or(1, usize::from),
            asked => asked.min(MOST_THREADS),
        }
    }

    /// For work that needs `shared` bytes, and `per_thread` more on each thread.
    pub fn threads_for(self, shared: u64, per_thread: u64) -> Result<usize> {
        self.fit(shared + BASE_BYTES, per_thread, usable_bytes)
    }

    /// The same, for work whose later tasks may turn out to need more.
    pub fn allowance(self, shared: u64, per_thread: u64) -> Result<ThreadAllowance> {
        Ok(ThreadAllowance { resources: self, shared, per_thread, threads: self.threads_for(shared, per_thread)? })
    }

    fn fit(self, shared: u64, per_thread: u64, usable: impl FnOnce() -> u64) -> Result<usize> {
        let room = match self.memory {
            Some(limit) if limit < shared + per_thread => {
                return Err(Error::OverLimit { what: MEMORY_NEEDED, found: shared + per_thread, limit });
            }
            Some(limit) => limit - shared,
            // The other half is left to the page cache and to other programs.
            None if self.threads == 0 => usable() / 2,
            None => u64::MAX,
        };
        Ok((room / per_thread.max(1)).clamp(1, self.light_threads() as u64) as usize)
    }
}

/// How many threads fit in memory, if each needs as much as the largest task so far.
#[derive(Clone, Copy)]
pub struct ThreadAllowance {
    resources: Resources,
    shared: u64,
    per_thread: u64,
    threads: usize,
}

impl ThreadAllowance {
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The most that a task may need. That does not depend on the number of threads.
    pub fn most_for_task(&self) -> u64 {
        self.resources.memory.map_or(u64::MAX, |limit| limit - self.shared - BASE_BYTES)
    }

    /// Allows for a task that needs `bytes`, and returns how many threads fit from now on.
    pub fn admit(&mut self, bytes: u64) -> Result<usize> {
        if bytes > self.per_thread {
            *self = self.resources.allowance(self.shared, bytes)?;
        }
        Ok(self.threads)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bound_on_memory_lowers_the_threads_or_refuses() {
        let fit = |threads, memory| Resources { threads, memory }.fit(50, 100, || 10).ok();
        assert_eq!([fit(8, None), fit(8, Some(10_000)), fit(8, Some(449))], [Some(8), Some(8), Some(3)]);
        assert_eq!([fit(8, Some(150)), fit(8, Some(149))], [Some(1), None]);
        // Without a bound, a machine with too little memory is still given a try.
        assert_eq!(fit(0, None), Some(1));
    }

    #[test]
    fn a_larger_task_lowers_the_threads_for_good_or_is_refused() {
        let mut allowance = Resources { threads: 8, memory: Some(BASE_BYTES + 1050) }.allowance(50, 100).unwrap();
        assert_eq!([10, 300, 10, 1000].map(|bytes| allowance.admit(bytes).ok()), [8, 3, 3, 1].map(Some));
        assert_eq!(allowance.most_for_task(), 1000);
        assert!(allowance.admit(1001).is_err());
    }
}
