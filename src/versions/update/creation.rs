//! Writes the first version, where there is no archive yet.

use super::UpdateJob;
use super::members::add_members;
use super::scan::{TreeScan, files_read};
use crate::error::{Error, Result};
use crate::format::version::Version;
use crate::report::{MessageKind, Report, Severity};
use crate::storage::crypt::KeyAndRecord;
use crate::tree::{Feeder, add_tree};
use crate::versions::cache::{Cache, VersionPlace};
use crate::versions::catalog::{Catalog, HashRecorder};
use crate::versions::section::placed;
use crate::versions::state::KnownPlace;
use crate::write::EntryWriter;
use std::io::Write;

impl UpdateJob<'_> {
    pub(super) fn check_new_key(&self) -> Result<()> {
        if self.options.pack.encryption.is_none() && (self.options.must_be_encrypted || !self.options.keys.is_empty()) {
            return Err(Error::Invalid("a key was given, but not whom to encrypt the new archive to".to_owned()));
        }
        Ok(())
    }

    /// `None` unless later updates are to do without the identity.
    fn start_catalog(&self, archive_key: &mut Option<KeyAndRecord>, report: &mut Report<'_>) -> Option<Catalog> {
        if !self.names_recipients() {
            return None;
        }
        if self.cache_files.is_none() && self.options.keys.is_empty() {
            let text = "without a cache, later updates will need the identity";
            report.about_archive(Severity::Notice, MessageKind::Advice, text);
        }
        let catalog = Catalog::empty(self.cache_files.as_ref()?, archive_key.as_ref()?);
        *archive_key = archive_key.take().map(|key| key.with_index_copies(catalog.indexes.clone()));
        Some(catalog)
    }

    pub(super) fn create(&self, report: &mut Report<'_>) -> Result<()> {
        self.check_new_key()?;
        let mut file = self.archive.create(&report.cancel)?;
        let mut archive_key = self.options.pack.encryption.as_ref().map(KeyAndRecord::generate).transpose()?;
        let mut catalog = self.start_catalog(&mut archive_key, report);
        let mut place = KnownPlace::load(self.archive, self.options, report);
        place.start_anew(archive_key.as_ref(), report);
        let TreeScan { tree, time } = self.scan(&place, report)?;
        place.root_places.record(&tree);
        let version = Version { time: self.time_of_version(time), ..Version::FIRST };
        let mut cache = Cache::empty(self.cache_files.clone());
        let mut settings = self.settings.for_version(version, self.settings.header.geometry, archive_key.as_ref());
        settings.landmarks = cache.landmarks.for_writer_at(version.start.unique);
        let mut repeats = settings.repeat_finder();
        let mut recorder = catalog.as_mut().map(|catalog| HashRecorder::new(&mut catalog.hashes));
        if let Some(recorder) = &recorder {
            recorder.prepare(repeats.as_mut());
        }
        let mut writer = EntryWriter::with_repeats(&mut file as &mut dyn Write, settings, repeats)?;
        let lookahead = recorder.as_mut().map(|recorder| recorder as _);
        if let Some(members) = self.members {
            let changes =
                add_members(members, None, Some(Feeder::new(&mut writer, lookahead)), &self.options.pack, report)?;
            for entry in placed(changes.placed) {
                writer.add(entry, report)?;
            }
        } else {
            add_tree(&mut writer, &tree, lookahead, &self.options.pack, report)?;
        }
        writer.finish(report)?;
        if let Some(catalog) = &mut catalog {
            catalog.save(report);
        }
        report.summary.version = Some(1);
        let committed = file.commit();
        if committed.is_err()
            && let Some((files, archive_key)) = self.cache_files.as_ref().zip(archive_key.as_ref())
        {
            files.discard_catalog(archive_key);
        }
        match committed {
            Err(Error::Exists(_)) if !tree.piped.is_empty() => {
                let text = "another job has created the archive meanwhile, and a pipe cannot be read twice; try again";
                return Err(Error::Invalid(text.to_owned()));
            }
            outcome => outcome?,
        }
        place.save(version.number, version.time, report);
        cache.damage_mark = place.damage_mark(self.archive);
        // A file that could not be read has no entry, so its stamp vouches for nothing.
        for found in files_read(&tree.found) {
            cache.stamps.record(found, time);
        }
        cache.save(self.archive, VersionPlace::new(version, 0..report.summary.archive_bytes), report);
        Ok(())
    }
}
