//! Makes sure that a later change to a file shows in its times.
//!
//! A file system's clock moves in ticks, so two writes can leave one time. No file is read until the tick
//! of its last change has passed. Whatever is written after that gets a later time.

use super::found::Found;
use crate::format::entry::Timestamp;
use crate::platform::CLOCK_TICK_NANOSECONDS as TICK;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// For file systems that keep whole seconds, or even ones.
const COARSE_TICK: i128 = 2_000_000_000;

fn in_nanoseconds((seconds, nanoseconds): (i64, u32)) -> i128 {
    i128::from(seconds) * 1_000_000_000 + i128::from(nanoseconds)
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        let since = time.duration_since(UNIX_EPOCH).unwrap_or_default();
        Self { seconds: since.as_secs() as i64, nanoseconds: since.subsec_nanos() }
    }
}

pub fn now() -> Timestamp {
    SystemTime::now().into()
}

/// Whether a change after `time` might leave the file's time of change as it is.
pub fn is_recent(found: &Found, time: Timestamp) -> bool {
    in_nanoseconds(found.changed) + tick_of(found.changed) >= in_nanoseconds((time.seconds, time.nanoseconds))
}

fn tick_of((_, nanoseconds): (i64, u32)) -> i128 {
    if nanoseconds == 0 { COARSE_TICK } else { TICK }
}

/// Waits until none of the files [`is_recent`].
pub fn wait_out_tick(found: &[Found]) {
    wait_out(found.iter().map(|found| found.changed));
}

/// The same for one time of change, unless its file system's tick is too long to wait for.
pub fn wait_out_fine_tick(changed: (i64, u32)) {
    if tick_of(changed) == TICK {
        wait_out([changed].into_iter());
    }
}

fn wait_out(times_of_change: impl Iterator<Item = (i64, u32)>) {
    let Timestamp { seconds, nanoseconds } = now();
    let now = in_nanoseconds((seconds, nanoseconds));
    let waits = times_of_change.filter_map(|changed| {
        // One more tick, since the clock that dates files lags behind this one.
        let span = tick_of(changed) + TICK + 1;
        // A time in the future is another machine's, which no waiting here would pass.
        Some(in_nanoseconds(changed) + span - now).filter(|wait| (0..=span + TICK).contains(wait))
    });
    std::thread::sleep(Duration::from_nanos(waits.max().unwrap_or(0) as u64));
}
