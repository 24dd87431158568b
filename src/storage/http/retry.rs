//! How often a request is tried, and the pauses between the tries.

use super::error::{FetchError, FetchResult, RetryOutlook};
use std::io::ErrorKind;
use std::time::Duration;

/// With pauses that double, five tries bridge an outage of about four seconds.
const DEFAULT_MOST_TRIES: u32 = 5;
/// Fewer than the tries, since each of these has already taken long.
const MOST_TIMEOUTS: u32 = 3;
/// A server may ask for hours, which would look like a hang.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// Short, since the commonest failure is an idle connection that the server has closed.
const DEFAULT_FIRST_PAUSE: Duration = Duration::from_millis(250);

/// How patient a client is with failures that may pass.
#[derive(Clone, Copy)]
pub struct RetryPolicy {
    /// Before the first retry. It doubles for each further one.
    pub first_pause: Duration,
    pub most_tries: u32,
}

/// The failures so far of one piece of work.
#[derive(Default)]
pub struct FailedTries {
    pub failed: u32,
    timed_out: u32,
}

impl Default for RetryPolicy {
    fn default() -> Self {
        Self { first_pause: DEFAULT_FIRST_PAUSE, most_tries: DEFAULT_MOST_TRIES }
    }
}

impl RetryPolicy {
    /// Waits for the next try, or returns the failure if there is to be none.
    pub fn pause_after(self, mut failure: FetchError, tries: &mut FailedTries) -> FetchResult<()> {
        let RetryOutlook::Passing(asked) = failure.outlook else { return Err(failure) };
        tries.failed += 1;
        tries.timed_out += u32::from(failure.kind == ErrorKind::TimedOut);
        if tries.failed >= self.most_tries || tries.timed_out == MOST_TIMEOUTS {
            if tries.failed > 1 {
                failure.text += &format!(" (tried {} times)", tries.failed);
            }
            return Err(failure);
        }
        let pause = self.first_pause.saturating_mul(2_u32.saturating_pow(tries.failed - 1));
        std::thread::sleep(pause.max(asked).min(LONGEST_PAUSE));
        Ok(())
    }

    pub fn is_next_the_last(self, tries: &FailedTries) -> bool {
        tries.failed + 1 == self.most_tries || tries.timed_out + 1 == MOST_TIMEOUTS
    }
}
