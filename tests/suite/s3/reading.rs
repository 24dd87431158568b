//! Reading objects: how much is fetched, and how many requests are in flight.

use super::KEY;
use super::mock::{Action, MockStore, PASSING_MISHAPS};
use crate::support::{archive_of, data, options, wait_until};
use eah_archive::{Archive, Effort, Event, ExtractOptions, PackOptions, ReadOptions, Source};
use std::sync::atomic::{AtomicUsize, Ordering};

/// More than the fetched pages that are kept.
const LARGE: usize = 42 << 20;

/// What `verify` says, and its last progress.
fn verdict(mut archive: Archive<impl Source>) -> (Vec<String>, u64, u64) {
    let mut messages = Vec::new();
    let mut progress = 0;
    let summary = archive.verify(&ExtractOptions::default(), |event| match event {
        Event::Message(message) => messages.push(message.to_string()),
        Event::Progress { done, .. } => progress = done,
        _ => (),
    });
    (messages, summary.unwrap().entries, progress)
}

/// Plain, and encrypted if the build can.
fn kinds_of_archive() -> Vec<(PackOptions, ReadOptions)> {
    let plain = options(|options| options.effort = Effort::Fast);
    #[allow(unused_mut)]
    let mut kinds = vec![(plain, ReadOptions::default())];
    #[cfg(feature = "encryption")]
    {
        let (mut packing, mut reading) = kinds[0].clone();
        packing.encryption = Some(crate::support::test_key::encryption());
        reading.keys = crate::support::test_key::keys();
        kinds.push((packing, reading));
    }
    kinds
}

#[test]
fn verify_fetches_each_byte_once_even_of_a_block_larger_than_the_cache() {
    let files = [("noise", data::random(1, LARGE))];
    for (mut packing, reading) in kinds_of_archive() {
        packing.block_size = Some(LARGE);
        let bytes = archive_of(&files, &packing);
        let store = MockStore::holding(KEY, &bytes);
        let archive = Archive::from_source_with(store.object(), &reading).unwrap();
        assert_eq!(verdict(archive), (Vec::new(), 1, LARGE as u64));
        assert_eq!(store.state().fetched, bytes.len());
    }
}

#[test]
fn verify_says_the_same_of_damage_in_an_object_as_in_memory() {
    let files = Vec::from_iter((0..6).map(|seed| (seed.to_string(), data::random(seed, 30_000))));
    for (mut packing, reading) in kinds_of_archive() {
        packing.block_size = Some(50_000);
        let sound = archive_of(&files, &packing);
        let len = sound.len();
        for damaged in [20..21, 70_000..70_001, 90_000..130_000, len - 3000..len - 2999, len - 1..len] {
            let mut bytes = sound.clone();
            for byte in &mut bytes[damaged.clone()] {
                *byte ^= 0x55;
            }
            let store = MockStore::holding(KEY, &bytes);
            let expected = verdict(Archive::from_source_with(&bytes[..], &reading).unwrap());
            assert!(!expected.0.is_empty());
            assert_eq!(verdict(Archive::from_source_with(store.object(), &reading).unwrap()), expected, "{damaged:?}");
        }
    }
}

#[test]
fn a_long_read_keeps_requests_in_flight_and_outlasts_their_failures() {
    let bytes = data::random(2, LARGE);
    let store = MockStore::holding(KEY, &bytes);
    let object = store.object();
    assert_eq!(object.size().unwrap(), LARGE as u64);
    store.take_actions();
    let arrived = AtomicUsize::new(0);
    store.meddle(move |call, _| {
        arrived.fetch_add(1, Ordering::SeqCst);
        wait_until(|| arrived.load(Ordering::SeqCst) >= 4);
        // All but the error in a 200, which no read gets.
        PASSING_MISHAPS.get(call.request.number).copied().filter(|_| call.request.number != 1)
    });
    object.expect_reads(std::slice::from_ref(&(0..u64::MAX)));
    let mut out = vec![0; LARGE];
    object.read_into(0, &mut out).unwrap();
    assert!(out == bytes);
}

#[test]
fn reads_get_the_right_bytes_whatever_was_announced() {
    let bytes = data::random(3, 3 << 20);
    let store = MockStore::holding(KEY, &bytes);
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..20 {
        let object = store.object();
        for _ in 0..4 {
            let mut ranges = Vec::from_iter((0..5).map(|_| random.u64(..3 << 20)).map(|start| start..start + 70_000));
            ranges.push(u64::MAX - 1..u64::MAX);
            object.expect_reads(&ranges);
            for range in ranges[..5].iter().skip(random.usize(..2)).step_by(random.usize(1..3)) {
                let expected = &bytes[range.start as usize..bytes.len().min(range.end as usize)];
                let mut out = vec![0; expected.len()];
                object.read_into(range.start, &mut out).unwrap();
                assert!(out == expected);
            }
        }
    }
    assert!(store.take_actions().iter().all(|&action| action == Action::Get));
}

#[test]
fn an_object_that_is_replaced_or_deleted_is_not_taken_for_a_damaged_one() {
    for replacement in [Some(data::random(5, 1 << 20)), Some(Vec::new()), None] {
        let store = MockStore::holding(KEY, &data::random(4, 1 << 20));
        let object = store.object();
        object.read_into(0, &mut [0]).unwrap();
        store.state().objects.clear();
        if let Some(bytes) = replacement {
            store.state().put(KEY, bytes, Vec::new());
        }
        let error = object.read_into(900_000, &mut [0]).unwrap_err();
        assert!(error.to_string().contains("changed on the server"), "{error}");
    }
}
