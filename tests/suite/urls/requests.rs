//! How much is asked for, and in how many requests.

use super::server::Server;
use super::{run, source};
use crate::support::{Scratch, archive_of, data, options};
use eah_archive::{Archive, Effort, Source, UpdateOptions, update};
use std::ops::Range;

/// Requests, and bytes.
fn cost(server: &Server) -> (usize, usize) {
    let requests = server.take_requests();
    (requests.len(), requests.iter().map(|request| request.range().len()).sum())
}

#[test]
fn commands_fetch_what_they_need() {
    let files = Vec::from_iter((0..2000).map(|seed| (format!("{seed:04}"), data::random(seed, 8000))));
    let bytes =
        archive_of(&files, &options(|options| (options.effort, options.block_size) = (Effort::Fast, Some(1 << 20))));
    let scratch = Scratch::new();
    let server = Server::of(&bytes);
    for (command, most_requests, most_percent) in
        [("list URL", 4, 3), ("cat URL 1000", 6, 12), ("extract URL --to-tar -", 6, 101), ("verify URL", 6, 101)]
    {
        run(&scratch, &format!("eah {} > /dev/null", command.replace("URL", &server.url()))).exits(0);
        let (requests, fetched) = cost(&server);
        assert!(requests <= most_requests, "{command}: {requests}");
        assert!(fetched * 100 <= most_percent * bytes.len(), "{command}: {fetched}");
    }
}

#[test]
fn small_versions_share_requests() {
    let scratch = Scratch::new();
    for seed in 0..40 {
        scratch.write(format!("tree/{seed}"), data::random(seed, 20_000));
        let summary = update(scratch.path("a.eah"), &[scratch.path("tree")], &UpdateOptions::default(), |_| ());
        assert_eq!(summary.unwrap().problems, 0);
    }
    let server = Server::of(&scratch.read("a.eah"));
    let archive = Archive::from_source(source(&server.url())).unwrap();
    assert_eq!(archive.history(&[] as &[std::ffi::OsString], |_| ()).unwrap().len(), 40);
    let (requests, _) = cost(&server);
    assert!(requests <= 8, "{requests}");
}

#[test]
fn small_reads_in_either_direction_share_requests() {
    let file = data::random(1, 8 << 20);
    let server = Server::of(&file);
    let forwards = Vec::from_iter((0..file.len() - 9).step_by(5000));
    for offsets in [Vec::from_iter(forwards.iter().copied().rev()), forwards] {
        let source = source(&server.url());
        let mut out = [0; 9];
        for offset in offsets {
            source.read_into(offset as u64, &mut out).unwrap();
            assert_eq!(out, file[offset..offset + 9]);
        }
        let (requests, fetched) = cost(&server);
        assert!(requests <= 12 && fetched <= file.len(), "{requests} for {fetched}");
    }
}

#[test]
fn threads_get_the_right_bytes_of_a_file_larger_than_the_cache_whatever_the_hints() {
    let file = data::random(2, (40 << 20) + 77);
    let server = Server::of(&file);
    let source = source(&server.url());
    let read = |range: Range<usize>| {
        let mut out = vec![0; range.len()];
        source.read_into(range.start as u64, &mut out).unwrap();
        assert!(out == file[range]);
    };
    read(0..file.len());
    assert_eq!(cost(&server), (2, file.len()));
    read(0..1);
    assert_eq!(server.take_requests().len(), 1, "the start is no longer kept");
    std::thread::scope(|scope| {
        for seed in 0..4 {
            let source = &source;
            let size = file.len();
            let mut random = fastrand::Rng::with_seed(seed);
            scope.spawn(move || {
                for _ in 0..40 {
                    let start = random.usize(..size);
                    let len = 1 << random.u32(..21);
                    let hint_end = random.choice([0, u64::MAX, (start + 2 * len) as u64]).unwrap();
                    source.expect_reads(&[u64::MAX - 1..u64::MAX, start as u64..hint_end]);
                    read(start..size.min(start + len));
                }
            });
        }
    });
    assert!(source.read_into(file.len() as u64, &mut [0]).is_err());
}
