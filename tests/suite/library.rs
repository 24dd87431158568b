//! The public API, beyond what its examples show.

use crate::support::{Scratch, archive_of, data, options};
use eah_archive::{Archive, Entry, EntryKind, Error, Event, ExtractOptions, MessageKind, Source, Writer, pack, pipe};
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn one_file_reads_and_seeks_as_the_original_does() {
    let scratch = Scratch::new();
    scratch.write("part", data::mixture(1, 50_000));
    scratch.ok("truncate -s 20K file; cat part >> file; truncate -s 200K file; cat part >> file; truncate -s 400K file; eah pack --block-size 7000 file");
    let mut original = Cursor::new(scratch.read("file"));
    let mut archive = Archive::open(scratch.path("file.eah")).unwrap();
    let mut entry = archive.open_file("file").unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let to = [
            SeekFrom::Start(rng.u64(..420_000)),
            SeekFrom::End(rng.i64(-420_000..10)),
            SeekFrom::Current(rng.i64(-9000..9000)),
        ][rng.usize(..3)];
        assert_eq!(entry.seek(to).ok(), original.seek(to).ok());
        let len = rng.u64(..20_000);
        let mut found = Vec::new();
        let mut expected = Vec::new();
        entry.by_ref().take(len).read_to_end(&mut found).unwrap();
        original.by_ref().take(len).read_to_end(&mut expected).unwrap();
        assert!(found == expected);
    }
}

#[test]
fn a_damaged_file_is_an_error_to_read() {
    let mut bytes = archive_of(&[("a", data::random(1, 9000))], &options(|options| options.recovery_percent = 0.0));
    bytes[5000] ^= 1;
    let error = Archive::new(Cursor::new(bytes)).unwrap().open_file("a").unwrap().read(&mut [0; 10]).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::InvalidData);
}

#[test]
fn the_other_files_of_a_damaged_block_can_be_read() {
    let files = [("a", data::random(1, 9000)), ("b", data::random(2, 9000)), ("c", data::random(3, 9000))];
    let mut bytes = archive_of(&files, &options(|options| options.recovery_percent = 0.0));
    bytes[13_000] ^= 1;
    let archive = Archive::from_slice(&bytes).unwrap();
    for (name, content) in &files {
        let mut found = Vec::new();
        let outcome = archive.open_entry(name).unwrap().read_to_end(&mut found);
        assert_eq!(outcome.is_ok(), *name != "b", "{name}");
        assert!(found == if outcome.is_ok() { &content[..] } else { &[] }, "{name}");
    }
    // Without the file's start, its CRC cannot vouch for anything.
    let mut last = archive.open_entry("c").unwrap();
    last.seek(SeekFrom::Start(1)).unwrap();
    assert!(last.read(&mut [0]).is_err());
}

#[test]
fn an_archive_tells_what_reading_has_mended() {
    let content = data::random(1, 90_000);
    let mut bytes = archive_of(&[("a", content.clone())], &options(|_| ()));
    bytes[50_000] ^= 1;
    let archive = Archive::from_slice(&bytes).unwrap();
    assert_eq!(archive.mending_warnings(), []);
    let mut found = Vec::new();
    archive.open_entry("a").unwrap().read_to_end(&mut found).unwrap();
    assert!(found == content);
    let [warning] = &archive.mending_warnings()[..] else { panic!("{:?}", archive.mending_warnings()) };
    assert_eq!(warning.kind, MessageKind::Mended);
    assert!(warning.text.contains("offset 50000"), "{warning}");
}

struct Broken;

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other("broken"))
    }
}

#[test]
fn a_refused_or_failed_entry_leaves_the_archive_sound() {
    let mut writer = Writer::new(Vec::new(), &options(|options| options.block_size = Some(4096)), |_| {}).unwrap();
    writer.add(Entry::symlink("link", "target").with_owner(7, 8).with_modified(-5, 9)).unwrap();
    for path in ["", "/absolute", "a/../../b", "zero\0byte", &"a/".repeat(5000)] {
        assert!(matches!(writer.add(Entry::file(path)), Err(Error::Invalid(_))));
    }
    for len in [0, 10, 10_000] {
        assert!(matches!(
            writer.add_file(Entry::file("failed"), io::repeat(1).take(len).chain(Broken)),
            Err(Error::Read(_))
        ));
    }
    writer.add_file(Entry::file("last"), &b"content"[..]).unwrap();
    let (bytes, written) = writer.finish().unwrap();

    let piped = pipe::verify(&bytes[..], &ExtractOptions::default(), |_| {}).unwrap();
    let mut archive = Archive::new(Cursor::new(bytes)).unwrap();
    for summary in [written, piped, archive.verify(&ExtractOptions::default(), |_| {}).unwrap()] {
        assert_eq!((summary.entries, summary.content_bytes, summary.problems), (2, 7, 0));
    }
    let link = &archive.entries()[0];
    assert_eq!(
        (link.kind(), link.link_target(), link.owner(), link.modified()),
        (EntryKind::Symlink, Some(&b"target"[..]), (7, 8), (-5, 9))
    );
    assert_eq!(io::read_to_string(archive.open_file("last").unwrap()).unwrap(), "content");
}

#[test]
fn a_writer_whose_output_failed_cannot_be_finished() {
    let mut room = [0; 1000];
    let mut writer = Writer::new(
        &mut room[..],
        &options(|options| {
            options.block_size = Some(100_000);
            options.threads = 1;
        }),
        |_| {},
    )
    .unwrap();
    assert!(matches!(writer.add_file(Entry::file("a"), &data::random(1, 500_000)[..]), Err(Error::Write(_))));
    assert!(writer.finish().is_err());
}

#[test]
fn progress_rises_to_its_total() {
    let scratch = Scratch::new();
    scratch.write("file", data::prose(1, 100_000));
    let mut steps = Vec::new();
    let on_event = |event: Event<'_>| {
        if let Event::Progress { done, total, .. } = event {
            steps.push((done, total));
        }
    };
    let _ = pack(&[scratch.path("file")], io::sink(), &options(|options| options.block_size = Some(40_000)), on_event)
        .unwrap();
    assert_eq!(steps, [0, 40_000, 80_000, 100_000].map(|done| (done, Some(100_000))));
}

/// Counts the bytes that are read of it.
struct Metered(Vec<u8>, Arc<AtomicU64>);

impl Source for Metered {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.1.fetch_add(out.len() as u64, Ordering::Relaxed);
        (&self.0[..]).read_into(offset, out)
    }
}

#[test]
fn threads_that_read_every_file_share_its_blocks() {
    let files: Vec<_> = (0..200).map(|seed| (format!("{seed}"), data::prose(seed, 3000))).collect();
    let bytes = archive_of(&files, &options(|options| options.block_size = Some(100_000)));
    let size = bytes.len() as u64;
    let meter = Arc::new(AtomicU64::new(0));
    let archive = Archive::from_source(Metered(bytes, meter.clone())).unwrap();
    std::thread::scope(|scope| {
        for seed in 0..6 {
            let archive = &archive;
            let mut order = files.iter().collect::<Vec<_>>();
            fastrand::Rng::with_seed(seed).shuffle(&mut order);
            scope.spawn(move || {
                for (name, content) in order {
                    assert!(io::read_to_string(archive.open_entry(name).unwrap()).unwrap().as_bytes() == content);
                }
            });
        }
    });
    // Each block is read at most twice: in part, and then whole.
    assert!(meter.load(Ordering::Relaxed) < 2 * size);
}

#[test]
fn of_entries_with_one_path_the_last_is_found() {
    let bytes = archive_of(&[("b", vec![1]), ("a", vec![2]), ("b", vec![3, 3]), ("c", vec![])], &options(|_| {}));
    let archive = Archive::from_slice(&bytes).unwrap();
    assert_eq!(archive.entry("./b").map(Entry::size), Some(2));
    assert_eq!(archive.entry(0).map(Entry::size), Some(1));
    for error in [archive.open_entry(4).unwrap_err(), archive.open_entry("bb").unwrap_err()] {
        assert_eq!(io::Error::from(error).kind(), io::ErrorKind::NotFound);
    }
}

#[test]
fn a_hard_link_needs_its_target() {
    let mut writer = Writer::new(Vec::new(), &options(|_| {}), |_| {}).unwrap();
    writer.add(Entry::directory("folder")).unwrap();
    writer.add(Entry::fifo("pipe")).unwrap();
    for target in ["missing", "folder"] {
        assert!(matches!(writer.add(Entry::hard_link("link", target)), Err(Error::Invalid(_))));
    }
    writer.add(Entry::hard_link("link", "pipe")).unwrap();
}

#[test]
fn a_callback_cancels_an_extraction_and_no_part_of_a_file_stays() {
    let scratch = Scratch::new();
    let files = [("small", data::prose(1, 100)), ("large", data::prose(2, 300_000))];
    let bytes = archive_of(&files, &options(|options| options.block_size = Some(10_000)));
    let stop_midway = |event: Event<'_>| {
        if let Event::Progress { done: 100_000.., cancel, .. } = event {
            cancel.cancel();
        }
    };
    let reading = ExtractOptions::default();
    let outcomes = [
        ("a", Archive::from_slice(&bytes).unwrap().extract(scratch.path("a"), &reading, stop_midway)),
        ("b", pipe::extract(&bytes[..], scratch.path("b"), &reading, stop_midway)),
    ];
    for (folder, outcome) in outcomes {
        assert!(matches!(outcome, Err(Error::Cancelled)));
        assert_eq!(scratch.names(folder), ["small"]);
    }
}

#[test]
fn messages_have_kinds() {
    let scratch = Scratch::new();
    let files = [("there", vec![1]), ("damaged", data::random(1, 9000))];
    let mut bytes = archive_of(
        &files,
        &options(|options| {
            options.recovery_percent = 0.0;
            options.solid = false;
        }),
    );
    bytes[5000] ^= 1;
    scratch.write("out/there", "old");
    let mut kinds = Vec::new();
    let on_event = |event: Event<'_>| {
        if let Event::Message(message) = event {
            kinds.push(message.kind);
        }
    };
    let _ = Archive::from_slice(&bytes).unwrap().extract(scratch.path("out"), &ExtractOptions::default(), on_event);
    assert_eq!(kinds, [MessageKind::AlreadyExists, MessageKind::Lost, MessageKind::Damage]);
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn entries_come_one_after_another_from_a_pipe_with_copies_links_and_holes() {
    let scratch = Scratch::new();
    for seed in 0..5 {
        scratch.write(format!("t/{seed}"), data::mixture(seed, 30_000));
    }
    scratch.ok("cp t/1 t/copy; ln t/2 t/link; truncate -s 1M t/3; cp t/3 t/holes; touch t/empty; ln -s 0 t/symlink");
    let bytes = scratch.ok("eah pack t --block-size 20K -o -").stdout;
    for read_every in [1, 2] {
        let mut entries = pipe::Entries::new(&bytes[..]).unwrap();
        let mut count = 0;
        while let Some(mut next) = entries.next_entry().unwrap() {
            count += 1;
            let mut content = Vec::new();
            let path = String::from_utf8(next.entry().path().to_vec()).unwrap();
            let is_file = matches!(next.entry().kind(), EntryKind::File | EntryKind::HardLink);
            if count % read_every == 0 {
                next.read_to_end(&mut content).unwrap();
                assert!(content == if is_file { scratch.read(&path) } else { Vec::new() }, "{path}");
            }
        }
        assert_eq!(count, 11);
    }
}

#[test]
fn damage_on_a_pipe_is_an_error_and_the_rest_can_still_be_read() {
    let files = [("a", data::random(1, 9000)), ("b", data::prose(2, 100))];
    let mut bytes = archive_of(
        &files,
        &options(|options| {
            options.solid = false;
            options.recovery_percent = 0.0;
            options.streamable = true;
        }),
    );
    bytes[5000] ^= 1;
    let mut entries = pipe::Entries::new(&bytes[..]).unwrap();
    let mut read = Vec::new();
    let mut errors = String::new();
    loop {
        match entries.next_entry() {
            Ok(Some(next)) => read.push(io::read_to_string(next).unwrap().into_bytes()),
            Ok(None) => break,
            Err(error) => errors += &error.to_string(),
        }
    }
    assert!(read == [data::prose(2, 100)] && errors.contains("a: lost"), "{errors}");
}
