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
const BATCH_BYTES: u64 = 1 << 20;
/// How far the pool may fall behind. Bytes count along the archive's content, wanted or not, since
/// a task keeps its whole block alive.
const MOST_WAITING: usize = 8192;
const MOST_WAITING_BYTES: u64 = 32 << 20;
/// Under a tighter bound on memory, batches are done at once.
const LEAST_MEMORY_FOR_THREADS: u64 = 1 << 30;
/// Two folders on the way, a file, and one to spare.
const DESCRIPTORS_PER_THREAD: usize = 4;

type RestoreAction = Box<dyn FnOnce(&Destination, &mut Folders) -> Outcome + Send>;

struct RestoreTask {
    path: Arc<[u8]>,
    /// The name that it fills. Such a task is dropped once the job has failed or is cancelled.
    claim: Option<ClaimId>,
    action: RestoreAction,
}

#[derive(Clone)]
struct RestoreContext {
    destination: Arc<Destination>,
    cancel: Cancel,
    failed: Cancel,
}

struct FinishedTask {
    claim: Option<ClaimId>,
    outcome: Outcome,
}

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

struct QueuedOutcome {
    /// Where its bytes start in the archive's content.
    position: u64,
    /// `None` if it is the pool's to bring.
    outcome: Option<Outcome>,
}

pub struct RestorePool {
    context: RestoreContext,
    workers: Pool<RestoreWorker>,
    batch: Vec<RestoreTask>,
    batch_start: u64,
    batch_bytes: u64,
    position: u64,
    waiting: VecDeque<QueuedOutcome>,
    finished: VecDeque<Outcome>,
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
