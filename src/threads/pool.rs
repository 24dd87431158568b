//! Runs jobs on worker threads and hands the results back in order, with a bound on both.

use crate::threads::sync::lock;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread;

/// One thread's state, kept from job to job.
pub trait Worker: Default + 'static {
    type Job: Send + 'static;
    type Output: Send + 'static;

    fn run(&mut self, job: Self::Job) -> Self::Output;
}

type Numbered<T> = (usize, T);

pub struct Pool<W: Worker> {
    /// Threads that may still be started. With none at all, jobs run on the caller's.
    unstarted: usize,
    started: usize,
    own_worker: W,
    jobs: Sender<Numbered<W::Job>>,
    queue: Arc<Mutex<Receiver<Numbered<W::Job>>>>,
    output_sender: Sender<Numbered<thread::Result<W::Output>>>,
    outputs: Receiver<Numbered<thread::Result<W::Output>>>,
    /// A slot for each job not yet handed back, oldest first.
    slots: VecDeque<Option<W::Output>>,
    first_slot: usize,
    running: usize,
    most_running: usize,
    most_slots: usize,
}

impl<W: Worker> Pool<W> {
    /// Up to `queued` jobs wait for a free thread, and up to `finished` results for an older one.
    pub fn new(threads: usize, queued: usize, finished: usize) -> Self {
        let (jobs, queue) = channel();
        let (output_sender, outputs) = channel();
        Self {
            unstarted: if threads > 1 { threads } else { 0 },
            started: 0,
            own_worker: W::default(),
            jobs,
            queue: Arc::new(Mutex::new(queue)),
            output_sender,
            outputs,
            slots: VecDeque::new(),
            first_slot: 0,
            running: 0,
            most_running: threads + queued,
            most_slots: if threads > 1 { threads + queued + finished } else { 1 },
        }
    }

    pub fn is_full(&self) -> bool {
        self.running >= self.most_running || self.slots.len() >= self.most_slots
    }

    pub fn submit(&mut self, job: W::Job) {
        if self.unstarted > 0 && self.running >= self.started {
            self.unstarted -= 1;
            self.started += usize::from(self.start_thread());
        }
        if self.started == 0 {
            self.slots.push_back(Some(self.own_worker.run(job)));
        } else {
            // The pool holds the receiving end too, so sending cannot fail.
            let _ = self.jobs.send((self.first_slot + self.slots.len(), job));
            self.slots.push_back(None);
            self.running += 1;
        }
    }

    fn start_thread(&self) -> bool {
        let queue = Arc::clone(&self.queue);
        let outputs = self.output_sender.clone();
        let work = move || {
            let mut worker = W::default();
            let next_job = || lock(&queue).recv().ok();
            while let Some((number, job)) = next_job() {
                if outputs.send((number, catch_unwind(AssertUnwindSafe(|| worker.run(job))))).is_err() {
                    return;
                }
            }
        };
        thread::Builder::new().spawn(work).is_ok()
    }

    /// Waits for the oldest result. `None` means that no job is left.
    pub fn wait(&mut self) -> Option<W::Output> {
        self.take(|pool| !pool.slots.is_empty())
    }

    /// The oldest result if it is ready. Waits only while the pool is full.
    pub fn make_room(&mut self) -> Option<W::Output> {
        self.take(Self::is_full)
    }

    pub fn take_ready(&mut self) -> Option<W::Output> {
        self.take(|_| false)
    }

    fn take(&mut self, should_wait: impl Fn(&Self) -> bool) -> Option<W::Output> {
        while !matches!(self.slots.front(), Some(Some(_))) {
            let (number, output) =
                if should_wait(self) { self.outputs.recv().ok()? } else { self.outputs.try_recv().ok()? };
            self.slots[number - self.first_slot] = Some(output.unwrap_or_else(|panic| resume_unwind(panic)));
            self.running -= 1;
        }
        self.first_slot += 1;
        self.slots.pop_front().flatten()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Default)]
    struct Sleeper;

    impl Worker for Sleeper {
        type Job = u64;
        type Output = u64;

        fn run(&mut self, job: u64) -> u64 {
            thread::sleep(std::time::Duration::from_micros(job % 7 * 200));
            job
        }
    }

    #[test]
    fn results_keep_their_order_and_their_bound() {
        let mut pool = Pool::<Sleeper>::new(3, 1, 2);
        let mut results = Vec::new();
        for job in 0..100 {
            results.extend(std::iter::from_fn(|| pool.make_room()));
            pool.submit(job);
            assert!(job as usize + 1 - results.len() <= 6);
        }
        results.extend(std::iter::from_fn(|| pool.wait()));
        assert_eq!(results, (0..100).collect::<Vec<_>>());
    }
}
