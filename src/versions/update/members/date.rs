//! Warns where the date that a version takes from its newest entry would mislead a choice by time, or pruning.

use super::roster::MemberChanges;
use crate::format::entry::{Role, Timestamp};
use crate::read::Reader;
use crate::report::{MessageKind, Report};
use crate::tree::now;

/// A local time that is read in the wrong zone is ahead by no more than this.
const MOST_SECONDS_AHEAD: i64 = 26 * 60 * 60;

pub fn date_of_newest_version(reader: Reader<'_>) -> Option<Timestamp> {
    reader.opened.version.time.or_else(|| reader.entries().iter().map(|entry| entry.modified).max())
}

pub fn warn_of_misleading_date(changes: &MemberChanges, previous: Option<Timestamp>, report: &mut Report<'_>) {
    let present = changes.entries().filter(|entry| entry.role != Role::Removal);
    let Some(newest) = present.max_by_key(|entry| entry.modified) else { return };
    let fault = if previous.is_some_and(|previous| newest.modified < previous) {
        "earlier than that of the version before"
    } else if previous == Some(newest.modified) {
        "the same as that of the version before"
    } else if newest.modified.seconds > now().seconds + MOST_SECONDS_AHEAD {
        "in the future"
    } else {
        return;
    };
    let text = format!(
        "this newest entry gives the version a date that is {fault}; \
         choosing or pruning versions by date may then take the wrong ones"
    );
    report.warning(MessageKind::Version, newest.path(), text);
}
