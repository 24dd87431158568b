//! What is remembered of archives between jobs, and cannot be worked out again from them.

mod place;
mod record;
mod root_places;

pub use place::KnownPlace;
pub use root_places::{RootPlace, RootPlaces};

use super::cache::VersionPlace;
use super::location::ArchiveLocation;
use super::private_folder::{CheckedBytes, PrivateFolder, name_for, name_from};
use super::removal::RemovalPlan;
use super::timeline::DatedVersion;
use crate::bytes::wire::Fields;
use crate::error::{Error, Result};
use crate::format::entry::Timestamp;
use crate::options::PackOptions;
use crate::platform::node::Status;
use crate::platform::paths::real_path;
use crate::report::Summary;
use crate::storage::crypt::{Audience, Encryption};
use crate::storage::s3::S3Options;
use crate::tree::now;
use record::{KnownKey, PlaceRecord, read_audience, write_audience};
use std::io;
use std::path::{Path, PathBuf};

/// The user names the folder around it, which may hold anything.
pub const FOLDER_NAME: &str = "known-archives";

/// Where [`update`](crate::update) remembers the key and the newest version of the archive at each place, so that it
/// notices one that was swapped or rolled back. Through this type, other jobs tell it what they have done.
///
/// ```
/// use eah_archive::{OutputFile, PackOptions, StateFolder, UpdateOptions, pack, update};
///
/// # let scratch = tempfile::tempdir()?;
/// # let [diary, backup, state] = ["diary", "backup.eah", "state"].map(|name| scratch.path().join(name));
/// # std::fs::write(&diary, "Monday")?;
/// let packing = PackOptions::default();
/// let mut file = OutputFile::create(&backup, true)?;
/// let summary = pack(&[&diary], &mut file, &packing, |_| {})?;
/// file.commit()?;
/// StateFolder::new(&state).note_packed(Some(&backup), &packing, &summary)?;
///
/// let mut updating = UpdateOptions::default();
/// updating.state_dir = Some(state);
/// assert_eq!(update(&backup, &[&diary], &updating, |_| {})?.problems, 0);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct StateFolder {
    folder: PrivateFolder,
    s3: S3Options,
}

/// The names of the records for an archive's path: without links, and then as it was typed if that differs. Otherwise a
/// link that was put in the place of the archive, or of a folder above it, would lead to a place of which nothing is known.
fn record_names(archive: &ArchiveLocation<'_>) -> io::Result<Vec<String>> {
    let mut places = vec![archive.real_place()?];
    if !archive.is_object() {
        places.push(std::path::absolute(archive.path)?);
        places.extend(typed_working_folder().map(|folder| folder.join(archive.path).components().collect()));
    }
    let mut names = Vec::new();
    for name in places.iter().map(|place| name_for(place, "place")) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    Ok(names)
}

/// The path by which a shell has come to the working folder. The system knows only the one without links.
fn typed_working_folder() -> Option<PathBuf> {
    let typed = PathBuf::from(std::env::var_os("PWD")?);
    let is_current = typed.is_absolute() && real_path(&typed).ok()? == real_path(Path::new(".")).ok()?;
    is_current.then_some(typed)
}

/// The names of the notes of damage: by path, and by inode number, since the file may have other names.
fn damage_names(archive: &ArchiveLocation<'_>) -> io::Result<Vec<String>> {
    let mut names = vec![name_for(&archive.real_place()?, "damage")];
    if !archive.is_object() {
        let (_, inode) = Status::behind(archive.path)?.identity;
        names.push(name_from(blake3::hash(&inode.to_le_bytes()), "damage"));
    }
    Ok(names)
}

impl StateFolder {
    /// `path` is as [`UpdateOptions::state_dir`](crate::UpdateOptions::state_dir). Nothing is created until it is needed.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { folder: PrivateFolder::new(path.into().join(FOLDER_NAME)), s3: S3Options::default() }
    }

    /// Says which store a path that starts with `s3://` is in, as [`UpdateOptions::s3`](crate::UpdateOptions::s3) does.
    pub fn with_s3(self, s3: S3Options) -> Self {
        Self { s3, ..self }
    }

    /// Notes that this user has packed an archive with these `options`, and has put it at `archive` if that is known.
    /// Updates then accept its key, and do not miss the archive that it has replaced.
    pub fn note_packed(&self, archive: Option<&Path>, options: &PackOptions, summary: &Summary) -> Result<()> {
        let audience = options.encryption.as_ref().map(|encryption| encryption.audience());
        let key = summary.key_fingerprint.map(|fingerprint| KnownKey { fingerprint, audience });
        let location = archive.map(|path| ArchiveLocation::new(path, &self.s3)).transpose()?;
        let note = || {
            if let Some(key) = key {
                self.note_made(key)?;
            }
            for name in location.as_ref().map(record_names).transpose()?.unwrap_or_default() {
                match key {
                    Some(_) => self.write_record(&name, &PlaceRecord { key, ..PlaceRecord::default() })?,
                    None => self.folder.remove(&name)?,
                }
            }
            Ok(())
        };
        note().map_err(Error::Write)
    }

    /// Notes that the archive was found damaged. Its next update then checks all of it, and stores lost files again.
    pub fn note_damaged(&self, archive: &Path) -> Result<()> {
        let mut time = Vec::new();
        Timestamp::write_optional(Some(now()), &mut time);
        let mark = CheckedBytes::new(time);
        for name in damage_names(&ArchiveLocation::new(archive, &self.s3)?).map_err(Error::file(archive, "open it"))? {
            self.folder.write_durably(&name, &mark).map_err(Error::Write)?;
        }
        Ok(())
    }

    /// Changes whenever the archive is noted as damaged.
    pub(super) fn damage_mark(&self, archive: &ArchiveLocation<'_>) -> Option<blake3::Hash> {
        let mut marks = Vec::new();
        for name in damage_names(archive).ok()? {
            match self.folder.read(&name) {
                Ok(Some(mark)) => marks.extend(mark.bytes),
                Ok(None) => (),
                Err(error) => marks.extend(error.to_string().into_bytes()),
            }
        }
        if marks.is_empty() { None } else { Some(blake3::hash(&marks)) }
    }

    /// Forgets what this user has taken out of the archive, so that the next update does not miss it. A version that
    /// had gone before stays known.
    pub(super) fn follow_removal(
        &self,
        archive: &ArchiveLocation<'_>,
        plan: &RemovalPlan,
        newest: &VersionPlace,
    ) -> io::Result<()> {
        let drops_newest = plan.dropped.last().is_some_and(|last| last.number > newest.number);
        if plan.paths.is_empty() && !drops_newest {
            return Ok(());
        }
        for name in record_names(archive)? {
            let Some(mut record) = self.read_record(&name)? else { continue };
            let is_removed = |stored: &[u8]| plan.paths.binary_search_by(|path| path[..].cmp(stored)).is_ok();
            record.root_places.by_stored_path.retain(|stored, _| !is_removed(stored));
            let is_remembered = |version: &DatedVersion| {
                let has_time = record.time.is_none_or(|time| (time.seconds, time.nanoseconds) == version.time);
                version.number == record.newest && has_time
            };
            if record.newest > newest.number && plan.dropped.iter().any(is_remembered) {
                record.newest = newest.number;
                record.time = newest.time;
            }
            self.write_record(&name, &record)?;
        }
        Ok(())
    }

    /// Notes that this user has made the key.
    pub(super) fn note_new_key(&self, fingerprint: blake3::Hash, encryption: &Encryption) -> io::Result<()> {
        self.note_made(KnownKey { fingerprint, audience: Some(encryption.audience()) })
    }

    /// Makes `new` the key of the archive's place. Returns whether `old` was the one that was known there, if any was.
    pub(super) fn follow_rekey(
        &self,
        archive: &ArchiveLocation<'_>,
        old: Option<blake3::Hash>,
        new: blake3::Hash,
        encryption: &Encryption,
    ) -> io::Result<bool> {
        let mut was_known = true;
        for name in record_names(archive)? {
            let mut record = self.read_record(&name).ok().flatten().unwrap_or_default();
            was_known &= record.key.is_none_or(|known| [old, Some(new)].contains(&Some(known.fingerprint)));
            record.key = Some(KnownKey { fingerprint: new, audience: Some(encryption.audience()) });
            self.write_record(&name, &record)?;
        }
        Ok(was_known)
    }

    fn note_made(&self, key: KnownKey) -> io::Result<()> {
        let Some(audience) = key.audience else { return Ok(()) };
        let mut bytes = Vec::new();
        write_audience(audience, &mut bytes);
        self.folder.write_durably(&name_from(key.fingerprint, "key"), &CheckedBytes::new(bytes))
    }

    /// `None` unless this user made the key.
    fn audience_of_made(&self, fingerprint: blake3::Hash) -> Option<Audience> {
        let saved = self.folder.read(&name_from(fingerprint, "key")).ok()??;
        read_audience(&mut Fields::new(&saved.bytes)).ok()
    }

    fn read_record(&self, name: &str) -> io::Result<Option<PlaceRecord>> {
        let Some(saved) = self.folder.read(name)? else { return Ok(None) };
        PlaceRecord::read(&saved.bytes).map(Some).map_err(|fault| io::Error::new(io::ErrorKind::InvalidData, fault))
    }

    fn write_record(&self, name: &str, record: &PlaceRecord) -> io::Result<()> {
        self.folder.write_durably(name, &CheckedBytes::new(record.write()))
    }
}
