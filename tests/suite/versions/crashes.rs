//! No cut, zeroing, failed write or second writer loses a version.

use crate::support::{Scratch, data, have};
use eah_archive::{Archive, ExtractOptions, ReadOptions, Severity, UpdateOptions, update};
use std::io::Read;

fn read(bytes: &[u8], version: Option<u64>) -> (u64, Option<Vec<u8>>, Vec<Severity>) {
    let mut options = ReadOptions::default();
    options.version = version;
    let archive = Archive::from_source_with(bytes, &options).unwrap();
    let mut content = Vec::new();
    let is_read = archive.open_entry("f").is_ok_and(|mut file| file.read_to_end(&mut content).is_ok());
    (archive.version(), is_read.then_some(content), archive.findings().iter().map(|finding| finding.severity).collect())
}

fn problems(bytes: &[u8]) -> u64 {
    Archive::from_slice(bytes).unwrap().verify(&ExtractOptions::default(), |_| {}).unwrap().problems
}

/// Three versions of the file `f`. Returns its contents, and the archive's length after each.
fn three_versions(scratch: &Scratch, last_len: usize) -> ([Vec<u8>; 3], [usize; 3]) {
    let contents = [data::random(1, 5000), data::random(2, 5000), data::random(3, last_len)];
    let ends = contents.each_ref().map(|content| {
        scratch.write("f", content);
        scratch.ok("eah update a.eah f");
        scratch.read("a.eah").len()
    });
    (contents, ends)
}

#[test]
fn an_appended_section_may_be_cut_or_zeroed_at_every_position() {
    for (last_len, step) in [(100, 1), (4000, 23)] {
        let scratch = Scratch::new();
        let (contents, [_, start, end]) = three_versions(&scratch, last_len);
        let whole = scratch.read("a.eah");
        let mut options = UpdateOptions::default();
        options.pack.threads = 1;
        for position in (start + 1..end).step_by(step) {
            let zeroed = |until: usize| [&whole[..position], &vec![0; until - position], &whole[until..]].concat();
            let cases =
                [(whole[..position].to_vec(), true), (zeroed(end), true), (zeroed(end.min(position + 40)), false)];
            for (bytes, is_torn) in cases.into_iter().filter(|(bytes, _)| *bytes != whole) {
                for version in [1, 2] {
                    let (_, content, findings) = read(&bytes, Some(version));
                    assert!(content.as_ref() == Some(&contents[version as usize - 1]), "{position}");
                    assert!(!findings.contains(&Severity::Problem), "{position}");
                }
                let (version, content, findings) = read(&bytes, None);
                let is_newest = version == 3 && content.is_none_or(|content| content == contents[2]);
                assert!((is_newest || !findings.is_empty()) && problems(&bytes) > 0, "{position}");

                scratch.write("a.eah", &bytes);
                assert_eq!(update(scratch.path("a.eah"), &[scratch.path("f")], &options, |_| {}).unwrap().problems, 0);
                let updated = scratch.read("a.eah");
                assert!(read(&updated, None).1.as_ref() == Some(&contents[2]), "{position}");
                assert!(read(&updated, Some(2)).1.as_ref() == Some(&contents[1]), "{position}");
                assert!(!is_torn || version == 3 || problems(&updated) == 0, "{position}");
                assert!(position <= start + 16 || version == 3 || updated.starts_with(&bytes), "{position}: cut off");
            }
        }
    }
}

#[test]
fn a_bad_sector_anywhere_in_any_version_is_repaired() {
    let scratch = Scratch::new();
    three_versions(&scratch, 70_000);
    let whole = scratch.read("a.eah");
    for start in (0..whole.len()).step_by(509) {
        let mut bytes = whole.clone();
        let mut repaired = Vec::new();
        bytes[start..whole.len().min(start + 4096)].fill(0);
        let _ = Archive::from_slice(&bytes).unwrap().repair(&mut repaired, |_| {}).unwrap();
        assert!(repaired == whole && problems(&bytes) > 0, "at {start}");
    }
}

#[test]
fn each_write_may_fail_or_be_the_last() {
    if !have("strace") {
        return;
    }
    let scratch = Scratch::new();
    three_versions(&scratch, 100);
    scratch.write("f", data::random(9, 300_000));
    scratch.ok("cp a.eah before.eah; eah cat a.eah f > old");
    for (command, write) in [("update a.eah f", "pwrite64"), ("prune a.eah --keep 1", "write")] {
        for (call, fault) in
            [(write, "error=ENOSPC"), (write, "signal=KILL"), ("fsync", "error=EIO"), ("fsync", "signal=KILL")]
        {
            let fails = |number: &u32| {
                let ran = scratch.run(&format!(
                    "cp before.eah a.eah; strace -o trace -e inject={call}:{fault}:when={number} eah -q {command} -j1; true"
                ));
                if ran.code == Some(2) {
                    scratch.ok("cmp a.eah before.eah");
                }
                let now = scratch.ok("eah cat a.eah --at 3 f | cmp - old; eah verify a.eah; eah cat a.eah f");
                let is_untouched = scratch.read("a.eah") == scratch.read("before.eah");
                assert!(
                    now.stdout == scratch.read("f")
                        || is_untouched
                        || command.starts_with("prune")
                        || now.stderr.contains("was stopped")
                );
                scratch.ok("eah update a.eah f; eah diff a.eah; eah verify a.eah 2>&1 | (! grep -E 'warning|note')");
                ran.code != Some(0)
            };
            assert!((1..).take_while(fails).count() >= 1, "{command}, {call}");
        }
    }
}

#[test]
fn writers_take_turns_while_readers_go_on() {
    let scratch = Scratch::new();
    scratch.ok("for n in 1 2 3 4 5; do echo $n > f$n; done; eah update a.eah f1");
    let held = std::fs::File::open(scratch.path("a.eah")).unwrap();
    held.lock().unwrap();
    let commands = ["update a.eah f2", "update a.eah f3", "remove a.eah f1", "update a.eah f4", "update a.eah f5"];
    let mut jobs = commands.map(|command| {
        let mut job =
            scratch.command(&format!("exec eah {command}")).stderr(std::process::Stdio::piped()).spawn().unwrap();
        let mut said = [0; 40];
        job.stderr.as_mut().unwrap().read_exact(&mut said).unwrap();
        assert!(String::from_utf8_lossy(&said).contains("waiting"));
        job
    });
    assert_eq!(scratch.ok("eah list a.eah").lines(), ["f1"]);
    held.unlock().unwrap();
    assert!(jobs.iter_mut().all(|job| job.wait().unwrap().success()));
    assert_eq!(scratch.ok("eah verify a.eah; eah list a.eah").lines(), ["f2", "f3", "f4", "f5"]);
}

#[test]
fn what_is_left_of_a_cut_version_can_be_asked_for() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; echo 0 > t/0; eah update a.eah t");
    for number in 1..4 {
        scratch.write(format!("t/{number}"), data::random(number, 50_000));
    }
    scratch.ok("eah update a.eah t --block-size 20K; truncate -s 120000 a.eah");
    assert_eq!(scratch.run("eah list a.eah").exits(1).says("version 2 is cut off").lines(), ["t", "t/0"]);
    scratch.run("eah extract a.eah --at 2 -C out").exits(1).says("t/3: lost");
    assert_eq!(scratch.names("out/t"), ["0", "1", "2"]);
    scratch.run("eah prune a.eah --keep 1").exits(2);
    scratch.run("eah repair a.eah -o b.eah").exits(2);
}

#[test]
fn no_cut_gives_an_older_version_without_a_problem_unless_it_is_at_a_versions_end() {
    let scratch = Scratch::new();
    let ends = [1, 2, 3].map(|seed| {
        scratch.write("f", data::random(seed, 6000));
        scratch.ok("eah update a.eah f");
        scratch.read("a.eah").len()
    });
    let whole = scratch.read("a.eah");
    for len in (1000..ends[1] + 500).step_by(97).chain(ends[1]..ends[1] + 100).filter(|len| !ends.contains(len)) {
        let findings = Archive::from_slice(&whole[..len]).unwrap().findings().to_vec();
        assert!(findings.iter().any(|finding| finding.severity == Severity::Problem), "{len}: {findings:?}");
    }
}
