//! An archive at a glance.

use super::timeline::{DatedVersion, Timeline};
use crate::error::{Error, Result};
use crate::format::header::{HEADER_BYTES, format_version};
use crate::read::Reader;
use crate::report::{MessageKind, Report, Severity};
use crate::storage::crypt::{Keys, unlock};
use crate::storage::protection::Protection;
use crate::storage::sections::Sections;
use crate::storage::source::Source;

/// What an archive's headers and indexes say of it. No content is read for this, so it does not tell whether the
/// archive is sound.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ArchiveInfo {
    /// The oldest format that has all its features: 1, 2 or 3.
    pub format: u32,
    /// How many versions it has.
    pub versions: u64,
    /// Its size.
    pub archive_bytes: u64,
    /// Whether it is encrypted.
    pub is_encrypted: bool,
    /// Whether it is encrypted to a passphrase, and not to recipients.
    pub has_passphrase: bool,
    /// The share of recovery data that it was written with.
    pub recovery_percent: f64,
    /// The size of its parity and of the checksums that go with that.
    pub recovery_bytes: u64,
    /// The longest run of damage that is always mended, wherever it lies, if the archive is sound now.
    pub survives_bytes: u64,
    /// How many bytes at its end have no protection. Small versions have none until later ones copy them.
    pub unprotected_bytes: u64,
    /// As `survives_bytes`, for a run that lies before those.
    pub survives_bytes_elsewhere: u64,
    /// What takes the key to know. `None` without it.
    pub contents: Option<ContentsInfo>,
}

/// The part of an [`ArchiveInfo`] that encryption hides.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ContentsInfo {
    /// The oldest version, and the newest. They are `None` only if damage has taken all.
    pub oldest: Option<DatedVersion>,
    /// See `oldest`.
    pub newest: Option<DatedVersion>,
    /// How many entries the newest version has.
    pub entries: u64,
    /// The sizes of their files, added up.
    pub content_bytes: u64,
}

/// All that shows without the key.
pub fn outer_info(source: &dyn Source, sections: &Sections, report: &mut Report<'_>) -> Result<ArchiveInfo> {
    let all = sections.all(source)?;
    let mut info = ArchiveInfo {
        format: 2,
        versions: all.len() as u64,
        archive_bytes: source.size().map_err(Error::Read)?,
        recovery_percent: sections.last.geometry.percent(),
        ..ArchiveInfo::default()
    };
    if all.iter().filter_map(|section| section.header).any(|header| header.is_format_3()) {
        info.format = 3;
    } else if all[0].header.is_some() {
        info.format = format_version(&all[0].raw_bytes(source, 0, HEADER_BYTES)?).into();
    }
    match unlock(source, sections, &Keys::default()) {
        Err(Error::KeyNeeded { wants_passphrase }) => {
            info.is_encrypted = true;
            info.has_passphrase = wants_passphrase;
        }
        outcome => drop(outcome?),
    }

    let protection = Protection::of(source, sections, &all)?;
    info.recovery_bytes = protection.recovery_bytes;
    info.unprotected_bytes = protection.unprotected_bytes;
    let is_sound = all.iter().all(|section| {
        let has_ends = section.header.is_some() && section.records_end().is_some();
        has_ends && section.trailer_finding().is_none() && section.mended().is_empty()
    });
    if is_sound {
        info.survives_bytes_elsewhere = protection.longest_run;
        info.survives_bytes = if protection.unprotected_bytes == 0 { protection.longest_run } else { 0 };
    } else {
        let text = "it is damaged already, so it is not sure to survive any more; `verify` tells more";
        report.about_archive(Severity::Problem, MessageKind::Damage, text);
    }
    Ok(info)
}

/// The reader must be at the newest version.
pub fn info(reader: Reader<'_>, report: &mut Report<'_>) -> Result<ArchiveInfo> {
    let (versions, findings) = reader.version_outlines()?;
    for finding in reader.opened.findings.iter().chain(&findings) {
        report.send(finding);
    }
    let mut info = outer_info(reader.source, &reader.opened.sections, report)?;
    if versions.iter().any(|stored| !stored.is_whole || !stored.section.mended().is_empty()) {
        info.survives_bytes = 0;
        info.survives_bytes_elsewhere = 0;
    }
    let Timeline { dated, .. } = Timeline::of(&versions);
    info.versions = dated.len() as u64;
    info.contents = Some(ContentsInfo {
        oldest: dated.first().copied(),
        newest: dated.last().copied(),
        entries: reader.entries().len() as u64,
        content_bytes: reader.entries().iter().map(|entry| entry.own_size()).fold(0, u64::saturating_add),
    });
    Ok(info)
}
