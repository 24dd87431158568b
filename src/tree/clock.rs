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

/// Whether the file may have been touched since `time`, even if its time of modification was set back.
pub fn is_recent(found: &Found, time: Timestamp) -> bool {
    in_nanoseconds(found.changed) + TICK >= in_nanoseconds((time.seconds, time.nanoseconds))
}

pub fn wait_out_tick(found: &[Found]) {
    let Timestamp { seconds, nanoseconds } = now();
    let now = in_nanoseconds((seconds, nanoseconds));
    let waits = found.iter().filter_map(|found| {
        // Two ticks: one for the file's time to be past, and one for the version's time to be later still.
        let tick = if matches!(found.changed, (_, 0)) { COARSE_TICK + TICK } else { 2 * TICK + 1 };
        // A time in the future is another machine's, which no waiting here would pass.
        Some(in_nanoseconds(found.changed) + tick - now).filter(|wait| (0..=tick + TICK).contains(wait))
    });
    std::thread::sleep(Duration::from_nanos(waits.max().unwrap_or(0) as u64));
}
