//! Jobs that meet just after one of them has done its work.

use super::mock::{Mishap, MockStore};
use super::{KEY, URL};
use crate::support::Scratch;
use eah_archive::{UpdateOptions, update};
use std::sync::atomic::{AtomicUsize, Ordering};

#[test]
fn a_write_whose_answer_is_lost_counts_once_even_if_another_job_has_built_on_it() {
    let scratch = Scratch::new();
    scratch.ok("for name in old new rival; do echo $name > $name; done; eah update a.eah old new");
    for (command, expected) in [
        ("pack new -o $A --force", "new\nrival\n"),
        ("remove $A old", "new\nrival\n"),
        ("update $A - <<< dump", "new\nold\nrival\nstdin\n"),
    ] {
        for mishap in [Mishap::BrokenAfterItActs, Mishap::GatewayGivesUp(524), Mishap::GatewayGivesUp(499)] {
            let store = MockStore::holding(KEY, &scratch.read("a.eah"));
            let s3 = store.options();
            let rival = scratch.path("rival");
            let calls_since_commit = AtomicUsize::new(0);
            store.meddle(move |call, _| {
                if calls_since_commit.load(Ordering::SeqCst) == 0 && !call.commits(KEY) {
                    return None;
                }
                match calls_since_commit.fetch_add(1, Ordering::SeqCst) {
                    0 => return Some(mishap),
                    1 => {
                        let mut options = UpdateOptions::default();
                        options.s3 = s3.clone();
                        assert_eq!(update(URL, &[&rival], &options, |_| ()).unwrap().problems, 0);
                    }
                    _ => (),
                }
                None
            });
            let ran = store.run(&scratch, &format!("eah {command} > /dev/null; eah list $A | sort")).exits(0);
            assert_eq!(ran.text(), expected, "{command}, {mishap:?}");
        }
    }
}

#[test]
fn the_cache_never_vouches_for_a_lookalike_that_has_replaced_the_object() {
    let scratch = Scratch::new();
    scratch.ok(
        "echo mine > file; touch -d '1 hour ago' file; mkdir other; echo your > other/file; touch -r file other/file
        eah pack file -o mine.eah; eah pack other/file -o other.eah",
    );
    let lookalike = scratch.read("other.eah");
    assert_eq!(scratch.read("mine.eah").len(), lookalike.len());
    let store = MockStore::holding(KEY, &scratch.read("mine.eah"));
    store.run(&scratch, "eah update $A file").exits(0).says("nothing has changed");
    for number in 0..store.take_actions().len() {
        let store = MockStore::holding(KEY, &scratch.read("mine.eah"));
        let lookalike = lookalike.clone();
        store.meddle(move |call, state| {
            if call.request.number == number {
                state.lock().unwrap().put(KEY, lookalike.clone(), Vec::new());
            }
            None
        });
        let ran = store.run(&scratch, "eah update $A file; eah update $A file; eah cat $A file").exits(0);
        assert_eq!(ran.text(), "mine\n", "{number}");
    }
}

#[test]
#[cfg(feature = "encryption")]
fn updates_that_have_only_a_public_key_and_share_a_cache_take_turns() {
    let scratch = Scratch::new();
    scratch.write("key", crate::support::test_key::IDENTITY);
    let store = MockStore::start();
    let backup = format!("eah update $A --recipient {}", crate::support::test_key::recipient());
    store.run(&scratch, &format!("touch a b c d log; {backup} a")).exits(0);
    let log = scratch.path("log");
    let commits = AtomicUsize::new(0);
    store.meddle(move |call, _| {
        if call.commits(KEY) && commits.fetch_add(1, Ordering::SeqCst) == 0 {
            // Until the other job says that it waits, or that it has got ahead.
            crate::support::wait_until(|| std::fs::metadata(&log).unwrap().len() > 0);
        }
        None
    });
    let script = format!(
        "{backup} b 2>> log & first=$!; {backup} c 2>> log; wait $first; {backup} d; cat log >&2; eah list $A -i key"
    );
    assert_eq!(store.run(&scratch, &script).exits(0).says("waiting for another job").text(), "a\nb\nc\nd\n");
}
