//! Runs jobs that borrow on scoped threads, and consumes their results in order.

use crate::threads::sync::lock;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;

/// `next` makes the jobs one after another, on whichever thread is free, and `work` does them side by side.
/// Each thread has a state from `new_state`. At most `ahead` results wait for `consume`, which runs on this thread.
pub fn run_in_order<S, J, T: Send, E>(
    threads: usize,
    ahead: usize,
    new_state: impl Fn() -> S + Sync,
    next: impl FnMut(&mut S) -> Option<J> + Send,
    work: impl Fn(&mut S, J) -> T + Sync,
    mut consume: impl FnMut(T) -> Result<(), E>,
) -> Result<(), E> {
    let next = Mutex::new(next);
    // Each job announces the channel that its result will come by, so the results need no sorting.
    let (announce, announced) = sync_channel::<Receiver<T>>(ahead);
    thread::scope(|scope| {
        let start_thread = |_: &usize| {
            let (announce, next, work, new_state) = (announce.clone(), &next, &work, &new_state);
            let run = move || -> Option<()> {
                let mut state = new_state();
                loop {
                    let (send, receive) = sync_channel(1);
                    let job = {
                        let mut next = lock(next);
                        let job = next(&mut state)?;
                        announce.send(receive).ok().map(|()| job)?
                    };
                    send.send(work(&mut state, job)).ok()?;
                }
            };
            thread::Builder::new().spawn_scoped(scope, run).is_ok()
        };
        let started = if threads > 1 { (0..threads).take_while(start_thread).count() } else { 0 };
        drop(announce);
        if started == 0 {
            let (mut state, mut next) = (new_state(), lock(&next));
            while let Some(job) = next(&mut state) {
                consume(work(&mut state, job))?;
            }
        }
        // A result fails to come only if its thread panicked, which the scope then passes on.
        announced.into_iter().map_while(|result| result.recv().ok()).try_for_each(consume)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;
    use std::sync::atomic::{AtomicU64, Ordering};
    use std::time::Duration;

    #[test]
    fn results_keep_their_order_and_a_failure_stops_the_jobs() {
        for threads in [1, 9] {
            let (made, mut results) = (AtomicU64::new(0), Vec::new());
            let work = |_: &mut (), job| {
                thread::sleep(Duration::from_micros(job % 7 * 100));
                job
            };
            let consume = |result| (result < 100).then(|| results.push(result)).ok_or(Error::Cancelled);
            let outcome =
                run_in_order(threads, 4, || (), |_| Some(made.fetch_add(1, Ordering::Relaxed)), work, consume);
            assert!(matches!(outcome, Err(Error::Cancelled)));
            assert_eq!(results, (0..100).collect::<Vec<_>>());
            assert!(made.into_inner() <= 101 + 4 + 9);
        }
    }
}
