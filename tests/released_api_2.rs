//! A program written against the second release, which uses all that its public API gained over the first.
//!
//! Never edit this file: it stands for programs that people already have. `.ci/run` checks its digest.

use eah_archive::{
    Archive, Cancel, Change, ChangeKind, Difference, Encryption, Entry, EntryKey, EntryKind, EntryReader, Error, Event,
    ExtractOptions, Keys, Message, MessageKind, Mount, OutputFile, PackOptions, ReadOptions, Result, SendWriter,
    Source, Summary, UpdateOptions, VersionInfo, Writer, locked, pack, pipe, prune, remove, update,
};
use std::collections::HashSet;
use std::fmt::Debug;
use std::fs::{self, File};
use std::io::{self, Write};
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

const NOTE: &str = "buy milk";

fn is_data<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}
fn is_comparable<T: Eq>() {}
fn is_copy<T: Copy + Eq>() {}
fn is_sendable<T: Debug + Send + Unpin>() {}
fn is_shared<T: Debug + Send + Sync + Unpin>() {}
fn is_source<T: Source + ?Sized>() {}
fn is_key<T: EntryKey + ?Sized>() {}

#[test]
fn types_keep_their_traits() {
    is_data::<(Cancel, Keys, Encryption, ReadOptions, UpdateOptions)>();
    is_data::<(MessageKind, Change, ChangeKind, Difference, VersionInfo)>();
    is_comparable::<Difference>();
    is_copy::<(MessageKind, ChangeKind)>();
    is_sendable::<(Mount, SendWriter<'_, File>, pipe::Entries<File>, pipe::NextEntry<'_, File>)>();
    is_shared::<(Archive, Archive<Box<dyn Source>>, Archive<&[u8]>, EntryReader<'_>, OutputFile)>();
    is_source::<dyn Source>();
    is_source::<File>();
    is_source::<&[u8]>();
    is_source::<Box<dyn Source>>();
    is_source::<Arc<dyn Source>>();
    is_key::<usize>();
    is_key::<str>();
    is_key::<[u8]>();
    is_key::<Path>();
    is_key::<String>();
    is_key::<PathBuf>();
    is_key::<&&str>();

    use MessageKind::*;
    let of_reading = [Damage, Mended, TrailingData, Lost, AlreadyExists, Collision, NotRestored];
    let others = [NotPacked, Changed, Skipped, Adapted, Metadata, Version, Advice];
    assert_eq!(of_reading.into_iter().chain(others).collect::<HashSet<_>>().len(), 14);
}

#[test]
fn options_keep_their_types_and_defaults() {
    let packing = PackOptions::default();
    assert_eq!((packing.level, packing.memory, packing.directory), (None::<u8>, None::<u64>, None::<PathBuf>));
    assert_eq!([packing.streamable, packing.gitignore, packing.relative], [false; 3]);
    assert_eq!([packing.one_file_system, packing.dereference], [false; 2]);
    assert!(Option::<Encryption>::is_none(&packing.encryption) && Option::<Cancel>::is_none(&packing.cancel));

    let extracting = ExtractOptions::default();
    assert_eq!((extracting.exclude, extracting.strip_components), (Vec::<String>::new(), 0usize));
    assert_eq!([extracting.no_same_owner, extracting.owner_names], [false; 2]);
    assert_eq!([extracting.no_same_permissions, extracting.no_xattrs], [false; 2]);
    assert_eq!(extracting.memory, None::<u64>);
    assert!(Vec::<Arc<File>>::is_empty(&extracting.inputs) && Option::<Cancel>::is_none(&extracting.cancel));

    let reading = ReadOptions::default();
    assert_eq!(reading.version, None::<u64>);
    let updating = UpdateOptions::default();
    assert_eq!([updating.checksum, updating.must_be_encrypted], [false; 2]);
    let _: ([Keys; 3], PackOptions) = ([extracting.keys, reading.keys, updating.keys], updating.pack);

    let Summary { version, removed, .. } = Summary::default();
    assert_eq!((version, removed), (None::<u64>, 0u64));
}

/// Programs name a writer's callback, and need no more of it than this.
fn add_note<W: Write, F: FnMut(Event<'_>)>(writer: &mut Writer<'_, W, F>) -> Result<()> {
    writer.add_file(Entry::file("notes/today.txt"), NOTE.as_bytes())
}

fn sample(options: &PackOptions) -> Result<Vec<u8>> {
    let mut writer: SendWriter<'static, Vec<u8>> = Writer::sendable(Vec::new(), options, |_| {})?;
    assert!(!format!("{writer:?}").is_empty());
    let job = std::thread::spawn(move || {
        add_note(&mut writer)?;
        writer.finish()
    });
    Ok(job.join().unwrap()?.0)
}

#[test]
fn every_kind_of_entry_is_written_and_looked_up() -> Result<()> {
    let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {})?;
    add_note(&mut writer)?;
    writer.add(Entry::hard_link("link", b"notes/today.txt"))?;
    writer.add(Entry::fifo("fifo").with_owner_names("ann", b"staff").with_attribute("user.colour", b"red"))?;
    writer.add(Entry::char_device("null", 1u32, 3u32))?;
    writer.add(Entry::block_device("disk", 8u32, 0u32))?;
    let (bytes, _) = writer.finish()?;

    let mut archive: Archive<&[u8]> = Archive::from_slice(&bytes)?;
    archive.set_cache_size(1u64 << 20);
    assert_eq!(archive.version(), 1u64);
    let fifo: &Entry = archive.entry("fifo").unwrap();
    assert_eq!((fifo.user_name(), fifo.group_name()), (Some(&b"ann"[..]), Some(&b"staff"[..])));
    assert_eq!(ExactSizeIterator::len(&fifo.attributes()), 1);
    assert_eq!(fifo.attributes().next(), Some((&b"user.colour"[..], &b"red"[..])));
    assert_eq!(archive.entry(&b"null"[..]).and_then(Entry::device), Some((1, 3)));
    assert_eq!(archive.entry(Path::new("disk")).map(Entry::kind), Some(EntryKind::BlockDevice));
    assert_eq!(archive.entry(1usize).map(Entry::kind), Some(EntryKind::HardLink));
    assert_eq!(archive.entry(String::from("none")), None);

    // An entry outlives its reader, and two readers can be open at once.
    let last: &Entry = archive.iter().next_back().unwrap().entry();
    assert_eq!((last.path(), archive.iter().len()), (&b"disk"[..], 5));
    let readers: [EntryReader<'_>; 2] = [archive.open_entry(0)?, archive.open_entry("link")?];
    std::thread::scope(|scope| {
        for reader in readers {
            scope.spawn(|| assert_eq!(io::read_to_string(reader).unwrap(), NOTE));
        }
    });
    Ok(())
}

/// A source with only the methods that it must have.
struct Owned(Vec<u8>);

impl Source for Owned {
    fn size(&self) -> io::Result<u64> {
        self.0.as_slice().size()
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.0.as_slice().read_into(offset, out)
    }
}

/// A source with all methods.
struct Counted {
    inner: Owned,
    reads: AtomicU64,
}

impl Source for Counted {
    fn size(&self) -> io::Result<u64> {
        self.inner.size()
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.reads.fetch_add(1, Ordering::Relaxed);
        self.inner.read_into(offset, out)
    }

    fn expect_reads(&self, ranges: &[Range<u64>]) {
        self.inner.expect_reads(ranges);
    }

    fn confirm_unchanged(&self) -> io::Result<()> {
        self.inner.confirm_unchanged()
    }
}

/// The jobs of the first release now take an archive on any source.
fn run_every_job<S: Source>(mut archive: Archive<S>) -> Result<()> {
    let scratch = tempfile::tempdir().unwrap();
    let mut options = ExtractOptions::default();
    options.patterns = vec!["notes/today.txt".into()];
    assert_eq!((archive.entries().len(), archive.findings().len()), (1, 0));
    assert_eq!(archive.select(&options.patterns)?.len(), 1);
    assert_eq!(io::read_to_string(archive.open_file("notes/today.txt")?).unwrap(), NOTE);
    assert_eq!(archive.cat(io::sink(), &options, |_| {})?.entries, 1);
    assert_eq!(archive.write_tar(io::sink(), &options, |_| {})?.entries, 1);
    assert_eq!(archive.verify(&ExtractOptions::default(), |_| {})?.problems, 0);
    assert_eq!(archive.repair(io::sink(), |_| {})?.problems, 0);
    assert_eq!(archive.inspect(|_| {}, |_| {})?.problems, 0);
    options.strip_components = 1;
    assert_eq!(archive.extract(scratch.path(), &options, |_| {})?.entries, 1);
    assert_eq!(fs::read_to_string(scratch.path().join("today.txt")).unwrap(), NOTE);
    Ok(())
}

#[test]
fn a_source_of_ones_own_is_read() -> Result<()> {
    let bytes = sample(&PackOptions::default())?;
    let source = Arc::new(Counted { inner: Owned(bytes), reads: AtomicU64::new(0) });
    run_every_job(Archive::from_source(Arc::clone(&source))?)?;
    assert!(source.reads.load(Ordering::Relaxed) > 0);
    run_every_job(Archive::from_source_with(source, &ReadOptions::default())?)
}

#[test]
fn entries_come_one_by_one_from_a_pipe() -> Result<()> {
    let mut options = PackOptions::default();
    options.streamable = true;
    options.level = Some(2);
    let bytes = sample(&options)?;
    let mut entries: pipe::Entries<&[u8]> = pipe::Entries::new(&bytes[..])?;
    let next: pipe::NextEntry<'_, &[u8]> = entries.next_entry()?.unwrap();
    assert_eq!(Entry::path(next.entry()), b"notes/today.txt");
    assert_eq!(io::read_to_string(next).unwrap(), NOTE);
    assert!(entries.next_entry()?.is_none());
    Ok(())
}

#[test]
fn a_job_tells_what_it_does_and_can_be_stopped() -> Result<()> {
    let scratch = tempfile::tempdir().unwrap();
    fs::create_dir(scratch.path().join("notes")).unwrap();
    fs::write(scratch.path().join("notes/today.txt"), NOTE).unwrap();
    let mut options = PackOptions::default();
    options.directory = Some(scratch.path().to_owned());
    options.relative = true;
    options.exclude.push("matches-nothing".to_owned());

    let mut last_search = None;
    let mut paths: Vec<Vec<u8>> = Vec::new();
    let mut kinds: Vec<MessageKind> = Vec::new();
    let on_event = |event: Event<'_>| match event {
        Event::Searching { found, is_complete, .. } => last_search = Some((u64::min(found, 1), is_complete)),
        Event::Entry { path, .. } => paths.push(<[u8]>::to_vec(path)),
        Event::Message(Message { kind, .. }) => kinds.push(*kind),
        _ => (),
    };
    let mut out = OutputFile::from(File::create(scratch.path().join("notes.eah")).unwrap());
    assert_eq!(pack(&["notes/today.txt"], &mut out, &options, on_event)?.problems, 0);
    out.commit()?;
    assert_eq!(last_search, Some((1, true)));
    assert!(paths.contains(&b"notes/today.txt".to_vec()) && kinds.contains(&MessageKind::Advice));

    let stop = |event: Event<'_>| {
        if let Event::Progress { cancel, .. } = event {
            Cancel::cancel(cancel);
        }
    };
    let switch = Cancel::new();
    options.cancel = Some(switch.clone());
    assert!(matches!(pack(&["notes"], io::sink(), &options, stop), Err(Error::Cancelled)));
    assert!(switch.is_cancelled() && !Cancel::default().is_cancelled());
    Ok(())
}

#[test]
fn versions_are_added_compared_removed_and_pruned() -> Result<()> {
    let scratch = tempfile::tempdir().unwrap();
    let tree = scratch.path().join("tree");
    let path = scratch.path().join("tree.eah");
    fs::create_dir(&tree).unwrap();
    for name in ["changed", "gone", "secret"] {
        fs::write(tree.join(name), name).unwrap();
    }
    let mut options = UpdateOptions::default();
    options.checksum = true;
    assert_eq!(update(&path, &[&tree], &options, |_| {})?.version, Some(1));

    fs::write(tree.join("changed"), NOTE).unwrap();
    fs::write(tree.join("new"), "new").unwrap();
    fs::remove_file(tree.join("gone")).unwrap();
    let (differences, _): (Vec<Difference>, Summary) =
        Archive::open(&path)?.diff(scratch.path(), &ExtractOptions::default(), |_| {})?;
    let difference = |name: &str| differences.iter().find(|difference| difference.path == name.as_bytes()).unwrap();
    let Difference { path: changed, kind, aspects, .. } = difference("tree/changed").clone();
    assert_eq!((changed, kind), (b"tree/changed".to_vec(), ChangeKind::Changed));
    assert!(Vec::<&'static str>::as_slice(&aspects).contains(&"content"));
    assert_eq!([difference("tree/new").kind, difference("tree/gone").kind], [ChangeKind::Added, ChangeKind::Removed]);

    let Summary { version, removed, .. } = update(&path, &[&tree], &options, |_| {})?;
    assert_eq!((version, removed), (Some(2), 1));
    let mut history: Vec<VersionInfo> = Archive::open(&path)?.history(&["tree/gone".into()], |_| {})?;
    let VersionInfo { number, time, archive_bytes, mut changes, .. } = history.pop().unwrap();
    assert!(number == 2u64 && time > (0i64, 0u32) && archive_bytes > 0u64);
    let Change { kind, entry, .. } = Vec::pop(&mut changes).unwrap();
    assert_eq!((kind, Entry::path(&entry)), (ChangeKind::Removed, &b"tree/gone"[..]));

    assert_eq!(remove(&path, &["tree/secret".into()], &options, |_| {})?.removed, 1);
    let mut reading = ReadOptions::default();
    reading.version = Some(1);
    let first: Archive = Archive::open_with(&path, &reading)?;
    assert!(first.entry("tree/gone").is_some() && first.entry("tree/secret").is_none());
    drop(first);

    assert_eq!(prune(&path, 1u64, &options, |_| {})?.version, Some(2));
    assert!(Archive::open_with(&path, &reading).is_err());
    options.must_be_encrypted = true;
    assert!(update(&path, &[&tree], &options, |_| {}).is_err());
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "encryption"), ignore = "needs encryption")]
fn an_archive_is_encrypted_to_a_recipient() -> Result<()> {
    const RECIPIENT: &str = "age1f5wlwmfh3ga2h3h3x92vjhzkncansjsd0nh93et0zyz6mrff0ceswrz4ru";
    const IDENTITY: &str = "AGE-SECRET-KEY-1LJFKY2NYCYNLSY9HKSVMCF9M685N47CG7TYSGNS3KJ4D606SMKNQS9VFVV";
    let mut options = PackOptions::default();
    options.encryption = Some(Encryption::to_recipients(&[String::from(RECIPIENT)])?);
    let bytes = sample(&options)?;
    assert!(matches!(Archive::from_slice(&bytes), Err(Error::KeyNeeded { wants_passphrase: false, .. })));

    let source: &dyn Source = &bytes.as_slice();
    let mut repaired = Vec::new();
    assert_eq!(locked::verify(source, |_| {})?.problems, 0);
    assert_eq!(locked::repair(source, &mut repaired, |_| {})?.problems, 0);
    assert_eq!(repaired, bytes);

    let keys = Keys::default().with_identities("key.txt", IDENTITY)?;
    let (listed, _): (Vec<Entry>, Summary) = pipe::list_with_keys(&bytes[..], &[], &keys, |_| {})?;
    assert_eq!(listed.len(), 1);
    assert!(pipe::Entries::with_keys(&bytes[..], &keys)?.next_entry()?.is_some());
    let mut extracting = ExtractOptions::default();
    extracting.keys = keys;
    assert_eq!(pipe::verify(&bytes[..], &extracting, |_| {})?.entries, 1);
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "encryption"), ignore = "needs encryption")]
fn an_archive_is_encrypted_to_a_passphrase() -> Result<()> {
    let mut options = PackOptions::default();
    options.encryption = Some(Encryption::to_passphrase("right")?);
    let bytes = sample(&options)?;
    let mut reading = ReadOptions::default();
    reading.keys = Keys::default().with_passphrase("wrong")?;
    assert!(matches!(Archive::from_source_with(&bytes[..], &reading), Err(Error::WrongKey(_))));
    reading.keys = Keys::default().with_prompt(|identity: Option<&str>| identity.is_none().then_some("right".into()));
    assert_eq!(Archive::from_source_with(&bytes[..], &reading)?.entries().len(), 1);
    Ok(())
}

#[test]
fn errors_are_made_and_become_those_of_io() {
    assert!(Error::WrongKey("word".to_owned()).to_string().contains("word"));
    assert_eq!(io::Error::from(Error::NoMatch("word".to_owned())).kind(), io::ErrorKind::NotFound);
    assert_eq!(io::Error::from(Error::Cancelled).kind(), io::ErrorKind::Other);
}

fn serve<S: Source + 'static>(archive: Archive<S>, folder: &Path, stop: &Cancel) -> Result<Summary> {
    let mount: Mount = archive.mount(folder)?;
    mount.wait(stop, |_: Event<'_>| {})
}

/// Few systems let a test mount, but all refuse a folder that is missing.
#[test]
fn a_mount_needs_its_folder() -> Result<()> {
    let scratch = tempfile::tempdir().unwrap();
    let archive = Archive::from_source(Owned(sample(&PackOptions::default())?))?;
    let stop = Cancel::new();
    stop.cancel();
    assert!(matches!(serve(archive, &scratch.path().join("missing"), &stop), Err(Error::File { .. })));
    Ok(())
}

/// Nothing is fetched before the first read, so this needs no server.
#[test]
#[cfg(feature = "http")]
fn a_url_is_set_up_as_a_source() -> Result<()> {
    use eah_archive::HttpSource;
    use std::time::Duration;

    fn is_unwind_safe<T: UnwindSafe + RefUnwindSafe>() {}
    is_unwind_safe::<HttpSource>();
    is_shared::<HttpSource>();
    is_source::<HttpSource>();

    // The listener changes what it holds, and cannot be shared.
    let mut heard = std::cell::Cell::new(0);
    let source: HttpSource = HttpSource::new("http://127.0.0.1/a.eah?token=secret")?
        .with_timeout(Duration::from_secs(1))
        .with_back_off(Duration::from_millis(1))
        .without_proxy()
        .on_notice(move |_: &Message| *heard.get_mut() += 1);
    assert!(!format!("{source:?}").contains("secret"));
    assert!(matches!(HttpSource::new("no URL"), Err(Error::Invalid(_))));
    Ok(())
}
