//! Dates, times and ages as people type and read them, in their own time zone.

mod age;
mod choice;

pub use age::Age;
pub use choice::VersionChoice;

use jiff::Timestamp;
use jiff::tz::TimeZone;

/// A time that the format holds, or the nearest that a calendar does.
pub fn instant((seconds, nanoseconds): (i64, u32)) -> Timestamp {
    let nearest = if seconds < 0 { Timestamp::MIN } else { Timestamp::MAX };
    Timestamp::new(seconds, nanoseconds as i32).unwrap_or(nearest)
}

/// To the minute, in this machine's time zone.
pub fn local_time(time: Timestamp) -> String {
    TimeZone::system().to_datetime(time).strftime("%Y-%m-%d %H:%M").to_string()
}
