//! `update`, `history`, `diff`, `remove` and `prune`.

mod against;
mod bad_sectors;
mod cache;
mod crashes;
mod dropping;
mod dry_runs;
mod healing;
mod lost_files;
mod model;
mod retention;
mod reuse;
mod surprises;
#[cfg(feature = "encryption")]
mod swapping;
pub mod thinned;
#[cfg(feature = "encryption")]
mod write_only;
mod writers;

use crate::support::{Scratch, data, have, project};
use serde_json::{Value, json};

fn tree() -> Scratch {
    let scratch = Scratch::new();
    for seed in 0..20 {
        scratch.write(format!("t/d{}/{seed}", seed % 3), data::prose(seed, 20_000));
    }
    scratch.write("t/large", data::random(1, 3_000_000));
    scratch
}

fn history(scratch: &Scratch, arguments: &str) -> Vec<[u64; 5]> {
    let row = |version: &Value| {
        ["version", "added", "changed", "removed", "archive_bytes"].map(|key| version[key].as_u64().unwrap())
    };
    scratch.ok(&format!("eah history {arguments} --json")).json().iter().map(row).collect()
}

#[test]
fn each_version_costs_about_its_changes_and_no_earlier_byte_changes() {
    let scratch = tree();
    scratch.ok("eah update a.eah t");
    let edits = [
        ("sed -i '100s/^/new /' t/d0/0", [0, 2, 0]),
        ("mv t/large t/moved", [1, 1, 1]),
        ("{ echo start; cat t/moved; } > t/edited; rm t/moved", [1, 1, 1]),
        ("printf x | dd of=t/edited bs=1 seek=2000000 conv=notrunc", [0, 1, 0]),
        ("cp t/edited t/d1/copy; chmod 600 t/d0/3", [1, 2, 0]),
        ("rm -r t/d2", [0, 1, 7]),
    ];
    for (number, (edit, counts)) in (2..).zip(edits) {
        scratch.ok(&format!("cp a.eah before.eah; {edit}; eah update a.eah t; eah diff a.eah; cp -a t t{number}"));
        let before = scratch.read("before.eah");
        let after = scratch.read("a.eah");
        let [version, added, changed, removed, bytes] = history(&scratch, "a.eah").pop().unwrap();
        assert_eq!((version, [added, changed, removed]), (number, counts), "{edit}");
        assert!(
            after.starts_with(&before) && bytes == (after.len() - before.len()) as u64 && bytes < 4096,
            "{edit}: {bytes}"
        );
    }
    scratch.ok("eah verify a.eah; cat a.eah | eah verify -; eah repair a.eah -o - | cmp - a.eah");
    for number in 2..8 {
        scratch.ok(&format!("cat a.eah | eah extract - --at {number} -C out{number}"));
        scratch.assert_same(&format!("t{number}"), &format!("out{number}/t"));
    }
    scratch.run("eah list a.eah --at 8").exits(2).says("there is no version 8: the newest is 7");
    let changes = scratch.ok("eah history a.eah t/moved").lines();
    assert!(matches!(&changes[..], [added, removed] if added.contains(" added ") && removed.contains(" removed ")));
}

#[test]
fn unchanged_files_are_not_read_and_nothing_is_written() {
    let scratch = tree();
    scratch.ok("touch -d yesterday t/large");
    for create in ["eah pack t -o a.eah", "rm a.eah; eah update a.eah t"] {
        scratch
            .ok(&format!("{create}; cp -p a.eah before.eah; eah update a.eah t; eah update a.eah t --checksum"))
            .says("nothing has changed");
        scratch.ok("cmp a.eah before.eah; test ! a.eah -nt before.eah");
        if have("strace") {
            let opened = |flags| {
                scratch
                    .ok(&format!("strace -f -o trace eah update a.eah t {flags}; grep -c 'open.*large' trace || true"))
                    .text()
            };
            assert_eq!([opened(""), opened("--checksum")], ["0\n", "1\n"]);
        }
    }
}

#[test]
fn a_change_that_keeps_the_size_the_time_and_even_the_crc_is_found() {
    let scratch = Scratch::new();
    assert_eq!(crc32fast::hash(b"plumless"), crc32fast::hash(b"buckeroo"));
    for create in ["eah pack f -o a.eah --force", "rm a.eah; eah update a.eah f"] {
        scratch.ok(&format!("printf plumless > f; touch -r f time; {create}; printf buckeroo > f; touch -r time f"));
        assert_eq!(scratch.run("eah diff a.eah").exits(1).text(), "f: differs in content\n");
        assert_eq!(
            scratch.ok("eah update a.eah f; eah cat a.eah f; eah cat a.eah --at 1 f").text(),
            "buckerooplumless"
        );
    }
}

#[test]
fn what_cannot_be_read_keeps_its_state_and_what_is_missing_is_an_error() {
    let scratch = Scratch::unprivileged();
    scratch.ok("mkdir -p t/shut other; echo old | tee t/shut/a t/file t/open other/b; eah update a.eah t other");
    scratch.ok("echo newer | tee t/shut/a t/file t/open; chmod 0 t/shut t/file");
    scratch.run("eah update a.eah t").exits(1).says("t/shut").says("t/file");
    assert_eq!(scratch.ok("eah cat a.eah t/shut/a t/file t/open other/b").text(), "old\nold\nnewer\nold\n");
    scratch.ok("cp a.eah before.eah; rm -r other");
    scratch.run("eah update a.eah t").exits(1);
    scratch.run("eah update a.eah other").exits(2).says("No such file");
    scratch.ok("cmp a.eah before.eah");
}

#[test]
fn diff_names_each_difference_and_what_only_the_disk_has() {
    let scratch = tree();
    scratch.ok("ln t/d0/0 t/link; ln -s a t/symlink; truncate -s 1M t/holes; eah pack t; eah extract t.eah -C o; eah diff t.eah -C o");
    scratch.ok("cp -p --sparse=never t/holes new; mv new t/holes; eah diff t.eah");
    scratch.ok("rm t/d1/1 t/d1/4; mkdir t/d1/4; echo x > t/d2/new; chmod 600 t/d2/2; cp -p t/link new; mv new t/link");
    let row = |row: Value| json!([row["path"], row["change"], row["aspects"]]);
    let found: Vec<_> = scratch.run("eah diff t.eah --json").exits(1).json().into_iter().map(row).collect();
    let expected = json!([
        ["t/d1/1", "removed", []],
        ["t/d1/4", "changed", ["type"]],
        ["t/d2/2", "changed", ["mode"]],
        ["t/d2/new", "added", []],
        ["t/link", "changed", ["links"]]
    ]);
    assert_eq!(json!(found), expected);
    scratch.ok("eah diff t.eah t/d0 t/large");
    assert_eq!(scratch.run("eah diff t.eah '*/[n0]*'").exits(1).lines(), ["t/d2/new: only on disk"]);
    assert_eq!(
        scratch.run("mkdir empty; eah diff t.eah -C empty t/large").exits(1).lines(),
        ["t/large: only in the archive"]
    );
}

#[test]
fn diff_does_not_pass_over_what_is_new_at_the_top() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p d/s; echo a > d/a; eah pack -C d --relative . -o d/own.eah");
    scratch.ok("tar -C d --format posix --exclude own.eah -c . | eah pack --from-tar - -o dot.eah");
    assert!(!scratch.ok("eah diff d/own.eah -C d").stderr.contains("note"));
    scratch.ok("touch d/new d/newer; eah diff d/own.eah -C d").says("not compared: new and 1 more");
    let found = scratch.run("rm d/own.eah; eah diff dot.eah -C d").exits(1).lines();
    assert_eq!(found, ["new: only on disk", "newer: only on disk"]);
}

#[test]
fn slips_get_a_hint() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; touch t/a t/b; eah update a.eah t").says("created");
    scratch.ok("rm t/b; eah update a.eah t");
    for (command, words) in [
        ("update t a.eah", "the archive comes first"),
        ("cat a.eah 't/*'", "not globs"),
        ("cat a.eah t/b", "history"),
        ("prune a.eah --keep 0", "at least one"),
        ("pack t -o http://127.0.0.1:9/b.eah", "can only be read"),
        ("pack t --memory 20M", "MiB with one thread"),
    ] {
        scratch.run(&format!("eah {command}")).exits(2).says(words);
    }
}

#[test]
fn what_is_removed_is_gone_from_the_file_and_pruning_frees_space() {
    let scratch = Scratch::new();
    let secrets = [data::random(1, 50_000), data::random(2, 50_000)];
    for (number, secret) in (0..).zip(&secrets) {
        scratch.write("t/secret-name", secret);
        scratch.write("t/kept", data::random(10 + number, 200_000));
        scratch.ok("eah update a.eah t; chmod 600 a.eah");
    }
    let holds = |bytes: &[u8]| scratch.read("a.eah").windows(11).any(|window| window == &bytes[..11]);
    assert!(holds(b"secret-name") && holds(&secrets[0][25_000..]));
    scratch
        .ok("rm t/secret-name; eah update a.eah t; eah remove a.eah 't/secret*'; eah verify a.eah; eah diff a.eah")
        .says("removed 1 path");
    assert!(!holds(b"secret-name") && !secrets.iter().flat_map(|secret| secret.chunks(5000)).any(holds));
    scratch.run("eah remove a.eah t/secret-name").exits(2).says("no entry matches");

    scratch.ok("eah prune a.eah --keep 2; eah verify a.eah; eah diff a.eah; test $(stat -c %a a.eah) = 600");
    assert!(scratch.read("a.eah").len() < 220_000);
    assert_eq!(history(&scratch, "a.eah").iter().map(|row| row[0]).collect::<Vec<_>>(), [2, 3]);
    scratch.run("eah list a.eah --at 1").exits(2).says("it was pruned");
    scratch.ok("eah prune a.eah --keep 2").says("nothing to free");
}

#[test]
fn every_golden_archive_is_migrated_whole_on_its_first_update() {
    let scratch = Scratch::new();
    scratch.write("added", "new");
    let golden = std::fs::read_dir(project("tests/golden/valid")).unwrap().map(|entry| entry.unwrap().path());
    for path in golden.filter(|path| path.extension().unwrap() == "eah") {
        scratch.write("a.eah", std::fs::read(&path).unwrap());
        let before = scratch.ok("eah list --json a.eah").json();
        scratch.ok("cp a.eah old.eah; eah update a.eah added; eah verify a.eah").says("written anew");
        let without_link_targets = |mut entries: Vec<Value>| {
            for entry in entries.iter_mut().filter(|entry| entry["type"] == "hardlink") {
                entry["target"] = Value::Null;
            }
            entries
        };
        let after = scratch.ok("eah list --json a.eah --at 1").json();
        assert_eq!(without_link_targets(after), without_link_targets(before.clone()), "{path:?}");
        assert_eq!(scratch.ok("eah list a.eah").lines().len(), before.len() + 1);
        scratch.ok("cmp <(eah extract old.eah --to-tar - | tar -xO | cksum) <(eah extract a.eah --at 1 --to-tar - | tar -xO | cksum)");
    }
}

#[test]
fn listing_the_newest_of_many_versions_reads_few_of_them() {
    let scratch = tree();
    let archive = scratch.path("a.eah");
    let options = eah_archive::UpdateOptions::default();
    for number in 0..150 {
        scratch.write(format!("t/log/{}", number % 100), format!("{number}"));
        let _ = eah_archive::update(&archive, &[scratch.path("t")], &options, |_| {}).unwrap();
    }
    assert!(history(&scratch, "a.eah")[1..].iter().all(|row| row[4] < 4096));
    assert_eq!(scratch.ok("eah verify a.eah; eah cat a.eah --at 77 t/log/76; eah diff a.eah").text(), "76");
    if have("strace") {
        let reads = scratch.ok("strace -o trace -e trace=pread64 eah list a.eah >/dev/null; wc -l < trace").text();
        assert!(reads.trim().parse::<u32>().unwrap() < 200, "{reads}");
    }
}
