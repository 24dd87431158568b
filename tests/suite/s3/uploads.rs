//! Writing objects, to stores that fail, race or lack conditions.

use super::mock::{Action, Conditions, Mishap, MockStore, fail_each_request};
use super::{KEY, SMALL_PART, URL};
use crate::support::{Scratch, data, wait_until};
use eah_archive::{Error, OutputFile, Result, S3Object, S3Options, Source};
use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering};

/// One that goes in one request, and one that goes in parts.
const LENGTHS: [usize; 2] = [100, 3 * SMALL_PART + 7];
const KEEP_EXISTING: bool = false;
const OVERWRITE: bool = true;

fn upload(object: &S3Object, overwrite: bool, bytes: &[u8]) -> Result<()> {
    let mut file = OutputFile::for_object(object, overwrite)?;
    file.write_all(bytes).map_err(Error::Write)?;
    file.commit()
}

fn create(options: &S3Options, bytes: &[u8]) -> Result<()> {
    upload(&S3Object::new(URL, options)?, KEEP_EXISTING, bytes)
}

fn replace_what_is_read(options: &S3Options, bytes: &[u8]) -> Result<()> {
    let object = S3Object::new(URL, options)?;
    object.size().map_err(Error::Read)?;
    upload(&object, OVERWRITE, bytes)
}

#[test]
fn objects_of_any_length_arrive_whole() {
    for len in [0, 1, SMALL_PART, SMALL_PART + 1, 2 * SMALL_PART, 20 * SMALL_PART + 1] {
        let store = MockStore::start();
        store.state().wants_equal_parts = true;
        let options = store.small_part_options();
        let bytes = data::random(1, len);
        create(&options, &bytes).unwrap();
        assert!(store.bytes(KEY) == Some(bytes) && options.traffic.sent() >= len as u64, "{len}");
        assert!(matches!(create(&options, b"other"), Err(Error::Exists(_))));
        assert_eq!(S3Object::new(URL, &options).unwrap().size().unwrap(), len as u64);
    }
}

#[test]
fn four_parts_are_on_their_way_at_once() {
    let store = MockStore::start();
    let arrived = AtomicUsize::new(0);
    store.meddle(move |call, _| {
        if call.action == Action::SendPart {
            arrived.fetch_add(1, Ordering::SeqCst);
            wait_until(|| arrived.load(Ordering::SeqCst) >= 4);
        }
        None
    });
    let bytes = data::random(1, 9 * SMALL_PART);
    upload(&S3Object::new(URL, &store.small_part_options()).unwrap(), OVERWRITE, &bytes).unwrap();
    assert!(store.bytes(KEY) == Some(bytes));
}

#[test]
fn whichever_request_fails_the_object_is_whole_or_absent() {
    for len in LENGTHS {
        let bytes = data::random(2, len);
        let is_done = |store: &MockStore| store.bytes(KEY).inspect(|found| assert!(*found == bytes)).is_some();
        fail_each_request(MockStore::start, |store| create(&store.small_part_options(), &bytes), is_done);
    }
}

#[test]
fn of_two_writers_the_later_one_fails() {
    for len in LENGTHS {
        for no_lock in [false, true] {
            for store in [MockStore::start(), MockStore::holding(KEY, b"old")] {
                let mut options = store.small_part_options();
                options.no_lock = no_lock;
                let object = S3Object::new(URL, &options).unwrap();
                let was_there = object.size().is_ok();
                let mut file = OutputFile::for_object(&object, was_there).unwrap();
                file.write_all(&data::random(3, len)).unwrap();
                store.state().put(KEY, b"the winner".to_vec(), Vec::new());
                let error = file.commit().unwrap_err().to_string();
                assert!(
                    error.contains(if was_there { "another job has changed it" } else { "already exists" }),
                    "{error}"
                );
                assert!(store.bytes(KEY).unwrap() == b"the winner" && store.state().uploads.is_empty());
            }
        }
    }
}

#[test]
fn a_store_without_conditions_is_found_out_before_anything_is_written() {
    for len in LENGTHS {
        for conditions in [Conditions::Ignored, Conditions::Refused, Conditions::OnlyAbsenceObeyed] {
            let store = MockStore::start();
            store.state().conditions = conditions;
            let options = store.small_part_options();
            let mut unlocked = options.clone();
            unlocked.no_lock = true;
            let is_refused =
                |outcome: Result<()>| outcome.is_err_and(|error| error.to_string().contains("conditionally"));
            let first = data::random(4, len);
            if conditions == Conditions::OnlyAbsenceObeyed {
                create(&options, &first).unwrap();
            } else {
                assert!(is_refused(create(&options, &first)) && store.state().objects.is_empty());
                create(&unlocked, &first).unwrap();
            }
            let second = data::random(5, len);
            assert!(is_refused(replace_what_is_read(&options, &second)) && store.bytes(KEY) == Some(first));
            replace_what_is_read(&unlocked, &second).unwrap();
            assert!(store.bytes(KEY) == Some(second));
            assert!(store.state().objects.len() == 1 && store.state().uploads.is_empty());
        }
    }
}

#[test]
fn a_lost_answer_does_not_hide_that_a_store_ignores_conditions() {
    let store = MockStore::holding(KEY, b"old");
    store.state().conditions = Conditions::Ignored;
    let completions = AtomicUsize::new(0);
    store.meddle(move |call, _| {
        let is_first = call.action == Action::Complete && completions.fetch_add(1, Ordering::SeqCst) == 0;
        is_first.then_some(Mishap::BrokenAfterItActs)
    });
    let error = replace_what_is_read(&store.small_part_options(), &data::random(5, 2 * SMALL_PART)).unwrap_err();
    assert!(error.to_string().contains("conditionally"), "{error}");
    assert!(store.bytes(KEY).unwrap() == b"old" && store.state().objects.len() == 1);
}

#[test]
fn credentials_that_may_only_write_one_key_are_enough() {
    for len in LENGTHS {
        let store = MockStore::start();
        store.meddle(|call, _| {
            (call.key != KEY || call.action == Action::Get).then_some(Mishap::Refused(403, "AccessDenied"))
        });
        let bytes = data::random(6, len);
        create(&store.small_part_options(), &bytes).unwrap();
        assert!(matches!(create(&store.small_part_options(), b"other"), Err(Error::Exists(_))));
        assert!(store.bytes(KEY) == Some(bytes));
    }
}

#[test]
fn what_a_silent_store_leaves_open_is_said() {
    let store = MockStore::start();
    store.meddle(|_, state| {
        let has_tried = state.lock().unwrap().calls.iter().any(|call| call.commits(KEY));
        has_tried.then_some(Mishap::BrokenAfterItActs)
    });
    let error = create(&store.small_part_options(), &data::random(7, 2 * SMALL_PART)).unwrap_err().to_string();
    assert!(error.contains("does not say whether") && error.contains("could not be aborted"), "{error}");
}

#[test]
fn an_upload_that_is_dropped_is_aborted() {
    let store = MockStore::holding(KEY, b"old");
    let mut file =
        OutputFile::for_object(&S3Object::new(URL, &store.small_part_options()).unwrap(), OVERWRITE).unwrap();
    file.write_all(&data::random(8, 3 * SMALL_PART)).unwrap();
    assert_eq!(store.state().uploads.len(), 1);
    drop(file);
    assert!(store.state().uploads.is_empty() && store.bytes(KEY).unwrap() == b"old");
}

#[test]
fn ctrl_c_aborts_the_upload() {
    let scratch = Scratch::new();
    scratch.write("noise", data::random(9, 6 << 20));
    let store = MockStore::holding(KEY, b"old");
    store.meddle(|call, state| {
        if call.action == Action::SendPart {
            wait_until(|| state.lock().unwrap().uploads.is_empty());
        }
        None
    });
    let script = store.preamble() + "EAH_S3_PART_MIB=5 exec eah pack --fast noise -o $A --force";
    let mut child = scratch.command(&script).spawn().unwrap();
    wait_until(|| store.state().calls.iter().any(|call| call.action == Action::SendPart));
    scratch.ok(&format!("kill -INT {}", child.id()));
    assert_eq!(child.wait().unwrap().code(), None);
    assert!(store.state().uploads.is_empty() && store.bytes(KEY).unwrap() == b"old");
}
