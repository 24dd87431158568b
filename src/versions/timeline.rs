//! Which versions an archive has, and when they were made.

use crate::read::StoredVersion;
use std::ops::Range;

/// A version's number and time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DatedVersion {
    /// Its number, from 1.
    pub number: u64,
    /// When it was made, as in [`VersionInfo::time`](crate::VersionInfo::time).
    pub time: (i64, u32),
}

/// All of an archive's numbers that are not pruned, oldest first.
#[derive(Default)]
pub struct Timeline {
    pub dated: Vec<DatedVersion>,
    /// The versions of which damage has taken all entries, or the time.
    pub lost: Vec<Range<u64>>,
}

impl Timeline {
    /// `versions` are all that is left, oldest first.
    pub fn of(versions: &[StoredVersion]) -> Self {
        let mut timeline = Self::default();
        let mut next_number = 1;
        for stored in versions {
            let number = stored.version.number;
            if stored.version.previous.end > 0 {
                timeline.lost.extend(stored.version.pruned_numbers().kept_in(next_number..number).into_iter().rev());
            }
            next_number = number + 1;
            match stored.time() {
                Some(time) if !stored.is_lost() => {
                    timeline.dated.push(DatedVersion { number, time: (time.seconds, time.nanoseconds) });
                }
                _ => timeline.lost.push(number..number + 1),
            }
        }
        timeline
    }
}

/// Such as "version 3" or "versions 1 to 4, 6 and 9". The runs must ascend.
pub fn name_versions(runs: impl IntoIterator<Item = Range<u64>>) -> String {
    let mut joined: Vec<Range<u64>> = Vec::new();
    for run in runs {
        match joined.last_mut() {
            Some(last) if last.end == run.start => last.end = run.end,
            _ => joined.push(run),
        }
    }
    let mut names = Vec::new();
    for run in &joined {
        match run.end - run.start {
            ..=2 => names.extend(run.clone().map(|number| number.to_string())),
            _ => names.push(format!("{} to {}", run.start, run.end - 1)),
        }
    }
    let noun = if matches!(&joined[..], [only] if only.end - only.start == 1) { "version" } else { "versions" };
    match &names[..] {
        [others @ .., last] if !others.is_empty() => format!("{noun} {} and {last}", others.join(", ")),
        _ => format!("{noun} {}", names.concat()),
    }
}
