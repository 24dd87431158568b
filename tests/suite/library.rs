//! The public API, beyond what its examples show.

use crate::support::{Scratch, archive_of, data, options};
use eah_archive::{Archive, Entry, EntryKind, Error, Event, ExtractOptions, Writer, pack, pipe};
use std::io::{self, Cursor, Read, Seek, SeekFrom};

#[test]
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
        let (len, mut found, mut expected) = (rng.u64(..20_000), Vec::new(), Vec::new());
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
        &options(|options| (options.block_size, options.threads) = (Some(100_000), 1)),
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
