//! One archive, used from many places: owned readers, a second opening, and partitions.

use crate::support::{archive_of, data, options};
use eah_archive::{Archive, ExtractOptions};
use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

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
