//! Which versions of an archive are to stay.

use crate::calendar::{Age, VersionChoice};

/// The rules for [`prune_with`](crate::prune_with). Start from the default and set what you need.
///
/// A version stays if any rule keeps it, and the newest always does. A count of 0 is no rule. With no rule at all,
/// every version stays but those in `drop`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Retention {
    /// Keeps so many of the newest versions.
    pub last: u64,
    /// Keeps the versions that were made less than this long before the newest.
    pub within: Option<Age>,
    /// Keeps the last version of each of so many days, counting only days that have a version.
    pub daily: u64,
    /// The same for weeks, from Monday to Sunday.
    pub weekly: u64,
    /// The same for months.
    pub monthly: u64,
    /// The same for years.
    pub yearly: u64,
    /// Versions that go in any case. The rules see only the others. A time must name a version of that same day.
    pub drop: Vec<VersionChoice>,
    /// The IANA name of the zone whose calendar counts, such as `Europe/Berlin`. By default it is this machine's.
    pub time_zone: Option<String>,
}

impl Retention {
    pub(crate) fn has_rules(&self) -> bool {
        self.last > 0 || self.goes_by_time()
    }

    pub(crate) fn goes_by_time(&self) -> bool {
        self.within.is_some() || [self.daily, self.weekly, self.monthly, self.yearly] != [0; 4]
    }
}
