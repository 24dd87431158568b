//! Many threads write what one would, and say the same.

use super::BOTH_WAYS;
use super::file_systems::mounted;
use crate::support::{Scratch, data};
use eah_archive::{Archive, Cancel, Error, Event, ExtractOptions};

fn many_files() -> Scratch {
    let scratch = Scratch::new();
    for number in 0..1500 {
        scratch.write(format!("t/{}/{}/{number}", number % 7, number % 5), data::random(number % 1100, 600));
    }
    scratch.ok("eah pack --fast --block-size 16K --recovery 0 t -o a.eah");
    scratch
}

/// Every file in `folder` is whole, and none is hidden.
#[track_caller]
fn assert_only_whole_files(scratch: &Scratch, folder: &str) {
    assert_eq!(scratch.ok(&format!("diff -rq t {folder}/t | grep -v '^Only in t' || true")).text(), "");
}

#[test]
fn messages_and_results_do_not_depend_on_the_threads() {
    let scratch = many_files();
    let mut archive = scratch.read("a.eah");
    let middle = archive.len() / 2;
    archive[middle..middle + 100].fill(0);
    scratch.write("a.eah", archive);
    for way in BOTH_WAYS {
        let run = |threads| {
            scratch.ok("rm -rf out; mkdir -p out/t/1; cp -r t/3 out/t; touch out/t/1/2");
            let said = scratch.run(&format!("{way} -vC out -j{threads} 2>&1")).exits(1).text();
            (said, scratch.ok("find out -printf '%p %m\\n' | sort").text())
        };
        let (said, tree) = run(1);
        assert!(said.contains("lost") && said.contains("already exists") && said.contains("t/1/2/"));
        for threads in [2, 16, 64] {
            assert!(run(threads) == (said.clone(), tree.clone()), "{way} -j{threads}");
        }
    }
}

#[test]
fn a_full_disk_stops_every_thread() {
    let scratch = many_files();
    let script = "eah extract -C m -j16 || echo exit $?; cp -r m out";
    if let Some(ran) = mounted(&scratch, "mount -t tmpfs -o size=2m none m", script) {
        assert_eq!((ran.text().as_str(), ran.stderr.matches("No space left").count()), ("exit 2\n", 1));
        assert_only_whole_files(&scratch, "out");
    }
}

#[test]
fn a_signal_leaves_only_whole_files() {
    let scratch = many_files();
    // The pipe stays open, so the job cannot end by itself.
    scratch.ok("eah pack t --fast --block-size 16K --recovery 0 -o - > streamable.eah
        mkfifo pipe; eah extract pipe -C out -j16 & exec 3> pipe; head -c -100 streamable.eah >&3
        until [ -e out/t/0/0/0 ]; do kill -0 $!; test $SECONDS -lt 100; done; kill $!; wait $! || test $? = 143");
    assert_only_whole_files(&scratch, "out");
}

#[test]
fn a_cancelled_job_has_stopped_writing_when_it_returns() {
    let scratch = many_files();
    let mut options = ExtractOptions::default();
    let cancel = Cancel::new();
    options.threads = 16;
    options.cancel = Some(cancel.clone());
    let mut restored = 0;
    let outcome =
        Archive::open(scratch.path("a.eah")).unwrap().extract(scratch.path("out"), &options, |event| match event {
            Event::Progress { done, .. } if done > 300_000 => cancel.cancel(),
            Event::Entry { .. } => restored += 1,
            _ => (),
        });
    assert!(matches!(outcome, Err(Error::Cancelled)));
    assert_eq!(scratch.ok("find out/t").lines().len(), restored);
    assert_only_whole_files(&scratch, "out");
}
