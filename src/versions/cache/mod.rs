//! What one update leaves for the next, to save it work. Whatever is missing, stale or damaged here is worked out again.

mod anchor;
mod landmark_file;
mod stamps;

pub use anchor::VersionPlace;
pub use landmark_file::LandmarkFile;
pub use stamps::Stamps;

use super::location::{ArchiveLocation, ArchiveStatus};
use super::private_folder::{CheckedBytes, PrivateFolder, name_for, name_from};
use crate::bytes::fault::Decoded;
use crate::bytes::wire::{Fields, Put};
use crate::error::cause_of;
use crate::format::entry::Entry;
use crate::read::Reader;
use crate::report::{MessageKind, Report, Severity};
use crate::storage::crypt::KeyAndRecord;
use anchor::CacheAnchor;
use std::fs::File;
use std::io;
use std::path::Path;
use std::time::Duration;

/// The user names the folder around it, which may hold anything.
pub const FOLDER_NAME: &str = "update-cache";
/// Long enough for a backup that is made twice a year.
const LIFETIME: Duration = Duration::from_secs(200 * 24 * 60 * 60);
/// Tells other backup programs to leave the folder out. The first line is fixed by the Cache Directory Tagging standard.
pub const TAG_NAME: &str = "CACHEDIR.TAG";
const TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55\n# eah-archive's cache. Deleting it loses no backup.\n";

/// Where the cache of one archive is kept.
#[derive(Clone)]
pub struct CacheFiles {
    pub folder: PrivateFolder,
    stamps_name: String,
    landmarks_name: String,
    /// An empty file, which says that write-only updates are wanted at this place.
    request_name: String,
    lock_name: String,
}

fn report_unusable(error: &io::Error, report: &mut Report<'_>) {
    let text = format!("the cache cannot be used, which only costs time: {}", cause_of(error));
    report.about_archive(Severity::Notice, MessageKind::Advice, text);
}

impl CacheFiles {
    /// Touches nothing. `None` if the job is to go without a cache.
    pub fn locate(cache_dir: Option<&Path>, archive: &ArchiveLocation<'_>) -> Option<Self> {
        let folder = PrivateFolder::new(cache_dir?.join(FOLDER_NAME));
        // Opening or creating the archive will tell what is wrong with its path.
        let place = archive.real_place().ok()?;
        Some(Self {
            folder,
            stamps_name: name_for(&place, "stamps"),
            landmarks_name: name_for(&place, "landmarks"),
            request_name: name_for(&place, "write-only"),
            lock_name: name_for(&place, "lock"),
        })
    }

    /// The same, but it makes the folder.
    pub fn prepare(cache_dir: Option<&Path>, archive: &ArchiveLocation<'_>, report: &mut Report<'_>) -> Option<Self> {
        let files = Self::locate(cache_dir, archive)?;
        let mut prepared = files.folder.create();
        if prepared.is_ok() && !files.folder.path().join(TAG_NAME).exists() {
            prepared = files.folder.write_plain(TAG_NAME, TAG.as_bytes());
        }
        if let Err(error) = prepared {
            report_unusable(&error, report);
            return None;
        }
        Some(files)
    }

    /// From now on, a job that has the archive's key leaves a catalog. Until it is asked for, the cache holds no names.
    pub fn request_catalog(&self) {
        // Saving the cache tells of any trouble.
        let _ = self.folder.write_plain(&self.request_name, &[]);
    }

    pub fn wants_catalog_for(&self, archive_key: &KeyAndRecord) -> bool {
        !archive_key.is_for_passphrase() && self.is_catalog_requested()
    }

    /// An empty file, not yet locked. `None` unless a catalog is wanted, and the folder can be written.
    pub fn open_catalog_lock(&self) -> Option<File> {
        if !self.is_catalog_requested() {
            return None;
        }
        self.folder.open_to_lock(&self.lock_name).ok()
    }

    fn is_catalog_requested(&self) -> bool {
        self.folder.path().join(&self.request_name).exists()
    }

    /// Drives that take turns at one place have a catalog each.
    pub fn catalog_name(&self, key_fingerprint: blake3::Hash) -> String {
        let mut place_and_key = blake3::Hasher::new();
        place_and_key.update(self.request_name.as_bytes()).update(key_fingerprint.as_bytes());
        name_from(place_and_key.finalize(), "catalog")
    }

    pub fn discard_catalog(&self, archive_key: &KeyAndRecord) {
        // What stays is stale, is not used, and expires.
        let _ = self.folder.remove(&self.catalog_name(archive_key.fingerprint()));
    }
}

/// What is known of an archive's newest version from earlier updates.
pub struct Cache {
    files: Option<CacheFiles>,
    pub stamps: Stamps,
    pub landmarks: LandmarkFile,
    /// Whether nothing suggests that the archive's blocks have changed since they were written or checked.
    pub is_archive_trusted: bool,
    /// Stands for the notes of damage. Set it before loading: stamps that were saved with another do not count.
    pub damage_mark: Option<blake3::Hash>,
    /// The checksum of the file that it was loaded from.
    loaded: Option<blake3::Hash>,
    /// The archive's status when the cache was loaded.
    opened_status: Option<blake3::Hash>,
    /// Whether the job has written nothing to the archive, so that any new status is the work of another.
    pub is_archive_unwritten: bool,
}

fn have_same_content(a: &Entry, b: &Entry) -> bool {
    (a.content.start, a.stored_layout(), a.crc32()) == (b.content.start, b.stored_layout(), b.crc32())
}

fn read_optional_hash(fields: &mut Fields<'_>) -> Decoded<Option<blake3::Hash>> {
    Ok(blake3::Hash::from_slice(fields.counted("a hash", blake3::OUT_LEN)?).ok())
}

impl Cache {
    pub fn empty(files: Option<CacheFiles>) -> Self {
        let landmarks = LandmarkFile::new(files.clone());
        Self {
            files,
            landmarks,
            stamps: Stamps::default(),
            is_archive_trusted: false,
            damage_mark: None,
            loaded: None,
            opened_status: None,
            is_archive_unwritten: false,
        }
    }

    pub fn files(&self) -> Option<&CacheFiles> {
        self.files.as_ref()
    }

    /// Takes what the files say, as far as it holds for the reader's version, which is the newest. `status` is the archive's.
    pub fn load(&mut self, reader: Reader<'_>, status: &ArchiveStatus, report: &mut Report<'_>) {
        self.opened_status = Some(status.hash);
        // Without stamps every file is compared anyway, so checking the blocks would only fetch them twice.
        self.is_archive_trusted = status.is_checked_upload && self.damage_mark.is_none();
        let Some(files) = &self.files else { return };
        match files.folder.read(&files.stamps_name) {
            Ok(Some(saved)) => {
                // Bytes that pass their checksum and do not parse are as good as none.
                let _ = self.take_over(&saved, reader, status);
            }
            Ok(None) => (),
            Err(error) => report_unusable(&error, report),
        }
    }

    fn take_over(&mut self, saved: &CheckedBytes, reader: Reader<'_>, status: &ArchiveStatus) -> Decoded<()> {
        let mut fields = Fields::new(&saved.bytes);
        let anchor = CacheAnchor::read(&mut fields)?;
        let landmarks_checksum = read_optional_hash(&mut fields)?;
        let damage_mark = read_optional_hash(&mut fields)?;
        let mut stamps = Stamps::read(fields)?;
        let is_untouched = anchor.is_untouched(status);
        // Without a time, only the file's status tells a version from a lookalike.
        let is_identified = is_untouched || anchor.version.time.is_some();
        if !reader.opened.is_whole || !is_identified || !anchor.holds_in(reader.source) {
            return Ok(());
        }
        let has_new_versions = anchor.version != VersionPlace::of(reader.opened);
        if has_new_versions {
            // Another machine, or a job without the cache, has added versions.
            let Ok(anchored) = reader.opened.open_other(reader.source, Some(anchor.version.number)) else {
                return Ok(());
            };
            if !anchored.is_whole || anchor.version != VersionPlace::of(&anchored) {
                return Ok(());
            }
            let earlier = Reader { opened: &anchored, ..reader };
            for entry in reader.entries() {
                if !earlier.find(entry.path()).is_some_and(|old| have_same_content(&earlier.entries()[old], entry)) {
                    stamps.forget(entry.path());
                }
            }
        }
        self.is_archive_trusted = false;
        if damage_mark == self.damage_mark {
            self.stamps = stamps;
            self.is_archive_trusted = is_untouched || (status.is_checked_upload && has_new_versions);
        }
        self.landmarks.expected = landmarks_checksum;
        self.loaded = Some(saved.checksum);
        Ok(())
    }

    /// Makes the next update check the whole archive and read every file, as it does after a note of damage.
    pub fn distrust_archive(&mut self) {
        self.damage_mark = Some(blake3::hash(b"no note of damage has this mark"));
    }

    /// Ties it to the `newest` version of the archive, which must be closed.
    pub fn save(self, archive: &ArchiveLocation<'_>, newest: VersionPlace, report: &mut Report<'_>) {
        if let Some(files) = &self.files {
            if let Err(error) = self.write(files, archive, newest) {
                report_unusable(&error, report);
            }
            files.folder.expire(LIFETIME);
        }
    }

    fn write(&self, files: &CacheFiles, archive: &ArchiveLocation<'_>, newest: VersionPlace) -> io::Result<()> {
        let landmarks_checksum = self.landmarks.save(files)?;
        let mut bytes = Vec::new();
        let is_known = |status: &ArchiveStatus| {
            self.opened_status == Some(status.hash) || !(self.is_archive_unwritten || status.is_from_other_job)
        };
        CacheAnchor::take(archive, newest, is_known)?.write(&mut bytes);
        for hash in [landmarks_checksum, self.damage_mark] {
            bytes.put_counted(hash.as_ref().map_or(&[], blake3::Hash::as_slice));
        }
        self.stamps.write(&mut bytes);
        let content = CheckedBytes::new(bytes);
        if self.loaded == Some(content.checksum) {
            files.folder.mark_used(&files.stamps_name);
            return Ok(());
        }
        files.folder.write(&files.stamps_name, &content)
    }
}
