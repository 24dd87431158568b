//! One archive, used from many places: owned readers, a second opening, and partitions.

use crate::support::{archive_of, data, options};
use eah_archive::{Archive, Entry, ExtractOptions, Source};
use std::io::{self, Read, Seek, SeekFrom};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Counts the bytes that are read.
struct Counted<'a> {
    bytes: &'a [u8],
    count: &'a AtomicUsize,
}

impl Source for Counted<'_> {
    fn size(&self) -> io::Result<u64> {
        self.bytes.size()
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.count.fetch_add(out.len(), Ordering::Relaxed);
        self.bytes.read_into(offset, out)
    }
}

#[test]
fn an_owned_reader_outlives_its_archive_and_another_opening_runs_jobs_beside_it() {
    let content = data::random(1, 50_000);
    let bytes = archive_of(&[("a", content.clone())], &options(|options| options.block_size = Some(7000)));
    let archive = Arc::new(Archive::from_slice(&bytes).unwrap());
    let mut reader = archive.open_owned_entry("a").unwrap();
    assert!(archive.open_owned_entry("b").is_err());
    let summary = archive.reopen().unwrap().verify(&ExtractOptions::default(), |_| {}).unwrap();
    assert_eq!((summary.entries, summary.problems), (1, 0));
    drop(archive);

    assert_eq!(reader.seek(SeekFrom::End(-10_000)).unwrap(), 40_000);
    let mut end = Vec::new();
    reader.read_to_end(&mut end).unwrap();
    assert!(end == content[40_000..]);
    assert_eq!(reader.entry().path(), b"a");
}

#[test]
fn partitions_hold_each_file_once_and_read_little_twice() {
    let mut files: Vec<_> = (0..120).map(|seed| (format!("file {seed}"), data::random(seed, 33_000))).collect();
    // These refer to blocks that lie far before them.
    for seed in 0..6 {
        files.push((
            format!("longer {seed}"),
            [data::random(seed * 19, 33_000), data::random(seed + 999, 9000)].concat(),
        ));
    }
    files.push(("empty".to_owned(), Vec::new()));
    let bytes = archive_of(&files, &options(|options| options.block_size = Some(50_000)));
    let archive = Archive::from_slice(&bytes).unwrap();

    for count in [1, 4, 20] {
        let partitions = archive.partitions(NonZeroUsize::new(count).unwrap()).unwrap();
        assert_eq!(partitions.len(), count);
        let mut names: Vec<_> = partitions.iter().flatten().map(|file| file.path()).collect();
        let mut expected: Vec<_> = archive.entries().iter().map(Entry::path).collect();
        names.sort_unstable();
        expected.sort_unstable();
        assert_eq!(names, expected);

        let read_bytes = AtomicUsize::new(0);
        for partition in partitions.iter().filter(|partition| !partition.is_empty()) {
            let worker = Archive::from_source(Counted { bytes: &bytes, count: &read_bytes }).unwrap();
            let mut size = 0;
            for file in partition {
                size += io::copy(&mut worker.open_entry(file.path()).unwrap(), &mut io::sink()).unwrap();
            }
            assert!(count != 4 || (900_000..1_200_000).contains(&size), "{size}");
        }
        let share = read_bytes.into_inner() as f64 / bytes.len() as f64;
        assert!(share < 1.3, "{count}: {share}");
    }
}
