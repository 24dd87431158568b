//! Changing an archive in S3.

use super::commands::with_tree;
use super::mock::{Action, Conditions, Mishap, MockStore, fail_each_request};
use super::{KEY, SMALL_PART, URL};
use crate::support::{Scratch, data};
use eah_archive::{Archive, Effort, Event, ExtractOptions, Result, UpdateOptions, prune, update};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

fn options_for(store: &MockStore) -> UpdateOptions {
    let mut options = UpdateOptions::default();
    options.s3 = store.small_part_options();
    options.pack.effort = Effort::Fast;
    options.pack.threads = 1;
    options
}

/// Returns the messages.
fn update_from(archive: impl AsRef<Path>, root: impl AsRef<Path>, options: &UpdateOptions) -> Result<String> {
    let mut messages = String::new();
    let summary = update(archive, &[root], options, |event| {
        if let Event::Message(message) = event {
            messages += &format!("{message}\n");
        }
    })?;
    Ok(format!("{messages}{} problems", summary.problems))
}

/// The newest version of the object, which must be sound, and the paths in it.
fn newest(store: &MockStore) -> (u64, Vec<String>) {
    let bytes = store.bytes(KEY).unwrap();
    let mut archive = Archive::from_slice(&bytes).unwrap();
    assert_eq!(archive.verify(&ExtractOptions::default(), |_| ()).unwrap().problems, 0);
    let mut paths = Vec::from_iter(archive.entries().iter().map(|entry| eah_archive::escape(entry.path())));
    paths.sort();
    (archive.version(), paths)
}

/// Files `old` and `new`, and an archive of `old` that is several small parts long.
fn with_first_version() -> (Scratch, Vec<u8>) {
    let scratch = Scratch::new();
    scratch.write("old", data::random(1, 2 * SMALL_PART + 1));
    scratch.write("new", data::random(2, SMALL_PART + 5000));
    scratch.ok("eah update --fast a.eah old");
    let bytes = scratch.read("a.eah");
    (scratch, bytes)
}

#[test]
fn a_small_change_moves_few_bytes() {
    let scratch = Scratch::new();
    for seed in 0..60 {
        scratch.write(format!("tree/{seed}"), data::random(seed, 100_000));
    }
    let store = MockStore::start();
    let backup = "eah update --fast $A tree";
    // The second way leaves a cache without landmarks.
    for start in [backup.to_owned(), format!("eah pack --fast tree -o $A --force; {backup}")] {
        store.run(&scratch, &format!("touch -d '1 hour ago' tree/*; {start}")).exits(0);
        let before = store.bytes(KEY).unwrap();
        store.take_actions();
        store.run(&scratch, &format!("echo a line >> tree/7; {backup}")).exits(0).says("version 2");
        let moved = store.state().fetched;
        assert!(moved + store.state().received < 500_000, "{moved}");
        assert!(store.take_actions().contains(&Action::CopyPart) && store.bytes(KEY).unwrap().starts_with(&before));

        store.run(&scratch, backup).exits(0).says("nothing has changed");
        assert!(store.take_actions().iter().all(|&action| action == Action::Get));
        store.run(&scratch, "eah diff $A; eah verify $A").exits(0);
    }
}

#[test]
fn a_change_within_a_large_file_still_refers_to_its_old_bytes() {
    let scratch = Scratch::new();
    scratch.write("large", data::random(1, 1 << 20));
    let store = MockStore::start();
    store
        .run(&scratch, "eah update $A large; echo a line >> large; eah update $A large; eah cat $A large | cmp - large")
        .exits(0);
    assert!(store.bytes(KEY).unwrap().len() < 1_150_000);
}

#[test]
fn whichever_request_of_an_update_or_a_prune_fails_one_version_or_the_other_is_whole() {
    let (scratch, first) = with_first_version();
    let add = |store: &MockStore| update_from(URL, scratch.path("new"), &options_for(store)).map(drop);
    let is_added = |store: &MockStore| {
        store.bytes(KEY).unwrap() != first && {
            assert_eq!(newest(store).0, 2);
            true
        }
    };
    fail_each_request(|| MockStore::holding(KEY, &first), add, is_added);

    scratch.ok("echo small > old; eah update a.eah old");
    let both = scratch.read("a.eah");
    let drop_first = |store: &MockStore| prune(URL, 1, &options_for(store), |_| ()).map(drop);
    let is_pruned = |store: &MockStore| newest(store).0 == 2 && store.bytes(KEY).unwrap().len() < SMALL_PART;
    fail_each_request(|| MockStore::holding(KEY, &both), drop_first, is_pruned);
}

#[test]
fn an_update_that_is_overtaken_at_any_request_starts_again() {
    let (scratch, first) = with_first_version();
    scratch.ok("echo rival > rival; eah update a.eah rival");
    let rival = scratch.read("a.eah");
    for start in [None, Some(&first)] {
        let mut restarts = 0;
        for number in 0.. {
            let store = start.map_or_else(MockStore::start, |bytes| MockStore::holding(KEY, bytes));
            let rival = rival.clone();
            let has_won = AtomicBool::new(false);
            store.meddle(move |call, state| {
                if (call.request.number >= number || call.commits(KEY)) && !has_won.swap(true, Ordering::SeqCst) {
                    state.lock().unwrap().put(KEY, rival.clone(), Vec::new());
                }
                None
            });
            let messages = update_from(URL, scratch.path("new"), &options_for(&store)).unwrap();
            restarts += usize::from(messages.contains("another job has"));
            assert_eq!(newest(&store), (3, ["new", "old", "rival"].map(String::from).to_vec()), "{number}");
            let state = store.state();
            assert!(state.uploads.is_empty());
            if state.calls.iter().any(|call| call.commits(KEY) && call.request.number <= number) {
                break;
            }
        }
        assert!(restarts > 3);
    }
}

#[test]
fn a_job_that_cannot_start_again_fails_when_it_is_overtaken() {
    let (scratch, first) = with_first_version();
    scratch.ok("eah update a.eah new");
    let both = scratch.read("a.eah");
    for command in ["update $A - <<< dump", "prune $A --drop 2", "remove $A old"] {
        let store = MockStore::holding(KEY, &both);
        let rival = first.clone();
        store.meddle(move |call, state| {
            if call.commits(KEY) {
                state.lock().unwrap().put(KEY, rival.clone(), Vec::new());
            }
            None
        });
        store.run(&scratch, &format!("eah {command}")).exits(2).says("another job has changed it meanwhile");
        assert!(store.bytes(KEY).unwrap() == first);
    }
}

#[test]
fn stores_that_want_equal_parts_or_cannot_copy_are_served() {
    let (scratch, first) = with_first_version();
    let lacking = Mishap::Refused(501, "NotImplemented");
    for (refused, mishap) in [
        ("none", lacking),
        ("x-amz-copy-source-if-match", lacking),
        ("x-amz-copy-source-if-match", Mishap::Refused(412, "PreconditionFailed")),
        ("x-amz-copy-source", lacking),
    ] {
        let store = MockStore::start();
        store.state().put(KEY, first.clone(), vec![("x-amz-storage-class", "STANDARD_IA".to_owned())]);
        store.state().wants_equal_parts = true;
        store.meddle(move |call, _| call.request.header(refused).and(Some(mishap)));
        update_from(URL, scratch.path("new"), &options_for(&store)).unwrap();
        assert_eq!(newest(&store).0, 2);
        assert_eq!(store.state().received > first.len(), refused == "x-amz-copy-source", "{refused}");
        assert!(store.state().objects[KEY].headers.iter().any(|(_, value)| value == "STANDARD_IA"));
    }
}

#[test]
fn a_small_archive_does_not_make_equal_parts_small_for_a_large_update() {
    const PART: usize = 6 << 20;
    let scratch = Scratch::new();
    for (seed, (name, len)) in (1..).zip([("old", 11 << 19), ("small", 1000), ("large", PART + 1)]) {
        scratch.write(name, data::random(seed, len));
    }
    scratch.ok("eah update --fast --recovery 0 a.eah old");
    let first = scratch.read("a.eah");
    for (added, is_copied) in [("small", true), ("large", false)] {
        let store = MockStore::holding(KEY, &first);
        let mut options = options_for(&store);
        options.s3.part_size = Some(PART as u64);
        store.state().wants_equal_parts = true;
        update_from(URL, scratch.path(added), &options).unwrap();
        assert!(newest(&store).0 == 2 && store.bytes(KEY).unwrap().starts_with(&first));
        assert_eq!(store.take_actions().contains(&Action::CopyPart), is_copied, "{added}");
    }
}

#[test]
fn a_conflict_is_tried_again_but_a_condition_that_never_holds_is_not() {
    let (scratch, first) = with_first_version();
    for (mishap, expected) in [
        (Mishap::Refused(409, "ConditionalRequestConflict"), "starts again"),
        (Mishap::Refused(412, "PreconditionFailed"), "cannot write conditionally"),
    ] {
        let store = MockStore::holding(KEY, &first);
        let has_refused = AtomicBool::new(false);
        store.meddle(move |call, _| (call.commits(KEY) && !has_refused.swap(true, Ordering::SeqCst)).then_some(mishap));
        let said =
            update_from(URL, scratch.path("new"), &options_for(&store)).unwrap_or_else(|error| error.to_string());
        assert!(said.contains(expected) && store.state().uploads.is_empty(), "{said}");
    }
}

#[test]
fn a_ragged_end_is_tidied_as_in_a_file() {
    let (scratch, first) = with_first_version();
    let cut = first[..first.len() - 100].to_vec();
    let mut wrong_marker = first.clone();
    *wrong_marker.last_mut().unwrap() ^= 1;
    let with_tail = |len| [first.clone(), data::random(3, len)].concat();
    for bytes in [cut, wrong_marker, with_tail(5), with_tail(5000)] {
        scratch.write("a.eah", &bytes);
        let store = MockStore::holding(KEY, &bytes);
        let options = options_for(&store);
        let of_file = update_from(scratch.path("a.eah"), scratch.path("new"), &options).unwrap();
        assert_eq!(update_from(URL, scratch.path("new"), &options).unwrap(), of_file);
        assert!(store.bytes(KEY).unwrap().starts_with(&first) && of_file.lines().count() > 1);
        assert_eq!(newest(&store).1, ["new", "old"]);
    }
}

#[test]
fn every_command_that_changes_an_archive_takes_an_object() {
    let scratch = with_tree();
    let store = MockStore::start();
    let script = "eah pack tree -o - > streamable.eah; eah repair streamable.eah -o $A
        echo later > tree/note.txt; eah update $A tree --dry-run; eah update $A tree
        eah update $A --stdin-command 'echo dump'
        eah remove $A tree/first.bin --dry-run; eah remove $A tree/first.bin; eah prune $A --keep 2
        eah verify $A; eah cat $A stdin tree/note.txt";
    let ran = store.run(&scratch, script).exits(0).says("takes versions").says("dropped version 1");
    assert!(ran.text().ends_with("dump\nlater\n"));
    assert_eq!(newest(&store), (3, ["stdin", "tree", "tree/note.txt", "tree/second.bin"].map(String::from).to_vec()));
    store.run(&scratch, "eah prune s3://bucket/missing.eah --keep 1").exits(2).says("there is no such object");

    store.state().conditions = Conditions::Ignored;
    for command in ["update $A tree", "remove $A stdin", "prune $A --keep 1"] {
        let before = store.bytes(KEY);
        store.run(&scratch, &format!("eah {command}")).exits(2).says("cannot write conditionally").says("--no-lock");
        assert!(store.bytes(KEY) == before);
        store.run(&scratch, &format!("eah {command} --no-lock")).exits(0);
    }
}

#[test]
#[cfg(all(feature = "encryption", feature = "convert"))]
fn objects_are_converted_merged_salvaged_and_rekeyed() {
    let scratch = with_tree();
    scratch.write("key", crate::support::test_key::IDENTITY);
    let store = MockStore::start();
    let convert = "eah pack tree -o a.eah; eah extract a.eah --to-zip a.zip; eah pack --from a.zip -o $A
        echo later > tree/note.txt; tar -cf a.tar tree; eah update $A --from a.tar; eah extract $A --to-zip s3://bucket/a.zip";
    store.run(&scratch, convert).exits(0).says("version 2");
    assert!(store.bytes("a.zip").unwrap().starts_with(b"PK"));

    let sound = store.bytes(KEY).unwrap();
    for (key, lost) in [(KEY, 50_000..100_000), ("copy.eah", 150_000..200_000)] {
        let mut bytes = sound.clone();
        bytes[lost].fill(0);
        store.state().put(key, bytes, Vec::new());
    }
    store.run(&scratch, "eah repair $A --salvage -o s3://bucket/rest.eah").exits(1);
    store
        .run(&scratch, "eah verify s3://bucket/rest.eah; eah repair $A --from s3://bucket/copy.eah -o $A --force")
        .exits(0);
    assert!(store.bytes(KEY).unwrap() == sound);

    let rekey = format!("eah rekey $A --new-recipient {}", crate::support::test_key::recipient());
    store.run(&scratch, &format!("{rekey}; eah update $A tree -i key; eah diff $A -i key")).exits(0);
    store.run(&scratch, "eah list $A").exits(2).says("encrypted");
}

#[test]
fn damage_that_verify_finds_is_healed_by_the_next_update() {
    let scratch = with_tree();
    let store = MockStore::start();
    store.run(&scratch, "touch -d '1 hour ago' tree/*; eah update $A tree").exits(0);
    // The tag stays, as it does when a store's disk goes bad.
    std::sync::Arc::make_mut(&mut store.state().objects.get_mut(KEY).unwrap().bytes)[50_000..150_000].fill(0);
    store.run(&scratch, "eah update $A tree").exits(0).says("nothing has changed");
    store.run(&scratch, "eah verify $A").exits(1);
    store.run(&scratch, "eah update $A tree; eah extract $A -C out").exits(0);
    scratch.assert_same("tree", "out/tree");
}

#[test]
#[cfg(feature = "encryption")]
fn a_public_key_is_enough_to_update_an_object() {
    let scratch = with_tree();
    scratch.write("key", crate::support::test_key::IDENTITY);
    let backup = format!("eah update $A tree --recipient {}", crate::support::test_key::recipient());
    let script = format!(
        "{backup}; echo two > tree/note.txt; {backup}; eah prune $A --keep 1 -i key; echo three > tree/note.txt; {backup}
        eah verify $A -i key; eah extract $A -i key -C out"
    );
    MockStore::start().run(&scratch, &script).exits(0).says("version 3");
    scratch.assert_same("tree", "out/tree");
}

#[test]
#[cfg(feature = "encryption")]
fn the_key_of_an_object_is_remembered_for_its_own_store() {
    let scratch = with_tree();
    scratch.write("key", crate::support::test_key::IDENTITY);
    let recipient = crate::support::test_key::recipient();
    let store = MockStore::start();
    store
        .run(
            &scratch,
            &format!(
                "eah pack tree -o $A --recipient {recipient}; echo more >> tree/note.txt; eah update $A tree -i key"
            ),
        )
        .exits(0);
    MockStore::start().run(&scratch, "eah update $A tree; eah repair $A -o plain.eah").exits(0);
    store.state().put(KEY, scratch.read("plain.eah"), Vec::new());
    store.run(&scratch, "eah update $A tree").exits(2).says("it was encrypted, and now it is not");
}
