//! Content that repeats is stored once, at any distance.

use crate::support::{Scratch, archive_of, data, options};
use eah_archive::{Archive, Effort, ExtractOptions, Source};
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::atomic::{AtomicU64, Ordering};

/// Files that are each `first` with a few edits, and have other bytes between them.
fn near_copies(len: usize) -> Vec<(String, Vec<u8>)> {
    let first = data::random(1, len);
    let mut rng = fastrand::Rng::with_seed(2);
    let mut files = vec![("0".to_owned(), first.clone())];
    for number in 1..4 {
        let mut edited = first.clone();
        edited.drain(..number);
        edited.rotate_left(rng.usize(..len / 2));
        edited.insert(rng.usize(..len / 2), 0);
        files.extend([
            (format!("{number}-other"), data::random(10 + number as u64, 50_000)),
            (format!("{number}"), edited),
        ]);
    }
    files
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn near_copies_cost_little_at_every_level_and_from_a_tar_file() {
    let scratch = Scratch::new();
    for (name, content) in near_copies(2_500_000) {
        scratch.write(format!("t/{name}"), content);
    }
    for arguments in ["t --fast", "t", "t --best", "--from-tar <(tar -c t) --fast"] {
        scratch.ok(&format!("eah pack {arguments} --block-size 300K -o a.eah --force -j 1; eah verify a.eah"));
        assert!(scratch.read("a.eah").len() < 3_000_000, "{arguments}");
        scratch.ok(&format!("eah pack {arguments} --block-size 300K -o b.eah --force -j 9; cmp a.eah b.eah"));
        scratch.ok("eah extract a.eah -C out; cat a.eah | TMPDIR=/nowhere eah extract - -C piped");
        scratch.ok("diff -r t out/t; diff -r t piped/t; test $(ls -A piped) = t; rm -r out piped");
        scratch.ok("eah cat a.eah t/3 t/0 t/3 | cmp - <(cat t/3 t/0 t/3)");
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn an_archive_for_a_pipe_needs_no_temporary_file() {
    let scratch = Scratch::new();
    for (name, content) in near_copies(300_000) {
        scratch.write(format!("t/{name}"), content);
    }
    scratch.ok("eah pack t --block-size 100K -o - | TMPDIR=/dev/null/none eah verify -; eah pack t");
    scratch.run("cat t.eah | TMPDIR=/dev/null/none eah verify -").exits(2).says("cannot keep a temporary file there");
}

struct Metered<'a>(&'a [u8], &'a AtomicU64);

impl Source for Metered<'_> {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.1.fetch_add(out.len() as u64, Ordering::Relaxed);
        self.0.read_into(offset, out)
    }
}

#[test]
fn each_block_is_read_once_whether_what_is_kept_fits_in_memory_or_not() {
    let files = near_copies(6_000_000);
    let bytes = archive_of(
        &files,
        &options(|options| {
            options.effort = Effort::Fast;
            options.block_size = Some(100_000);
        }),
    );
    for memory in [None, Some(21 << 20)] {
        let meter = AtomicU64::new(0);
        let mut reading = ExtractOptions::default();
        let mut out = Vec::new();
        reading.memory = memory;
        reading.patterns = files.iter().rev().map(|(name, _)| name.into()).collect();
        let summary = Archive::from_source(Metered(&bytes, &meter)).unwrap().cat(&mut out, &reading, |_| {}).unwrap();
        assert_eq!(summary.problems, 0);
        assert!(out == files.iter().rev().map(|(_, content)| &content[..]).collect::<Vec<_>>().concat());
        assert!(meter.into_inner() < bytes.len() as u64 + 10_000);
    }
}

#[test]
fn a_file_made_of_references_seeks() {
    let files = near_copies(400_000);
    let bytes = archive_of(&files, &options(|options| options.block_size = Some(30_000)));
    let archive = Archive::from_slice(&bytes).unwrap();
    let (name, content) = files.last().unwrap();
    let mut reader = archive.open_entry(name).unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let start = rng.usize(..content.len() - 50_000);
        let mut found = vec![0; rng.usize(..50_000)];
        reader.seek(SeekFrom::Start(start as u64)).and_then(|_| reader.read_exact(&mut found)).unwrap();
        assert!(content[start..].starts_with(&found));
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn a_dead_block_loses_just_the_files_that_need_it() {
    let scratch = Scratch::new();
    let files = near_copies(400_000);
    let mut bytes = archive_of(
        &files,
        &options(|options| {
            options.block_size = Some(30_000);
            options.recovery_percent = 0.0;
        }),
    );
    bytes[200_000] ^= 1;
    scratch.write("a.eah", bytes);
    for command in ["verify a.eah", "extract a.eah -C out"] {
        let said = scratch.run(&format!("eah {command}")).exits(1).stderr;
        let lost: Vec<_> = said.lines().filter_map(|line| line.split_once(": lost")).map(|(name, _)| name).collect();
        assert_eq!(lost, ["0", "1", "2", "3"].map(|name| format!("eah-archive: {name}")));
    }
    assert_eq!(scratch.names("out"), ["1-other", "2-other", "3-other"]);
}
