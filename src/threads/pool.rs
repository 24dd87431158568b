//! Runs tasks on worker threads and hands the results back in order, with a bound on both.

use super::queue::{TaskQueue, task_queue};
use super::sharing::IdleThreads;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};

use std::thread;

/// One thread's state, kept from task to task.
pub trait Worker: Default + 'static {
    type Task: Send + 'static;
    type Output: Send + 'static;

    fn run(&mut self, task: Self::Task) -> Self::Output;
}

/// A task or its result, with the place of that task among all that were submitted.
type Numbered<T> = (usize, T);

/// Threads that do the tasks of one caller, who takes the results in the order of the tasks.
pub struct Pool<W: Worker> {
    /// Threads that may still be started. With none at all, tasks run on the caller's.
    unstarted: usize,
    started: usize,
    /// Does the tasks while no thread has been started.
    own_worker: W,
    tasks: Sender<Numbered<W::Task>>,
    queue: TaskQueue<Numbered<W::Task>>,
    output_sender: Sender<Numbered<thread::Result<W::Output>>>,
    outputs: Receiver<Numbered<thread::Result<W::Output>>>,
    /// A slot for each task not yet handed back, oldest first.
    slots: VecDeque<Option<W::Output>>,
    /// The number of the task in the first slot.
    first_slot: usize,
    /// Tasks that were sent to the threads, and whose results have not come back.
    running: usize,
    most_running: usize,
    most_slots: usize,
    /// For tasks that [`share`](super::sharing::share) their work.
    idle: Arc<IdleThreads>,
    /// As it was made.
    size: PoolSize,
    /// A task that waits until all others are handed back, with the number of threads that are left then.
    deferred: Option<(W::Task, usize)>,
}

/// The arguments of [`Pool::new`].
#[derive(Clone, Copy)]
struct PoolSize {
    threads: usize,
    queued: usize,
    finished: usize,
}

impl<W: Worker> Pool<W> {
    /// Up to `queued` tasks wait for a free thread, and up to `finished` results for an older one.
    pub fn new(threads: usize, queued: usize, finished: usize) -> Self {
        let (tasks, queue) = task_queue();
        let (output_sender, outputs) = channel();
        Self {
            unstarted: if threads > 1 { threads } else { 0 },
            started: 0,
            own_worker: W::default(),
            tasks,
            queue,
            output_sender,
            outputs,
            slots: VecDeque::new(),
            first_slot: 0,
            running: 0,
            most_running: threads + queued,
            most_slots: if threads > 1 { threads + queued + finished } else { 1 },
            idle: IdleThreads::new(threads),
            size: PoolSize { threads, queued, finished },
            deferred: None,
        }
    }

    /// Whether a result should be taken before the next task is submitted.
    pub fn is_full(&self) -> bool {
        self.running >= self.most_running || self.slots.len() >= self.most_slots || self.deferred.is_some()
    }

    pub fn submit(&mut self, task: W::Task) {
        if self.unstarted > 0 && self.running >= self.started {
            self.unstarted -= 1;
            self.started += usize::from(self.start_thread());
        }
        if self.started == 0 {
            self.slots.push_back(Some(self.own_worker.run(task)));
        } else {
            self.idle.take_one();
            // The pool holds the receiving end too, so sending cannot fail.
            let _ = self.tasks.send((self.first_slot + self.slots.len(), task));
            self.slots.push_back(None);
            self.running += 1;
        }
    }

    /// Submits a task to a pool that is not full, and uses at most `threads` from then on. If that is fewer than so
    /// far, the task waits until the old threads have ended their tasks, since they keep their memory until they end.
    pub fn submit_with_threads(&mut self, task: W::Task, threads: usize) {
        assert!(self.deferred.is_none(), "the pool is full");
        if threads < self.size.threads {
            self.deferred = Some((task, threads));
            self.start_deferred();
        } else {
            self.submit(task);
        }
    }

    fn start_deferred(&mut self) {
        if self.slots.is_empty()
            && let Some((task, threads)) = self.deferred.take()
        {
            let PoolSize { queued, finished, .. } = self.size;
            *self = Self::new(threads, queued, finished.min(threads + 1));
            self.submit(task);
        }
    }

    fn start_thread(&self) -> bool {
        let outputs = self.output_sender.clone();
        let idle = Arc::clone(&self.idle);
        self.queue.start_thread(move |tasks| {
            idle.serve_this_thread();
            let mut worker = W::default();
            for (number, task) in tasks {
                let output = catch_unwind(AssertUnwindSafe(|| worker.run(task)));
                idle.give_one_back();
                if outputs.send((number, output)).is_err() {
                    return;
                }
            }
        })
    }

    /// Waits for the oldest result. `None` means that no task is left.
    pub fn wait(&mut self) -> Option<W::Output> {
        self.take(|pool| !pool.slots.is_empty())
    }

    /// The oldest result if it is ready. Waits only while the pool is full.
    pub fn make_room(&mut self) -> Option<W::Output> {
        self.take(Self::is_full)
    }

    /// The oldest result if it is ready. Never waits.
    pub fn take_ready(&mut self) -> Option<W::Output> {
        self.take(|_| false)
    }

    fn take(&mut self, should_wait: impl Fn(&Self) -> bool) -> Option<W::Output> {
        self.start_deferred();
        while !matches!(self.slots.front(), Some(Some(_))) {
            let (number, output) = if should_wait(self) {
                self.idle.lend_during(|| self.outputs.recv()).ok()?
            } else {
                self.outputs.try_recv().ok()?
            };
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

    /// A worker whose tasks take different times.
    #[derive(Default)]
    struct Sleeper;

    impl Worker for Sleeper {
        type Task = u64;
        type Output = u64;

        fn run(&mut self, task: u64) -> u64 {
            thread::sleep(std::time::Duration::from_micros(task % 7 * 200));
            task
        }
    }

    #[test]
    fn results_keep_their_order_and_their_bound() {
        let mut pool = Pool::<Sleeper>::new(3, 1, 2);
        let mut results = Vec::new();
        for task in 0..100 {
            results.extend(std::iter::from_fn(|| pool.make_room()));
            pool.submit(task);
            assert!(task as usize + 1 - results.len() <= 6);
        }
        results.extend(std::iter::from_fn(|| pool.wait()));
        assert_eq!(results, (0..100).collect::<Vec<_>>());
    }

    #[test]
    fn a_task_that_leaves_fewer_threads_waits_for_those_before_it() {
        let mut pool = Pool::<Sleeper>::new(4, 0, 1);
        let mut results = Vec::new();
        for task in 0..90 {
            results.extend(std::iter::from_fn(|| pool.make_room()));
            let threads = [4, 2, 1][task as usize / 30];
            pool.submit_with_threads(task, threads);
            assert!(task % 30 == 0 || task as usize + 1 - results.len() <= threads + 1);
            assert!(task % 30 != 1 || results.len() + 1 >= task as usize);
        }
        results.extend(std::iter::from_fn(|| pool.wait()));
        assert_eq!(results, (0..90).collect::<Vec<_>>());
    }
}
