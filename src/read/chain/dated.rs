//! Finds a version by its time.

use super::VersionChain;
use super::stored::StoredVersion;
use super::walk::VersionWalk;
use crate::calendar::{instant, local_time};
use crate::error::{Error, Result};
use crate::format::version::Version;
use crate::report::{Message, MessageKind, Severity};
use jiff::Timestamp;
use std::ops::RangeInclusive;

impl VersionChain<'_> {
    /// The number of the newest version that was made up to `time`, and a problem if damage or a wrong clock
    /// leaves a doubt.
    pub fn number_as_of(&mut self, newest: StoredVersion, time: Timestamp) -> Result<(u64, Option<Message>)> {
        let mut walk = VersionWalk::starting_with(newest);
        let mut later: Option<Version> = None;
        // The last version that was found too new, and the last since then whose time is lost.
        let mut too_new = None;
        let mut undated = None;
        while let Some(stored) = walk.next(&mut self.loader)? {
            let number = stored.version.number;
            if let Some(later) = later.replace(stored.version)
                && let Some(lost) = later.pruned_numbers().kept_in(number + 1..later.number).last()
            {
                undated = Some(lost.start);
            }
            match stored.time().map(|made| instant((made.seconds, made.nanoseconds))) {
                Some(made) if made <= time => {
                    if let Some(rival) = self.later_dated_before(walk, made..=time)? {
                        let text = format!(
                            "either version {rival} or version {number} may be meant, since their times are out of \
                             order; name one by its number"
                        );
                        return Ok((
                            rival,
                            Some(Message::about_archive(Severity::Problem, MessageKind::Version, text)),
                        ));
                    }
                    let doubt =
                        |lost| Message::about_archive(Severity::Problem, MessageKind::Damage, may_be_meant(lost));
                    return Ok((number, undated.map(doubt)));
                }
                Some(made) => {
                    too_new = Some((number, made));
                    undated = None;
                }
                None => undated = Some(number),
            }
        }
        Err(match (too_new, undated) {
            (Some((number, made)), None) => Error::Invalid(format!(
                "there is no version from {} or before: the oldest is {number}, from {}",
                local_time(time),
                local_time(made)
            )),
            _ => Error::Damaged(may_be_meant(undated.unwrap_or(1))),
        })
    }

    /// Of the versions that are left in the walk, the one with the latest time in `span`, if that is after its start.
    fn later_dated_before(&mut self, mut walk: VersionWalk, span: RangeInclusive<Timestamp>) -> Result<Option<u64>> {
        let mut latest = *span.start();
        let mut found = None;
        while let Some(stored) = walk.next(&mut self.loader)? {
            // What `pack` wrote is dated by its entries, whose times may lie in the future.
            let is_packed = stored.version.time.is_none() && stored.section.geometry.origin == 0;
            if let Some(made) = stored.time().map(|made| instant((made.seconds, made.nanoseconds)))
                && made > latest
                && span.contains(&made)
                && !is_packed
            {
                latest = made;
                found = Some(stored.version.number);
            }
        }
        Ok(found)
    }
}

fn may_be_meant(number: u64) -> String {
    format!("version {number} may be the one that is meant, but damage has taken its time")
}
