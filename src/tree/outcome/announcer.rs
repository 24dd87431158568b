//! Turns outcomes into events. What the system cannot hold at all is summed up at the end.

use super::{Outcome, Refusal};
use crate::error::{Error, Result, cause_of};
use crate::platform::node::Unavailable;
use crate::platform::path_of;
use crate::report::{Message, MessageKind, Report, Severity};
use crate::text::escape;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

/// Enough examples to recognise the kind, on one line.
const NAMES_SHOWN: usize = 3;

/// How many entries something happened to, and some names as examples.
#[derive(Default)]
struct Tally {
    count: u64,
    /// One more than is shown, at most.
    names: BTreeSet<Vec<u8>>,
}

impl Tally {
    fn add(&mut self, names: impl IntoIterator<Item = Vec<u8>>) {
        self.count += 1;
        for name in names {
            if self.names.len() <= NAMES_SHOWN {
                self.names.insert(name);
            }
        }
    }

    /// `None` if it happened to no entry.
    fn describe(&self, what_happened: &str) -> Option<String> {
        let entries = match self.count {
            0 => return None,
            1 => "1 entry".to_owned(),
            count => format!("{count} entries"),
        };
        let names: Vec<_> = self.names.iter().take(NAMES_SHOWN).map(|name| escape(name)).collect();
        let more = if self.names.len() > names.len() { ", ..." } else { "" };
        Some(format!("{entries} {what_happened}: {}{more}", names.join(", ")))
    }
}

/// Reports each outcome, and counts those that are summed up at the end.
pub struct Announcer {
    pub destination: PathBuf,
    foreign_attributes: Tally,
    foreign_modes: Tally,
    /// The entries that the system cannot make at all, by cause.
    left_out: BTreeMap<Unavailable, Tally>,
}

impl Announcer {
    pub fn new(destination: PathBuf) -> Self {
        Self {
            destination,
            foreign_attributes: Tally::default(),
            foreign_modes: Tally::default(),
            left_out: BTreeMap::new(),
        }
    }

    pub fn announce(&mut self, outcome: Outcome, report: &mut Report<'_>) -> Result<()> {
        let ends_the_job = outcome.ends_the_job();
        let Outcome { path, remarks, written } = outcome;
        for message in remarks.messages {
            report.send(&Message { path: Some(path.to_vec()), ..message });
        }
        if !remarks.foreign_attributes.is_empty() {
            self.foreign_attributes.add(remarks.foreign_attributes);
        }
        if remarks.has_foreign_mode {
            self.foreign_modes.add([path.to_vec()]);
        }
        match written {
            Ok(Some(bytes)) => report.count_entry(&path, bytes),
            Ok(None) => (),
            Err(error) if ends_the_job => {
                return Err(Error::file(&self.destination.join(path_of(&path)), "write it")(error));
            }
            Err(error) => {
                let inner = error.get_ref();
                if let Some(&unavailable) = inner.and_then(|inner| inner.downcast_ref()) {
                    self.left_out.entry(unavailable).or_default().add([path.to_vec()]);
                } else {
                    let refusal = inner.and_then(|inner| inner.downcast_ref::<Refusal>());
                    let kind = refusal.map_or(MessageKind::NotRestored, |refusal| refusal.kind);
                    report.problem(kind, &path, format!("not restored: {}", cause_of(&error)));
                }
            }
        }
        Ok(())
    }

    pub fn sum_up(self, report: &mut Report<'_>) {
        let attributes = self.foreign_attributes.describe("had attributes of another system, which were left out");
        let modes =
            self.foreign_modes.describe("had permissions of which this system keeps only whether a file is read-only");
        for text in attributes.into_iter().chain(modes) {
            report.about_archive(Severity::Notice, MessageKind::Metadata, text);
        }
        let left_out = self.left_out.iter();
        for text in
            left_out.filter_map(|(cause, tally)| tally.describe(&format!("could not be restored, since {cause}")))
        {
            report.about_archive(Severity::Problem, MessageKind::NotRestored, text);
        }
    }
}
