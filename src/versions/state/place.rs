//! Holds the archive that an update finds to what is remembered of its place.

use super::record::{KnownKey, PlaceRecord};
use super::root_places::RootPlaces;
use super::{StateFolder, record_names};
use crate::error::{Error, Result, cause_of};
use crate::format::entry::Timestamp;
use crate::options::UpdateOptions;
use crate::read::Reader;
use crate::report::{MessageKind, Report, Severity};
use crate::storage::crypt::{Audience, Encryption, KeyAndRecord};
use crate::versions::location::ArchiveLocation;
use crate::versions::private_folder::PrivateFolder;
use std::io;

/// The place of the archive that is being updated. Without a state folder, nothing is known of it.
pub struct KnownPlace<'a> {
    state: Option<StateFolder>,
    options: &'a UpdateOptions,
    /// The name of each record for the place, and what it held. That of the path without links comes first.
    saved: Vec<(String, Option<PlaceRecord>)>,
    /// Of the archive that is there now.
    key: Option<KnownKey>,
    pub root_places: RootPlaces,
}

impl<'a> KnownPlace<'a> {
    pub fn load(archive: &ArchiveLocation<'_>, options: &'a UpdateOptions, report: &mut Report<'_>) -> Self {
        let state = options.state_dir.as_ref().map(StateFolder::new);
        let mut saved = Vec::new();
        if let Some(state) = &state {
            for name in record_names(archive).unwrap_or_default() {
                let record = state.read_record(&name).unwrap_or_else(|error| {
                    let text = format!("what was known of its key and versions is lost: {}", cause_of(&error));
                    report.about_archive(Severity::Warning, MessageKind::Version, text);
                    None
                });
                saved.push((name, record));
            }
        }
        let mut place = Self { state, options, saved, key: None, root_places: RootPlaces::default() };
        place.root_places = place.record().map(|record| record.root_places.clone()).unwrap_or_default();
        place
    }

    fn record(&self) -> Option<&PlaceRecord> {
        let (_, record) = self.saved.first()?;
        record.as_ref()
    }

    fn known_keys(&self) -> impl Iterator<Item = KnownKey> {
        self.saved.iter().filter_map(|(_, record)| record.as_ref()?.key)
    }

    /// A job that was asked to keep no cache leaves no trace, unless there is a key to guard.
    fn is_to_be_saved(&self) -> bool {
        self.key.is_some() || self.options.cache_dir.is_some() || self.saved.iter().any(|(_, record)| record.is_some())
    }

    /// Makes the folder now, if it will be needed, so that the walk finds all around it as it will stay.
    pub fn prepare_folder(&self) -> Option<&PrivateFolder> {
        let folder = &self.state.as_ref()?.folder;
        if self.is_to_be_saved() && !self.options.dry_run {
            // Saving tells of any trouble.
            let _ = folder.create();
        }
        Some(folder)
    }

    pub fn damage_mark(&self, archive: &ArchiveLocation<'_>) -> Option<blake3::Hash> {
        self.state.as_ref()?.damage_mark(archive)
    }

    /// For a place where an archive is to be created.
    pub fn warn_of_missing_archive(&self, report: &mut Report<'_>) {
        let mut warn = |text: String| report.about_archive(Severity::Warning, MessageKind::Version, text);
        if let Some(&PlaceRecord { newest: newest @ 2.., .. }) = self.record() {
            warn(format!("the archive that was here, with versions up to {newest}, is gone; a new one is created"));
        }
        if self.options.pack.encryption.is_none() && self.known_keys().next().is_some() {
            warn("the archive that was here was encrypted, and the new one is not".to_owned());
        }
    }

    /// For an archive that is being created, with this key.
    pub fn start_anew(&mut self, archive_key: Option<&KeyAndRecord>, report: &mut Report<'_>) {
        self.warn_of_missing_archive(report);
        self.root_places = RootPlaces::default();
        let audience = self.options.pack.encryption.as_ref().map(Encryption::audience);
        self.key = archive_key.map(|archive_key| KnownKey { fingerprint: archive_key.fingerprint(), audience });
        if let (Some(state), Some(key)) = (&self.state, self.key) {
            // Saving tells of any trouble.
            let _ = state.note_made(key);
        }
    }

    /// Refuses an archive that somebody else may have put here, and warns of one that has lost versions.
    pub fn check(&mut self, reader: Reader<'_>, report: &mut Report<'_>) -> Result<()> {
        self.key = reader.opened.archive_key.as_ref().map(|archive_key| self.recognise(archive_key.fingerprint()));
        if !self.options.accept_new_key && !self.known_keys().all(|known| self.may_replace(known)) {
            return Err(Error::NewKey { is_encrypted: self.key.is_some() });
        }
        if let Some(archive_key) = &reader.opened.archive_key {
            self.check_named_recipients(archive_key, report);
        }
        if let Some(text) = self.record().and_then(|record| describe_lost_versions(record, reader)) {
            report.about_archive(Severity::Warning, MessageKind::Version, text);
        }
        Ok(())
    }

    fn recognise(&self, fingerprint: blake3::Hash) -> KnownKey {
        let made = || KnownKey {
            fingerprint,
            audience: self.state.as_ref().and_then(|state| state.audience_of_made(fingerprint)),
        };
        self.known_keys().find(|known| known.fingerprint == fingerprint).unwrap_or_else(made)
    }

    fn named_audience(&self) -> Option<Audience> {
        self.options.pack.encryption.as_ref().map(Encryption::audience)
    }

    fn may_replace(&self, known: KnownKey) -> bool {
        let Some(key) = self.key else { return false };
        // An archive that this user made for other people too could have been put here by one of them.
        let is_own = |audience: Audience| {
            audience.count == 1 || [known.audience, self.named_audience()].contains(&Some(audience))
        };
        key.fingerprint == known.fingerprint || key.audience.is_some_and(is_own)
    }

    fn check_named_recipients(&self, archive_key: &KeyAndRecord, report: &mut Report<'_>) {
        let Some(named) = self.options.pack.encryption.as_ref().filter(|named| named.has_recipients()) else { return };
        let relation = match self.key.and_then(|key| key.audience) {
            Some(audience) if audience == named.audience() => return,
            Some(_) => "are not",
            None if archive_key.seems_to_be_for(named, &self.options.keys) => return,
            None => "may not be",
        };
        let text = format!(
            "it keeps the recipients that it was created with, which {relation} those named; \
             `rekey` changes them"
        );
        report.about_archive(Severity::Warning, MessageKind::Advice, text);
    }

    /// Remembers the key, where the roots are, and this as the newest version.
    pub fn save(&self, newest: u64, time: Option<Timestamp>, report: &mut Report<'_>) {
        if let Err(error) = self.write(newest, time) {
            let (severity, risk) = match self.key {
                Some(_) => (Severity::Warning, "another key in its place"),
                None => (Severity::Notice, "the loss of versions"),
            };
            let text = format!("the state folder cannot be used, so {risk} would go unnoticed: {}", cause_of(&error));
            report.about_archive(severity, MessageKind::Advice, text);
        }
    }

    fn write(&self, newest: u64, time: Option<Timestamp>) -> io::Result<()> {
        let Some(state) = &self.state else { return Ok(()) };
        if !self.is_to_be_saved() {
            return Ok(());
        }
        // A link may lead to each of several archives in turn, so only the key is remembered for it.
        let whole = PlaceRecord { key: self.key, newest, time, root_places: self.root_places.clone() };
        let key_only = PlaceRecord { key: self.key, ..PlaceRecord::default() };
        for ((name, saved), record) in self.saved.iter().zip([&whole, &key_only, &key_only]) {
            if saved.as_ref() != Some(record) {
                state.write_record(name, record)?;
            }
        }
        Ok(())
    }
}

fn describe_lost_versions(record: &PlaceRecord, reader: Reader<'_>) -> Option<String> {
    let had = record.newest;
    let has = reader.opened.newest;
    if has < had {
        return Some(format!(
            "it has fewer versions than it had: the newest was {had}, and is {has} now; \
             it was cut short, or an older copy has taken its place"
        ));
    }
    // A version that stated no time may have got one when the archive was written anew.
    if record.time.is_none() || !reader.opened.is_whole {
        return None;
    }
    let mut time = reader.opened.version.time;
    if has > had {
        // That version may have been pruned since.
        let earlier = reader.opened.open_other(reader.source, Some(had)).ok().filter(|earlier| earlier.is_whole)?;
        time = earlier.version.time;
    }
    if time == record.time {
        return None;
    }
    Some(format!("its version {had} is not the one that it had; another archive has taken its place"))
}
