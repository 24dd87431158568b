//! No test waits for ever.

use std::io::Write;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

/// Several times what the slowest test takes in an emulator, on a busy machine.
const LONGEST_TEST: Duration = Duration::from_secs(15 * 60);
/// For something that takes a moment on an idle machine.
const LONGEST_WAIT: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// Fails the whole run, and names the test, unless it is dropped in time. A thread that is blocked on a pipe, a lock,
/// a socket or a child process cannot be made to fail by itself.
pub struct Deadline {
    _dropped: Sender<()>,
}

impl Deadline {
    pub fn start() -> Self {
        let test = std::thread::current().name().unwrap_or("a test").to_owned();
        let (sender, receiver) = channel();
        std::thread::spawn(move || {
            if receiver.recv_timeout(LONGEST_TEST) == Err(RecvTimeoutError::Timeout) {
                // The harness would keep back what `eprintln` prints.
                let _ = writeln!(std::io::stderr(), "FAILED: {test} has not ended within {LONGEST_TEST:?}");
                std::process::exit(101);
            }
        });
        Self { _dropped: sender }
    }
}

#[track_caller]
pub fn wait_until(mut is_done: impl FnMut() -> bool) {
    let started = Instant::now();
    while !is_done() {
        assert!(started.elapsed() < LONGEST_WAIT, "waited in vain for {LONGEST_WAIT:?}");
        std::thread::sleep(POLL_INTERVAL);
    }
}
