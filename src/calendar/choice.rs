//! Names a version by its number or by a time.

use super::age::{Age, LoneM};
use super::check_local_zone;
use crate::error::{Error, Result};
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::AmbiguousOffset;
use jiff::{SignedDuration, Timestamp, ZonedDateTime};
use std::str::FromStr;
use std::time::SystemTime;

/// Which version of an archive is meant.
///
/// [`str::parse`] takes a number, a local date or time (`2026-12-15`, `2026-12-15 18:00`, `yesterday`), or an [`Age`]
/// (`3d`, `2 weeks ago`). A date stands for the end of that day, and a time for the end of that minute or second.
///
/// ```
/// use eah_archive::VersionChoice;
///
/// assert_eq!("3".parse::<VersionChoice>()?, VersionChoice::Number(3));
/// assert!(matches!("2 weeks ago".parse()?, VersionChoice::AsOf(_)));
/// # Ok::<(), eah_archive::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum VersionChoice {
    /// The version with this number.
    Number(u64),
    /// The newest version that was made up to this time.
    AsOf(SystemTime),
}

const EXPECTED: &str = "expected a version's number, a date or time such as 2026-12-15 or '2026-12-15 18:00', \
                        or an age such as 3d or '2 weeks ago'";

/// It needs a clock, which WebAssembly lacks.
#[cfg(not(target_family = "wasm"))]
impl FromStr for VersionChoice {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().parse() {
            Ok(number) => Ok(Self::Number(number)),
            Err(_) => {
                let time = read_time(text, &ZonedDateTime::now())?.try_into();
                time.map(Self::AsOf).map_err(|_| Error::Invalid("this system has no such time".to_owned()))
            }
        }
    }
}

/// The last moment that the text stands for, in the time zone of `now`.
fn read_time(text: &str, now: &ZonedDateTime) -> Result<Timestamp> {
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
    if let Some(age) = Age::read(&text, LoneM::MinutesAfterHours)? {
        return Ok(age.before(now));
    }
    let time = match text.strip_prefix('@') {
        Some(seconds) => seconds.parse().ok().and_then(|seconds| end_of(Timestamp::from_second(seconds).ok()?, 1)),
        None if text == "now" => Some(now.timestamp()),
        None => match read_date_and_time(&text, now) {
            Some(time) => return check_local_zone().map(|()| time),
            None => None,
        },
    };
    time.ok_or_else(|| Error::Invalid(EXPECTED.to_owned()))
}

fn read_date_and_time(text: &str, now: &ZonedDateTime) -> Option<Timestamp> {
    let (day, clock) = match text.split_once(' ') {
        Some(parts) => parts,
        None if text.contains(':') => text.split_once('t').unwrap_or(("today", text)),
        None => (text, ""),
    };
    let date = match day {
        "today" => now.date(),
        "yesterday" => now.date().yesterday().ok()?,
        _ => read_date(day)?,
    };
    if clock.is_empty() {
        let next_day = date.tomorrow().ok()?.to_zoned_datetime(now.time_zone().clone()).ok()?;
        return end_of(next_day.timestamp(), 0);
    }
    let (digits, offset) = clock.split_at(clock.find(['z', 'u', '+', '-']).unwrap_or(clock.len()));
    let (time, seconds_covered) = read_clock(digits.trim_end())?;
    let local = DateTime::from_parts(date, time);
    let start = match offset {
        "" => latest_instant(local, now)?,
        "utc" => format!("{local}Z").parse().ok()?,
        _ => format!("{local}{offset}").parse().ok()?,
    };
    if seconds_covered == 0 { Some(start) } else { end_of(start, seconds_covered) }
}

/// The year must come first and have four digits, since `01/02/26` means different days in different countries.
fn read_date(text: &str) -> Option<Date> {
    let [year, month, day] = text.split(['-', '/', '.']).collect::<Vec<_>>()[..] else { return None };
    if year.len() != 4 {
        return None;
    }
    Date::new(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?).ok()
}

/// Returns how many seconds its last field stands for, or 0 if it has a fraction.
fn read_clock(text: &str) -> Option<(Time, i64)> {
    let seconds_covered = match text.matches(':').count() {
        0 => return None,
        1 => 60,
        _ if text.contains(['.', ',']) => 0,
        _ => 1,
    };
    let leading_zero = if text.find(':') == Some(1) { "0" } else { "" };
    Some((format!("{leading_zero}{text}").parse().ok()?, seconds_covered))
}

/// When the clocks go back, a time comes twice, and the later counts. One that they jump over ends with the jump.
fn latest_instant(local: DateTime, now: &ZonedDateTime) -> Option<Timestamp> {
    let candidates = now.time_zone().to_ambiguous_timestamp(local);
    if matches!(candidates.offset(), AmbiguousOffset::Gap { .. }) {
        return now.time_zone().following(candidates.earlier().ok()?).next().map(|jump| jump.timestamp());
    }
    candidates.later().ok()
}

/// The last nanosecond of the `seconds` from `start` on.
fn end_of(start: Timestamp, seconds: i64) -> Option<Timestamp> {
    start.checked_add(SignedDuration::new(seconds, -1)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use jiff::tz::TimeZone;

    /// Noon in Berlin, on the day after the clocks went back.
    fn read(text: &str) -> Result<String> {
        let berlin = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let now = "2026-10-26T11:00Z".parse::<Timestamp>().unwrap().to_zoned_datetime(berlin);
        read_time(text, &now).map(|time| time.to_string())
    }

    #[test]
    fn times_are_read_as_typed() {
        for (texts, expected) in [
            (&["2026-01-05", " 2026-1-5 ", "2026/01/05", "2026.01.05"][..], "2026-01-05T22:59:59.999999999Z"),
            (&["2026-07-05 9:30", "2026-07-05T09:30", "2026-07-05\u{a0} 09:30"], "2026-07-05T07:30:59.999999999Z"),
            (&["2026-07-05T07:30:15Z", "2026-07-05 07:30:15 UTC", "@1783236615"], "2026-07-05T07:30:15.999999999Z"),
            (&["2026-07-05 03:30:15.5 -0400", "2026-07-05T09:30:15,5+02:00"], "2026-07-05T07:30:15.5Z"),
            (&["yesterday", "2026-10-25"], "2026-10-25T22:59:59.999999999Z"),
            (&["8:00", "Today 08:00"], "2026-10-26T07:00:59.999999999Z"),
            (&["2026-10-25 02:30"], "2026-10-25T01:30:59.999999999Z"),
            (&["2026-03-29 02:30"], "2026-03-29T01:00:59.999999999Z"),
            (&["2d", "2 days ago", "49h"], "2026-10-24T10:00:00Z"),
            (&["1h30m", "90min", "90 minutes ago"], "2026-10-26T09:30:00Z"),
            (&["now", "0s"], "2026-10-26T11:00:00Z"),
        ] {
            for text in texts {
                assert_eq!(read(text).unwrap(), expected, "{text}");
            }
        }
    }

    #[test]
    fn what_could_mean_two_things_is_refused() {
        let dates = ["", "01/02/2026", "15.12.2026", "26-12-15", "2026-12", "2026-02-30", "-1", "1.5", "v3"];
        for text in dates.into_iter().chain(["2026-12-15 18", "2026-12-15 6:00 pm", "2026-12-15 18:00 CET", "25:00"]) {
            assert_eq!(read(text).unwrap_err().to_string(), EXPECTED, "{text}");
        }
        assert!(read("30m").unwrap_err().to_string().contains("minutes or months"));
    }
}
