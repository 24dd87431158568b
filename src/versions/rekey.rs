//! Writes an archive anew under a fresh archive key.

use super::location::ArchiveLocation;
use super::removal::{RemovalPlan, rewrite_keeping};
use super::rewrite::Retained;
use super::state::StateFolder;
use crate::error::{Result, cause_of};
use crate::options::UpdateOptions;
use crate::read::Reader;
use crate::report::{Event, MessageKind, Report, Severity, Summary};
use crate::storage::crypt::{Encryption, KeyAndRecord};
use std::path::Path;

const UNKNOWN_OLD_KEY: &str = "its old key was not the one that it had at its last update, so somebody may have put \
                               their own archive in its place; check its versions";

/// Encrypts all versions of an archive to a new passphrase or new recipients. They keep their numbers and times, and
/// their blocks are not compressed again. [`UpdateOptions::keys`] open it; one that is not encrypted needs none.
///
/// The archive gets a fresh key of its own, so whoever could open it before learns nothing from the new file. It is
/// written beside the old one, and then takes its place. Later updates with the same state folder accept the new key.
pub fn rekey(
    archive: impl AsRef<Path>,
    encryption: &Encryption,
    options: &UpdateOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    let archive = archive.as_ref();
    Report::run(options.pack.cancel.as_ref(), on_event, |report| {
        let new_key = KeyAndRecord::generate(encryption)?;
        let state = if options.dry_run { None } else { options.state_dir.as_ref().map(StateFolder::new) };
        let mut old_key = None;
        let choose = |reader: Reader<'_>| {
            old_key = reader.opened.archive_key.as_ref().map(KeyAndRecord::fingerprint);
            let keep = Retained { new_key: Some(new_key.clone()), ..Retained::all(reader)? };
            if let Some(state) = &state {
                // An update may find the new archive before the place is noted. That step tells of any trouble.
                let _ = state.note_new_key(new_key.fingerprint(), encryption);
            }
            Ok(Some((keep, RemovalPlan::default())))
        };
        rewrite_keeping(archive, options, choose, |_| true, report)?;
        report.summary.key_fingerprint = Some(new_key.fingerprint());
        let Some(state) = state else { return Ok(()) };
        let location = ArchiveLocation::for_update(archive, options)?;
        let warning = match state.follow_rekey(&location, old_key, new_key.fingerprint(), encryption) {
            Ok(true) => return Ok(()),
            Ok(false) => UNKNOWN_OLD_KEY.to_owned(),
            Err(error) => format!("the state folder cannot be used, so it lacks the new key: {}", cause_of(&error)),
        };
        report.about_archive(Severity::Warning, MessageKind::Version, warning);
        Ok(())
    })
}
