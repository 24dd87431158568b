//! Lets one task of a pool share its work with the threads for which the pool has no task.
//!
//! The work is cut into items beforehand, in a way that does not depend on the threads. So the results are the same
//! however many take part, and a pool that has enough tasks pays next to nothing for this.

use super::sync::lock;
use std::cell::OnceCell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::{self, Scope};

thread_local! {
    /// Those of the pool that this thread works for.
    #[cfg_attr(windows, allow(clippy::missing_const_for_thread_local, reason = "it is const, which the lint misses there"))]
    static OWN_POOL: OnceCell<Arc<IdleThreads>> = const { OnceCell::new() };
}

/// Counts how many more threads a pool may run.
pub struct IdleThreads {
    counts: Mutex<IdleCounts>,
    changed: Condvar,
}

/// What the lock of [`IdleThreads`] guards.
struct IdleCounts {
    /// Below zero while tasks wait for a thread.
    idle: isize,
    /// Whether the pool's caller is waiting. Until then, its next task may be about to need a thread and its memory.
    is_lending: bool,
    /// How many helpers wait for a thread. Waking nobody would still cost a system call.
    waiting: usize,
}

impl IdleThreads {
    pub fn new(threads: usize) -> Arc<Self> {
        let counts = IdleCounts { idle: threads as isize, is_lending: false, waiting: 0 };
        Arc::new(Self { counts: Mutex::new(counts), changed: Condvar::new() })
    }

    /// Makes [`share`] on this thread use these.
    pub fn serve_this_thread(self: &Arc<Self>) {
        OWN_POOL.with(|pool| _ = pool.set(Arc::clone(self)));
    }

    pub fn take_one(&self) {
        lock(&self.counts).idle -= 1;
    }

    pub fn give_one_back(&self) {
        self.change(|counts| counts.idle += 1);
    }

    /// Lends the idle threads to running tasks for as long as `wait` takes.
    pub fn lend_during<T>(&self, wait: impl FnOnce() -> T) -> T {
        self.change(|counts| counts.is_lending = true);
        let outcome = wait();
        lock(&self.counts).is_lending = false;
        outcome
    }

    fn change(&self, change: impl FnOnce(&mut IdleCounts)) {
        let mut counts = lock(&self.counts);
        change(&mut counts);
        if counts.waiting > 0 {
            self.changed.notify_all();
        }
    }

    /// Waits for a thread, and takes it. Returns false as soon as no items are `left`.
    fn borrow_one(&self, left: &AtomicUsize) -> bool {
        let is_needed = || left.load(Ordering::Relaxed) > 0;
        let must_wait = |counts: &mut IdleCounts| is_needed() && !(counts.is_lending && counts.idle > 0);
        let mut counts = lock(&self.counts);
        counts.waiting += 1;
        counts = self.changed.wait_while(counts, must_wait).unwrap_or_else(PoisonError::into_inner);
        counts.waiting -= 1;
        let is_taken = is_needed();
        counts.idle -= isize::from(is_taken);
        is_taken
    }
}

/// How many threads this one's pool has no task for just now.
pub fn idle_threads() -> usize {
    OWN_POOL.with(|pool| pool.get().map_or(0, |idle| lock(&idle.counts).idle.max(0) as usize))
}

/// Does `work` on each item, and returns the results in order. Idle threads of this one's pool take part, each with a
/// state of its own. Every thread gets its items in ascending order.
pub fn share<Item: Send, State, Output: Send>(
    items: impl ExactSizeIterator<Item = Item> + Send,
    own_state: &mut State,
    new_state: impl Fn() -> State + Sync,
    work: impl Fn(&mut State, Item) -> Output + Sync,
) -> Vec<Output> {
    let pool = OWN_POOL.with(|pool| pool.get().cloned());
    let (Some(idle), 2..) = (pool, items.len()) else {
        return items.map(|item| work(own_state, item)).collect();
    };
    let shared = SharedItems {
        idle,
        left: AtomicUsize::new(items.len()),
        items: Mutex::new(items.enumerate()),
        outputs: Mutex::new(Vec::new()),
    };
    thread::scope(|scope| {
        let _dismissal = Dismissal { idle: &shared.idle, left: &shared.left };
        shared.recruit(scope, &new_state, &work);
        while shared.do_next(own_state, &work) {}
    });
    shared.idle.take_one();
    let mut outputs = shared.outputs.into_inner().unwrap_or_else(PoisonError::into_inner);
    outputs.sort_unstable_by_key(|&(number, _)| number);
    outputs.into_iter().map(|(_, output)| output).collect()
}

/// The items of one call of [`share`], and the results so far.
struct SharedItems<Items, Output> {
    idle: Arc<IdleThreads>,
    left: AtomicUsize,
    items: Mutex<Items>,
    outputs: Mutex<Vec<(usize, Output)>>,
}

impl<Item, Items: Iterator<Item = (usize, Item)> + Send, Output: Send> SharedItems<Items, Output> {
    /// Returns whether there was one.
    fn do_next<State>(&self, state: &mut State, work: &impl Fn(&mut State, Item) -> Output) -> bool {
        let Some((number, item)) = lock(&self.items).next() else { return false };
        // After a panic it is 0 already.
        let _ = self.left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1));
        let output = work(state, item);
        lock(&self.outputs).push((number, output));
        true
    }

    /// Starts a helper, which waits until the pool has a thread to spare, and then recruits the next.
    fn recruit<'scope, State>(
        &'scope self,
        scope: &'scope Scope<'scope, '_>,
        new_state: &'scope (impl Fn() -> State + Sync),
        work: &'scope (impl Fn(&mut State, Item) -> Output + Sync),
    ) {
        let help = move || {
            if !self.idle.borrow_one(&self.left) {
                return;
            }
            self.idle.serve_this_thread();
            self.recruit(scope, new_state, work);
            let mut state = new_state();
            while self.do_next(&mut state, work) && lock(&self.idle.counts).idle >= 0 {}
            drop(state);
            self.idle.give_one_back();
        };
        // If the system refuses a thread, the others do its share.
        let _ = thread::Builder::new().spawn_scoped(scope, help);
    }
}

/// Ends the wait of the helper that has not started, also after a panic. The sharing thread then only waits for the
/// others, so it counts as idle.
struct Dismissal<'a> {
    idle: &'a IdleThreads,
    left: &'a AtomicUsize,
}

impl Drop for Dismissal<'_> {
    fn drop(&mut self) {
        self.left.store(0, Ordering::Relaxed);
        self.idle.give_one_back();
    }
}

/// Runs `task` as the only one of a pool of so many threads.
#[cfg(test)]
pub fn with_idle_threads<T: Send>(threads: usize, task: impl FnOnce() -> T + Send) -> T {
    let idle = IdleThreads::new(threads);
    idle.take_one();
    let run = || {
        idle.serve_this_thread();
        task()
    };
    idle.lend_during(|| thread::scope(|scope| scope.spawn(run).join().unwrap()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::{Duration, Instant};

    #[test]
    fn idle_threads_take_part_up_to_their_number_and_results_keep_their_order() {
        let [running, most] = [(); 2].map(|()| AtomicUsize::new(0));
        let deadline = Instant::now() + Duration::from_secs(60);
        let work = |(): &mut (), item: usize| {
            most.fetch_max(running.fetch_add(1, Ordering::SeqCst) + 1, Ordering::SeqCst);
            while most.load(Ordering::SeqCst) < 3 && Instant::now() < deadline {
                thread::yield_now();
            }
            thread::sleep(Duration::from_micros(item as u64 % 5 * 100));
            running.fetch_sub(1, Ordering::SeqCst);
            item
        };
        let (outputs, idle) = with_idle_threads(3, || (share(0..200, &mut (), || (), work), idle_threads()));
        assert_eq!(outputs, Vec::from_iter(0..200));
        assert_eq!((most.into_inner(), idle), (3, 2));
    }

    #[test]
    fn an_item_may_share_its_own_work() {
        let sum_below = |(): &mut (), end: usize| share(0..end, &mut (), || (), |(), item| item).into_iter().sum();
        let sums: Vec<usize> = with_idle_threads(4, || share(0..30, &mut (), || (), sum_below));
        assert_eq!(sums, Vec::from_iter((0..30).map(|end| (0..end).sum::<usize>())));
    }

    #[test]
    #[cfg(panic = "unwind")]
    fn a_panic_reaches_the_caller() {
        for threads in [1, 4] {
            let fail = || share(0..30, &mut (), || (), |(), item| assert_ne!(item, 3));
            assert!(with_idle_threads(threads, || std::panic::catch_unwind(fail).is_err()));
        }
    }
}
