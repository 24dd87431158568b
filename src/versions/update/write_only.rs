//! Opens an encrypted archive by its catalog, for an update that has only a public key.

use super::UpdateJob;
use crate::error::{Error, Result};
use crate::read::{Access, Opened, Reader, VersionChanges};
use crate::report::{MessageKind, Report, Severity};
use crate::storage::crypt::{Encryption, Envelope, key_record};
use crate::storage::sections::Sections;
use crate::storage::source::Source;
use crate::versions::catalog::Catalog;

const UNKNOWN_ARCHIVE: &str = "the cache does not know this archive";
const UNKNOWN_VERSION: &str = "the cache does not know its newest version, which was written elsewhere or is damaged";

fn identity_needed(cause: &str, report: &mut Report<'_>) -> Error {
    let text = format!("a public key is not enough this time, since {cause}; it needs the identity once");
    report.about_archive(Severity::Warning, MessageKind::Advice, text);
    Error::KeyNeeded { wants_passphrase: false }
}

impl UpdateJob<'_> {
    /// Naming them is how a user asks for updates that need no identity.
    pub(super) fn names_recipients(&self) -> bool {
        self.options.pack.encryption.as_ref().is_some_and(Encryption::has_recipients)
    }

    /// `look` is as for [`Opened::open_to_follow`].
    pub(super) fn open_write_only(
        &self,
        source: &dyn Source,
        look: impl FnOnce(&[VersionChanges]),
        report: &mut Report<'_>,
    ) -> Result<(Opened, Catalog)> {
        let Some(files) = &self.cache_files else {
            let text = "a public key is never enough without the cache; with the cache, it needs the identity once";
            report.about_archive(Severity::Warning, MessageKind::Advice, text);
            return Err(Error::KeyNeeded { wants_passphrase: false });
        };
        let sections = Sections::open(source)?;
        let record = key_record(source, &sections)?.unwrap_or_default();
        let mut catalog = Catalog::load(files, &record).ok_or_else(|| identity_needed(UNKNOWN_ARCHIVE, report))?;
        let key = catalog.write_only_key(&record).ok_or_else(|| identity_needed(UNKNOWN_ARCHIVE, report))?;
        if catalog.indexes.get(Envelope::read(source, &sections.last)?.id()).is_none() {
            return Err(identity_needed(UNKNOWN_VERSION, report));
        }
        // What is left of a damaged index, and so the next version's number, shows only with the key.
        let opened = Opened::open_to_follow(source, None, Access::Known(Some(key)), look)?;
        if !opened.is_whole {
            return Err(identity_needed("an index, or the archive's end, is damaged past mending", report));
        }
        catalog.follow(Reader { source, opened: &opened })?;
        Ok((opened, catalog))
    }
}
