//! Reads and writes `.eah` archives: small, fast, faithful to the tree, and able to repair themselves.
//!
//! | To | Use |
//! |---|---|
//! | pack files and folders | [`pack`], [`OutputFile`] |
//! | convert from zip, 7z and tar; to zip and tar | [`pack_from`], [`update_from`], [`ForeignArchive`]; `Archive::write_zip`, [`Archive::write_tar`] |
//! | pack the output of a command, such as a database dump | [`PipedInput`] |
//! | add entries from memory or a reader | [`Writer`] |
//! | list, extract, read entries from any thread, verify, repair, describe | [`Archive`] |
//! | share an open archive, or split its files among workers | [`Archive::open_owned_entry`], [`Archive::partitions`] |
//! | keep versions in one archive | [`update`], [`Archive::history`], [`Archive::diff`], [`remove`], [`prune`] |
//! | read a version by its date; keep versions by rules | [`VersionChoice`]; [`prune_with`], [`Retention`] |
//! | make one archive out of several damaged copies, or of what is left of one | [`merge_copies`]; [`Archive::salvage`] |
//! | use an archive as a folder | [`Archive::mount`] |
//! | list, extract, read entries or verify without seeking | [`pipe`] |
//! | encrypt; look after an archive without its key | [`Encryption`], [`Keys`], [`KeyPair`]; [`locked`] |
//! | change an archive's keys | [`rekey`] |
//! | keep an archive in S3 | `s3://BUCKET/KEY` as its path; [`S3Options`], [`S3Object`] |
//! | code a buffer with EAHn | [`eahn`] |
//!
//! Nothing here prints or exits. Progress and trouble with single entries go to a callback as
//! [`Event`]s, and a job's [`Summary`] counts the problems. A [`Cancel`] stops a job.
//!
//! For WebAssembly, the library only reads, and needs no C, threads, clock or disk. An [`Archive`] there opens from a
//! [`Source`], lists its entries and versions, and reads entries one by one.
//!
//! ```
//! use eah_archive::{Archive, Event, ExtractOptions, MessageKind, OutputFile, PackOptions, pack};
//! use std::io::{Read, Seek, SeekFrom};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let home = scratch.path();
//! # std::fs::create_dir(home.join("notes"))?;
//! # std::fs::write(home.join("notes/today.txt"), "buy milk")?;
//! let show = |event: Event<'_>| {
//!     match event {
//!         Event::Message(message) if message.kind == MessageKind::Skipped => (),
//!         Event::Message(message) => eprintln!("{message}"),
//!         _ => (),
//!     }
//! };
//! let mut file = OutputFile::create(home.join("notes.eah"), false)?;
//! let summary = pack(&[home.join("notes")], &mut file, &PackOptions::default(), show)?;
//! file.commit()?;
//! assert_eq!(summary.problems, 0);
//!
//! let mut archive = Archive::open(home.join("notes.eah"))?;
//! assert_eq!(archive.entries().len(), 2);
//!
//! let mut today = archive.open_file("notes/today.txt")?;
//! today.seek(SeekFrom::Start(4))?;
//! let mut text = String::new();
//! today.read_to_string(&mut text)?;
//! assert_eq!(text, "milk");
//!
//! let summary = archive.extract(home.join("copy"), &ExtractOptions::default(), show)?;
//! assert_eq!((summary.entries, summary.problems), (2, 0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![cfg_attr(fuzzing, allow(missing_docs, missing_debug_implementations))]
// The lower layers keep their writing halves there, which nothing reaches and so nothing compiles to code.
#![cfg_attr(target_family = "wasm", allow(dead_code, unused_imports))]

#[cfg_attr(target_family = "wasm", path = "api/read_only.rs")]
mod api;
mod bytes;
mod calendar;
mod codec;
#[cfg(not(target_family = "wasm"))]
mod convert;
mod eah;
mod error;
mod format;
#[cfg(all(fuzzing, feature = "s3"))]
pub mod fuzzing;
#[cfg(not(target_family = "wasm"))]
mod mount;
#[cfg_attr(target_family = "wasm", path = "options/read_only.rs")]
mod options;
#[cfg_attr(target_family = "wasm", path = "platform/wasm/mod.rs")]
mod platform;
mod read;
mod report;
mod select;
mod storage;
mod text;
mod threads;
#[cfg(not(target_family = "wasm"))]
mod tree;
#[cfg_attr(target_family = "wasm", path = "versions/read_only.rs")]
mod versions;
#[cfg(not(target_family = "wasm"))]
mod write;

pub use api::archive::{Archive, EntryKey, OwnedEntryReader};
pub use calendar::{Age, VersionChoice};
pub use error::{Error, Result};
pub use format::entry::{Entry, EntryKind};
pub use options::ReadOptions;
pub use read::EntryReader;
pub use report::{Cancel, ChangeKind, Event, Message, MessageKind, Severity, Summary, Traffic};
pub use storage::crypt::Keys;
#[cfg(feature = "http")]
pub use storage::http::HttpSource;
pub use storage::s3::{S3Credentials, S3Object, S3Options};
pub use storage::source::Source;
pub use text::escape;
pub use versions::{ArchiveInfo, Change, ContentsInfo, DatedVersion, VersionInfo};

#[cfg(not(target_family = "wasm"))]
pub use {
    api::key_pair::KeyPair,
    api::merge::merge_copies,
    api::stopping::discard_unfinished_files,
    api::writer::{SendWriter, Writer},
    api::{eahn, locked, pipe},
    codec::recode::RecodedInfo,
    codec::{Effort, Method},
    convert::{ForeignArchive, pack_from, pack_tar},
    mount::Mount,
    options::{Existing, ExtractOptions, MountOptions, PackOptions, PipedInput, Retention, UpdateOptions},
    read::BlockInfo,
    storage::crypt::Encryption,
    storage::merge::MergedCopies,
    tree::{OutputFile, pack, stored_name},
    versions::{Difference, RemovalPlan, StateFolder, VersionDiff},
    versions::{prune, prune_with, rekey, remove, remove_with, update, update_from},
};
