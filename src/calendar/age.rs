//! A length of time in the units of a calendar.

use crate::error::{Error, Result};
use jiff::{Span, Timestamp, ZonedDateTime};
use std::str::FromStr;

/// How far back from some time: `36h`, `30d`, `2 weeks`, `1y6m`. Make one with [`str::parse`].
///
/// The units are `s`, `min`, `h`, `d`, `w`, `mo` and `y`, or those words in full. A lone `m` means months, as in restic
/// and borg. Days and longer units follow the local calendar, so a day may have 23 or 25 hours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Age {
    months: i64,
    days: i64,
    seconds: i64,
}

/// What the unit `m` stands for.
#[derive(Clone, Copy)]
pub(super) enum LoneM {
    Months,
    /// Minutes after hours, as in `1h30m`. Anywhere else it could be either, and is refused.
    MinutesAfterHours,
}

const HOUR: i64 = 60 * 60;

fn invalid(cause: &str) -> Error {
    Error::Invalid(cause.to_owned())
}

impl Age {
    const ZERO: Self = Self { months: 0, days: 0, seconds: 0 };

    /// `None` unless the text has the form of an age. It must be in lower case.
    pub(super) fn read(text: &str, lone_m: LoneM) -> Result<Option<Self>> {
        let mut rest = text.strip_suffix("ago").unwrap_or(text).trim();
        let mut age = None;
        while !rest.is_empty() {
            let (number, after) = split_where(rest, |character| !character.is_ascii_digit());
            // Git writes `2.weeks.ago`.
            let after = after.trim_start_matches(is_separator);
            let (word, after) = split_where(after, |character| !character.is_alphabetic());
            let so_far: Self = age.unwrap_or_default();
            let unit = match (word, lone_m) {
                _ if number.is_empty() => return Ok(None),
                ("m", LoneM::Months) => Self::unit("month"),
                ("m", LoneM::MinutesAfterHours) if so_far.seconds >= HOUR => Self::unit("minute"),
                ("m", _) => return Err(invalid("m could mean minutes or months; write min or mo")),
                _ => Self::unit(word),
            };
            let Some(unit) = unit else { return Ok(None) };
            let count: u32 = number.parse().map_err(|_| invalid("that age is too large"))?;
            let add = |sum: i64, part: i64| sum.saturating_add(part * i64::from(count));
            age = Some(Self {
                months: add(so_far.months, unit.months),
                days: add(so_far.days, unit.days),
                seconds: add(so_far.seconds, unit.seconds),
            });
            rest = after.trim_start_matches(is_separator);
        }
        Ok(age)
    }

    fn unit(word: &str) -> Option<Self> {
        let singular = if word == "s" { word } else { word.strip_suffix('s').unwrap_or(word) };
        Some(match singular {
            "s" | "sec" | "second" => Self { seconds: 1, ..Self::ZERO },
            "min" | "minute" => Self { seconds: 60, ..Self::ZERO },
            "h" | "hr" | "hour" => Self { seconds: HOUR, ..Self::ZERO },
            "d" | "day" => Self { days: 1, ..Self::ZERO },
            "w" | "wk" | "week" => Self { days: 7, ..Self::ZERO },
            "mo" | "mon" | "month" => Self { months: 1, ..Self::ZERO },
            "y" | "yr" | "year" => Self { months: 12, ..Self::ZERO },
            _ => return None,
        })
    }

    /// The time that lies this far before `end`, or the earliest that there is.
    pub(crate) fn before(self, end: &ZonedDateTime) -> Timestamp {
        let start = Span::new()
            .try_months(self.months)
            .and_then(|span| span.try_days(self.days))
            .and_then(|span| span.try_seconds(self.seconds))
            .and_then(|span| end.checked_sub(span));
        start.map_or(Timestamp::MIN, |start| start.timestamp())
    }
}

fn is_separator(character: char) -> bool {
    character.is_whitespace() || matches!(character, '.' | ',')
}

fn split_where(text: &str, is_next: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(is_next).unwrap_or(text.len()))
}

impl FromStr for Age {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::read(&text.trim().to_lowercase(), LoneM::Months)?
            .ok_or_else(|| invalid("expected an age in whole units, such as 36h, 30d, '2 weeks' or 1y6mo"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ages_are_read_as_typed() {
        let age = |months, days, seconds| Some(Age { months, days, seconds });
        for text in ["14d", "2w", " 2 Weeks ", "2\u{a0}weeks ago", "2.weeks.ago", "1 week, 7 days", "1w7D"] {
            assert_eq!(text.parse().ok(), age(0, 14, 0), "{text}");
        }
        assert_eq!("2y5m7d3h".parse().ok(), age(29, 7, 3 * HOUR));
        assert_eq!("1mo 2mins 3s".parse().ok(), age(1, 0, 123));
        for text in ["", "ago", "30", "d", "-3d", "1.5d", "1,5d", "3 fortnights", "5ms", "3d 4", "99999999999d"] {
            assert!(text.parse::<Age>().is_err(), "{text}");
        }
    }
}
