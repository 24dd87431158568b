//! Applies retention rules to the times of versions.

use super::timeline::DatedVersion;
use crate::calendar::{Age, check_local_zone, instant};
use crate::error::{Error, Result};
use crate::options::Retention;
use crate::text::escape;
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use std::collections::BTreeSet;

/// Tells one day, week, month or year from all others.
type Period = fn(Date) -> (i16, i16);

const DAY: Period = |date| (date.year(), date.day_of_year());
/// A week at the turn of the year belongs to one of the two years.
const WEEK: Period = |date| (date.iso_week_date().year(), date.iso_week_date().week().into());
const MONTH: Period = |date| (date.year(), date.month().into());
const YEAR: Period = |date| (date.year(), 0);

/// The time that lies `age` before the latest of the `versions`.
pub fn start_of_age(age: Age, versions: &[DatedVersion], zone: &TimeZone, now: Timestamp) -> Timestamp {
    // One version with a date in the future must not make all others look old.
    let latest = versions.iter().map(|version| instant(version.time)).filter(|&time| time <= now).max();
    age.before(&latest.unwrap_or(now).to_zoned_datetime(zone.clone()))
}

impl Retention {
    pub(super) fn zone(&self) -> Result<TimeZone> {
        let Some(name) = &self.time_zone else {
            if self.goes_by_time() {
                check_local_zone()?;
            }
            return Ok(TimeZone::system());
        };
        TimeZone::get(name)
            .map_err(|_| Error::Invalid(format!("the time zone `{}` is unknown", escape(name.as_bytes()))))
    }

    /// The numbers of the `versions` that the rules keep. Those must ascend.
    pub(super) fn kept_of(&self, versions: &[DatedVersion], zone: &TimeZone, now: Timestamp) -> BTreeSet<u64> {
        // The highest number stays even if a wrong clock has dated it before others.
        let last = if self.has_rules() { self.last.max(1) } else { u64::MAX };
        let highest_first = versions.iter().rev().take(last.try_into().unwrap_or(usize::MAX));
        let mut kept: BTreeSet<_> = highest_first.map(|version| version.number).collect();

        let mut latest_first: Vec<_> = versions.iter().map(|version| (instant(version.time), version.number)).collect();
        latest_first.sort_unstable_by(|a, b| b.cmp(a));
        for (count, period) in [(self.daily, DAY), (self.weekly, WEEK), (self.monthly, MONTH), (self.yearly, YEAR)] {
            let period_of = |time| period(zone.to_datetime(time).date());
            let periods = latest_first.chunk_by(|&(a, _), &(b, _)| period_of(a) == period_of(b));
            kept.extend(periods.zip(0..count).map(|(in_period, _)| in_period[0].1));
        }
        if let Some(age) = self.within {
            let start = start_of_age(age, versions, zone, now);
            kept.extend(latest_first.iter().filter(|&&(time, _)| time > start).map(|&(_, number)| number));
        }
        kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The versions, numbered from 1, that the rules keep in Berlin at the start of 2030.
    fn kept(times: &[&str], set: impl FnOnce(&mut Retention)) -> Vec<u64> {
        let at = |time: &str| time.parse::<Timestamp>().unwrap();
        let dated = |(number, time): (u64, &&str)| DatedVersion { number, time: (at(time).as_second(), 0) };
        let versions: Vec<_> = (1..).zip(times).map(dated).collect();
        let mut retention = Retention::default();
        set(&mut retention);
        let berlin = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        retention.kept_of(&versions, &berlin, at("2030-01-01T00:00Z")).into_iter().collect()
    }

    #[test]
    fn days_of_23_and_25_hours_are_one_day_each() {
        let spring = ["2026-03-28T23:59+01", "2026-03-29T00:00+01", "2026-03-29T23:59+02", "2026-03-30T00:00+02"];
        let autumn = ["2026-10-24T23:59+02", "2026-10-25T00:00+02", "2026-10-25T23:59+01", "2026-10-26T00:00+01"];
        for times in [spring, autumn] {
            assert_eq!(kept(&times, |rules| rules.daily = 9), [1, 3, 4]);
            assert_eq!(kept(&times, |rules| rules.daily = 2), [3, 4]);
            assert_eq!(kept(&times, |rules| rules.weekly = 9), [3, 4]);
            assert_eq!(kept(&times[..3], |rules| rules.within = "1d".parse().ok()), [2, 3]);
        }
        assert_eq!(kept(&spring[..3], |rules| rules.within = "24h".parse().ok()), [1, 2, 3]);
        assert_eq!(kept(&autumn[..3], |rules| rules.within = "24h".parse().ok()), [3]);
    }

    #[test]
    fn a_week_goes_on_over_the_turn_of_the_year() {
        let days = ["2026-12-27", "2026-12-28", "2026-12-31", "2027-01-01", "2027-01-03", "2027-01-04"];
        let times = days.map(|day| format!("{day}T00:30+01"));
        let times = times.each_ref().map(String::as_str);
        assert_eq!(kept(&times, |rules| rules.weekly = 9), [1, 5, 6]);
        assert_eq!(kept(&times, |rules| rules.monthly = 9), [3, 6]);
        assert_eq!(kept(&times, |rules| rules.yearly = 9), [3, 6]);
        // Both are in a week 1, and in the year 2024, but the second week belongs to 2025.
        assert_eq!(kept(&["2024-01-02T12:00Z", "2024-12-31T12:00Z"], |rules| rules.weekly = 2), [1, 2]);
    }

    #[test]
    fn a_wrong_clock_costs_neither_the_newest_version_nor_the_recent_ones() {
        let times = ["2026-01-01T12:00Z", "2026-06-01T12:00Z", "2099-01-01T12:00Z", "1970-01-01T12:00Z"];
        assert_eq!(kept(&times, |rules| rules.daily = 1), [3, 4]);
        assert_eq!(kept(&times, |rules| rules.within = "1mo".parse().ok()), [2, 3, 4]);
    }
}
