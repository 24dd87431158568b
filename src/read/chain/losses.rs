//! Says which versions are lost or damaged.

use super::stored::StoredVersion;
use crate::format::pruned::PrunedNumbers;
use crate::report::{Message, MessageKind, Severity};
use crate::storage::damage_messages::CUT_OFF;
use crate::storage::sections::Sections;
use std::ops::Range;

/// Gathers what is wrong with versions, which must come newest first.
pub struct VersionLosses<'a> {
    sections: &'a Sections,
    messages: Vec<Message>,
    /// The numbers of the run of lost versions that is still to be told.
    lost: Range<u64>,
    /// Whether that run ends the archive, so that nothing tells how many it has.
    is_open_ended: bool,
}

impl<'a> VersionLosses<'a> {
    pub fn new(sections: &'a Sections) -> Self {
        Self { sections, messages: Vec::new(), lost: 0..0, is_open_ended: false }
    }

    /// Notes that nothing is left between two versions. `pruned` is what the later one says.
    pub fn note_missing(&mut self, numbers: Range<u64>, pruned: PrunedNumbers) {
        let known_from = pruned.known_from();
        for run in pruned.kept_in(numbers) {
            if run.start >= known_from {
                self.note_lost(run);
            } else {
                self.tell_lost();
                self.problem(format!(
                    "any versions from {} to {} that were not pruned are lost",
                    run.start,
                    run.end - 1
                ));
            }
        }
    }

    fn note_lost(&mut self, numbers: Range<u64>) {
        if numbers.end == self.lost.start {
            self.lost.start = numbers.start;
        } else {
            self.tell_lost();
            self.lost = numbers;
        }
    }

    pub fn note(&mut self, stored: &StoredVersion) {
        let section = &stored.section;
        let number = stored.version.number;
        let is_last = section.geometry.origin == self.sections.last.geometry.origin;
        let is_alone = is_last && section.geometry.origin == 0;
        if is_last && stored.has_guessed_number() {
            self.problem(
                "the newest version is damaged, and has lost its number; entries may be missing, or out of date"
                    .to_owned(),
            );
            return;
        }
        if stored.is_lost() && !is_alone {
            self.note_lost(number..number + 1);
            self.is_open_ended |= is_last && !stored.is_numbered();
            return;
        }
        self.tell_lost();
        let mut causes = Vec::new();
        match section.records_end() {
            _ if stored.is_whole => (),
            _ if !is_alone => causes.push("the index is damaged or cut off; entries may be missing, or out of date"),
            Some(_) => causes.push("the index is damaged; there may have been more entries than can be named"),
            None => causes.push(CUT_OFF),
        }
        if section.header.is_none() {
            causes.push("the header is damaged");
        }
        for cause in causes {
            self.problem(if is_alone { cause.to_owned() } else { format!("in version {number}, {cause}") });
        }
        if stored.is_whole {
            self.messages.extend(section.trailer_finding());
        }
        self.messages.extend(section.mended_warning());
    }

    pub fn into_messages(mut self) -> Vec<Message> {
        self.tell_lost();
        self.messages
    }

    fn tell_lost(&mut self) {
        let Range { start: first, end } = std::mem::take(&mut self.lost);
        let versions = match end - first {
            0 => return,
            _ if std::mem::take(&mut self.is_open_ended) => format!("version {first} is lost, like any after it"),
            1 => format!("version {first} is lost"),
            _ => format!("versions {first} to {} are lost", end - 1),
        };
        self.problem(format!("{versions}; entries may be missing, or out of date"));
    }

    fn problem(&mut self, text: String) {
        self.messages.push(Message::about_archive(Severity::Problem, MessageKind::Damage, text));
    }
}
