//! Runs tasks that borrow on scoped threads, and consumes their results in order.

use crate::threads::sync::lock;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;

/// `next` makes the tasks one after another, on whichever thread is free, and `work` does them side by side.
/// Each thread has a state from `new_state`. At most `ahead` results wait for `consume`, which runs on this thread.
pub fn run_in_order<State, Task, Output: Send, E>(
    threads: usize,
    ahead: usize,
    new_state: impl Fn() -> State + Sync,
    next: impl FnMut(&mut State) -> Option<Task> + Send,
    work: impl Fn(&mut State, Task) -> Output + Sync,
    mut consume: impl FnMut(Output) -> Result<(), E>,
) -> Result<(), E> {
    let next = Mutex::new(next);
    // Each task announces the channel that its result will come by, so the results need no sorting.
    let (announce, announced) = sync_channel::<Receiver<Output>>(ahead);
    thread::scope(|scope| {
        let start_thread = || {
            let announce = announce.clone();
            let next = &next;
            let work = &work;
            let new_state = &new_state;
            let run = move || -> Option<()> {
                let mut state = new_state();
                loop {
                    let (send, receive) = sync_channel(1);
                    // The lock is held until the task is announced, which fixes the order.
                    let mut next = lock(next);
                    let task = next(&mut state)?;
                    announce.send(receive).ok()?;
                    drop(next);
                    send.send(work(&mut state, task)).ok()?;
                }
            };
            thread::Builder::new().spawn_scoped(scope, run).is_ok()
        };
        let mut started = 0;
        while threads > 1 && started < threads && start_thread() {
            started += 1;
        }
        drop(announce);
        if started == 0 {
            let mut state = new_state();
            let mut next = lock(&next);
            while let Some(task) = next(&mut state) {
                consume(work(&mut state, task))?;
            }
        }
        for result in announced {
            // A result fails to come only if its thread panicked, which the scope then passes on.
            let Ok(output) = result.recv() else { break };
            consume(output)?;
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;
    use std::sync::atomic::{AtomicU64, Ordering};
    use std::time::Duration;

    #[test]
    fn results_keep_their_order_and_a_failure_stops_the_tasks() {
        for threads in [1, 9] {
            let made = AtomicU64::new(0);
            let mut results = Vec::new();
            let work = |_: &mut (), task| {
                thread::sleep(Duration::from_micros(task % 7 * 100));
                task
            };
            let consume = |result| {
                if result >= 100 {
                    return Err(Error::Cancelled);
                }
                results.push(result);
                Ok(())
            };
            let outcome =
                run_in_order(threads, 4, || (), |_| Some(made.fetch_add(1, Ordering::Relaxed)), work, consume);
            assert!(matches!(outcome, Err(Error::Cancelled)));
            assert_eq!(results, (0..100).collect::<Vec<_>>());
            assert!(made.into_inner() <= 101 + 4 + 9);
        }
    }
}
