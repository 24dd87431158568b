//! Threads that work in the destination, and the queue that puts their outcomes back in order.
//!
//! When an outcome is reported depends only on the entries, never on timing or the number of threads.

use super::destination::Destination;
use super::ledger::ClaimId;
use crate::platform::descriptors;
use crate::platform::folders::Folders;
use crate::report::Cancel;
use crate::threads::pool::{Pool, Worker};
use crate::threads::resources::Resources;
use crate::tree::outcome::Outcome;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

/// Enough that handing a batch over costs little, and that its files share their folders.
const BATCH_TASKS: usize = 64;
/// A batch also starts once it has this much to write, so that large files are shared among threads.
const BATCH_BYTES: u64 = 1 << 20;
/// How many entries the threads may fall behind. It bounds the memory for their outcomes.
const MOST_WAITING: usize = 8192;
/// How far they may fall behind in the archive's content, wanted or not, since a task keeps its whole block in memory.
const MOST_WAITING_BYTES: u64 = 32 << 20;
/// Under a tighter bound on memory, each batch is done at once, so that no task keeps a block.
const LEAST_MEMORY_FOR_THREADS: u64 = 1 << 30;
/// Two folders on the way, a file, and one to spare.
const DESCRIPTORS_PER_THREAD: usize = 4;

/// Writes a file, or finishes a folder.
type RestoreAction = Box<dyn FnOnce(&Destination, &mut Folders) -> Outcome + Send>;

/// An action, and the entry that it is for.
struct RestoreTask {
    path: Arc<[u8]>,
    /// The name that it fills. Such a task is dropped once the job has failed or is cancelled.
    claim: Option<ClaimId>,
    action: RestoreAction,
}

/// What all workers of one job share.
#[derive(Clone)]
struct RestoreContext {
    destination: Arc<Destination>,
    cancel: Cancel,
    /// Set once an outcome has ended the job.
    failed: Cancel,
}

/// The outcome of a task, and the name that it was to fill.
struct FinishedTask {
    claim: Option<ClaimId>,
    outcome: Outcome,
}

/// Does one batch of tasks at a time.
#[derive(Default)]
struct RestoreWorker;

impl Worker for RestoreWorker {
    type Task = (RestoreContext, Vec<RestoreTask>);
    type Output = Vec<FinishedTask>;

    fn run(&mut self, (context, tasks): Self::Task) -> Self::Output {
        let mut folders = Folders::new(Arc::clone(&context.destination.root));
        let mut tasks: Vec<_> = tasks.into_iter().enumerate().collect();
        // Copies of one file lie in different folders, which would be opened again and again.
        tasks.sort_by(|(_, a), (_, b)| a.path.cmp(&b.path));
        let run = |(number, RestoreTask { path, claim, action })| {
            let is_dropped = claim.is_some() && (context.failed.is_cancelled() || context.cancel.is_cancelled());
            let outcome =
                if is_dropped { Outcome::of(&path, |_| Ok(None)) } else { action(&context.destination, &mut folders) };
            if outcome.ends_the_job() {
                context.failed.cancel();
            }
            (number, FinishedTask { claim, outcome })
        };
        let mut done: Vec<(usize, FinishedTask)> = tasks.into_iter().map(run).collect();
        done.sort_by_key(|&(number, _)| number);
        done.into_iter().map(|(_, done)| done).collect()
    }
}

/// A place in the order of reporting.
struct QueuedOutcome {
    /// Where its bytes start in the archive's content.
    position: u64,
    /// `None` if a worker is to give it.
    outcome: Option<Outcome>,
}

/// Restores entries on several threads, and gives their outcomes back in the order of the entries.
pub struct RestorePool {
    context: RestoreContext,
    workers: Pool<RestoreWorker>,
    /// The tasks that have not been submitted yet.
    batch: Vec<RestoreTask>,
    /// Where the batch starts in the archive's content.
    batch_start: u64,
    batch_bytes: u64,
    position: u64,
    waiting: VecDeque<QueuedOutcome>,
    /// The outcomes that the workers have given back, in order.
    finished: VecDeque<Outcome>,
    /// The claimed names whose tasks failed or were dropped.
    unfilled: Vec<ClaimId>,
}

impl RestorePool {
    pub fn new(destination: Arc<Destination>, resources: Resources, cancel: Cancel) -> Self {
        let has_memory = resources.memory.is_none_or(|bytes| bytes >= LEAST_MEMORY_FOR_THREADS);
        let most = if has_memory { descriptors::for_one_job() / DESCRIPTORS_PER_THREAD } else { 1 };
        Self {
            context: RestoreContext { destination, cancel, failed: Cancel::new() },
            workers: Pool::new(resources.light_threads().min(most).max(1), MOST_WAITING, MOST_WAITING),
            batch: Vec::new(),
            batch_start: 0,
            batch_bytes: 0,
            position: 0,
            waiting: VecDeque::new(),
            finished: VecDeque::new(),
            unfilled: Vec::new(),
        }
    }

    /// Has a name filled with this stretch of the archive's content.
    pub fn fill(
        &mut self,
        path: Arc<[u8]>,
        claim: ClaimId,
        bytes: Range<u64>,
        action: impl FnOnce(&Destination, &mut Folders) -> Outcome + Send + 'static,
    ) {
        self.add(RestoreTask { path, claim: Some(claim), action: Box::new(action) }, bytes);
    }

    /// Has something done even if the job has failed.
    pub fn tidy_up(
        &mut self,
        path: Arc<[u8]>,
        action: impl FnOnce(&Destination, &mut Folders) -> Outcome + Send + 'static,
    ) {
        self.add(RestoreTask { path, claim: None, action: Box::new(action) }, self.position..self.position);
    }

    fn add(&mut self, task: RestoreTask, bytes: Range<u64>) {
        if self.batch.is_empty() {
            self.batch_start = bytes.start;
            self.batch_bytes = 0;
        }
        self.batch_bytes += bytes.end - bytes.start;
        self.batch.push(task);
        self.waiting.push_back(QueuedOutcome { position: bytes.start, outcome: None });
        self.move_to(bytes.end);
    }

    /// Notes how far the job has got in the archive's content.
    pub fn move_to(&mut self, position: u64) {
        self.position = position;
        if self.batch.len() >= BATCH_TASKS || self.batch_bytes.max(position.abs_diff(self.batch_start)) >= BATCH_BYTES {
            self.start_batch();
        }
    }

    pub fn start_batch(&mut self) {
        if !self.batch.is_empty() {
            self.workers.submit((self.context.clone(), std::mem::take(&mut self.batch)));
        }
    }

    /// Queues the outcome of what the caller did itself.
    pub fn record(&mut self, outcome: Outcome) {
        if outcome.ends_the_job() {
            self.context.failed.cancel();
        }
        self.waiting.push_back(QueuedOutcome { position: self.position, outcome: Some(outcome) });
    }

    /// Waits for the oldest batch. Returns whether there was one.
    fn collect(&mut self) -> bool {
        let Some(batch) = self.workers.wait() else { return false };
        for FinishedTask { claim, outcome } in batch {
            if !outcome.is_restored() {
                self.unfilled.extend(claim);
            }
            self.finished.push_back(outcome);
        }
        true
    }

    /// Waits for every task. Returns the names that were left unfilled since the last call.
    pub fn catch_up(&mut self) -> Vec<ClaimId> {
        self.start_batch();
        while self.collect() {}
        std::mem::take(&mut self.unfilled)
    }

    /// The oldest outcome, if it is at hand or the threads have fallen too far behind.
    pub fn next_due_outcome(&mut self) -> Option<Outcome> {
        let oldest = self.waiting.front()?;
        let is_behind =
            self.waiting.len() > MOST_WAITING || self.position.abs_diff(oldest.position) > MOST_WAITING_BYTES;
        if is_behind || oldest.outcome.is_some() || self.context.failed.is_cancelled() {
            self.next_outcome()
        } else {
            None
        }
    }

    /// Waits for the oldest outcome.
    pub fn next_outcome(&mut self) -> Option<Outcome> {
        self.waiting.pop_front()?.outcome.or_else(|| {
            if self.finished.is_empty() && !self.collect() {
                self.start_batch();
                self.collect();
            }
            self.finished.pop_front()
        })
    }
}
