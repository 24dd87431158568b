//! Finds a version by its time.

use super::VersionChain;
use super::stored::StoredVersion;
use super::walk::VersionWalk;
use crate::calendar::{instant, local_time};
use crate::error::{Error, Result};
use crate::format::version::Version;
use crate::report::{Message, MessageKind, Severity};
use jiff::Timestamp;

impl VersionChain<'_> {
    /// The number of the newest version that was made up to `time`, and a problem if damage may hide a newer one.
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
}

fn may_be_meant(number: u64) -> String {
    format!("version {number} may be the one that is meant, but damage has taken its time")
}
