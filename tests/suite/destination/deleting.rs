//! `extract --delete` makes folders equal to a version, and deletes nothing else.

use super::BOTH_WAYS;
use super::file_systems::{EXFAT, mounted};
use crate::support::{Scratch, data};
use eah_archive::{Archive, ExtractOptions};

/// `a.eah` holds `t`, and `out/t` is a copy of that.
fn restored() -> Scratch {
    let scratch = Scratch::unprivileged();
    scratch.ok("mkdir -p t/db/empty t/other; echo one > t/db/data; echo two > t/other/f; echo three > t/plain
        ln t/plain t/twin; ln -s db t/link; eah pack t -o a.eah; eah extract a.eah -C out");
    scratch
}

pub fn listing(scratch: &Scratch, folder: &str) -> String {
    scratch.ok(&format!("cd {folder}; find . -mindepth 1 -printf '%P\\n' | sort | xargs")).text().trim().to_owned()
}

#[test]
fn a_changed_tree_becomes_equal_to_the_version() {
    let scratch = restored();
    scratch.ok("mkdir outside; echo safe > outside/f; echo mine > out/beside");
    let streamed = "eah pack t -o - | eah extract -";
    for way in BOTH_WAYS.into_iter().chain([streamed]) {
        scratch.ok("cd out/t; echo later > db/data; echo later > db/journal; mkfifo db/fifo; ln -s ../../outside way
            mkdir -p new/deep; touch new/deep/f; chmod 555 new/deep new; rm plain link; mkdir -p plain/in link
            rm -r other; ln -s ../../outside other");
        let ran = scratch.ok(&format!("{way} -C out --delete -v")).says("deleted 9 entries");
        assert!(ran.lines().contains(&"removed t/db/journal".to_owned()), "{}", ran.text());
        scratch.assert_same("t", "out/t");
        assert_eq!(listing(&scratch, "outside"), "f");
        assert_eq!(scratch.read("out/beside"), b"mine\n");
    }
    scratch.run("eah extract a.eah -C out --delete --skip-existing").exits(2);
    scratch.ok("eah extract a.eah -C fresh --delete").says("deleted 0 entries");
}

#[test]
fn an_older_version_loses_what_came_later() {
    let scratch = restored();
    scratch.ok("touch t/db/journal; eah update a.eah t; eah extract a.eah --delete; test -e t/db/journal");
    scratch.ok("eah extract a.eah --at 1 --delete");
    scratch.assert_same("out/t", "t");
}

const HOME: &str =
    "mkdir -p home/{other,me/{mail,notes}}; touch home/me/{mail,notes}/f; touch -d 2020-01-01 home/me/profile";
const LATER: &str = "touch home/other/new home/me/new home/me/mail/journal";

#[test]
fn the_folders_above_a_packed_path_keep_their_other_content() {
    for packed in ["home/me/mail home/me/notes", "home/me/mail home/me/profile", "home/me/mail home/me/notes/f"] {
        for pattern in ["", "'*'", ".", "home", "home/me", "home/me --strip-components 2 -C home/me"] {
            let scratch = Scratch::unprivileged();
            scratch.ok(&format!("{HOME}; eah pack --relative {packed} -o a.eah; {LATER}"));
            scratch.ok(&format!("eah extract a.eah {pattern} --delete")).says("only a part of it was packed");
            let kept = "me me/mail me/mail/f me/new me/notes me/notes/f me/profile other other/new";
            assert_eq!(listing(&scratch, "home"), kept, "{packed}, {pattern}");
        }
    }
}

#[test]
fn a_folder_is_partial_in_the_versions_that_lack_its_listing() {
    let scratch = Scratch::unprivileged();
    scratch.ok(&format!(
        "{HOME}; rm -r home/me/{{notes,profile}}; eah pack --relative home/me/mail/f -o a.eah
        eah update a.eah --relative home/me; echo 3 > home/me/mail/f; eah update a.eah --relative home/me/mail/f
        eah update a.eah --relative home/me/mail/f --drop-others; echo 5 > home/me/mail/f
        eah update a.eah --relative home/me/mail/f; touch home/me/mail/journal"
    ));
    let check = |versions: &[(u32, bool)]| {
        for &(version, is_listed) in versions {
            let ran = scratch.ok(&format!("eah extract a.eah --at {version} --delete --dry-run"));
            assert_eq!(ran.text().contains("journal"), is_listed, "{version}");
            assert!(!ran.text().contains("other"), "{version}");
        }
    };
    check(&[(1, false), (2, true), (3, true), (4, false), (5, false)]);
    scratch.ok("eah prune a.eah --drop 2; eah verify a.eah");
    check(&[(1, false), (3, true), (4, false), (5, false)]);
}

#[test]
fn a_folder_that_could_not_be_listed_keeps_its_content() {
    let scratch = Scratch::unprivileged();
    scratch.run("mkdir -p t/locked; touch t/f t/locked/only; chmod 300 t/locked; eah pack t -o a.eah").exits(1);
    scratch.ok("chmod 700 t/locked; eah extract a.eah --delete; test -e t/locked/only");
}

#[test]
fn unmarked_folders_above_a_packed_one_are_told_by_their_times() {
    for pattern in ["", "'*'", "."] {
        let scratch = Scratch::unprivileged();
        scratch.ok(&format!(
            "{HOME}; eah pack --relative home/me/mail home/me/notes -o marked.eah
            eah extract marked.eah --to-tar a.tar; eah pack --from a.tar -o a.eah; {LATER}"
        ));
        let ran = scratch.ok(&format!("eah extract a.eah {pattern} --delete"));
        ran.says("packed without other").says("packed without profile");
        let kept = "me me/mail me/mail/f me/new me/notes me/notes/f me/profile other other/new";
        assert_eq!(listing(&scratch, "home"), kept);
        scratch.ok("eah extract a.eah home/me --delete");
        assert_eq!(listing(&scratch, "home"), "me me/mail me/mail/f me/notes me/notes/f other other/new");
        let at_the_root = format!("eah extract a.eah {pattern} -C / --delete --dry-run");
        scratch.run(&at_the_root).exits(2).says("needs the names of the folders");
    }
}

#[test]
fn what_is_excluded_or_not_chosen_stays() {
    let scratch = restored();
    scratch.ok("cd out/t; mkdir db/new; touch x db/x db/a.log db/new/{x,b.log} other/{x,y.txt}");
    let ran = scratch.ok("eah extract a.eah t/db -C out --delete --exclude '*.log'");
    assert!(!ran.stderr.contains("matched nothing"), "{}", ran.stderr);
    assert_eq!(listing(&scratch, "out/t/db"), "a.log data empty new new/b.log");
    assert_eq!(listing(&scratch, "out/t/other"), "f x y.txt");
    scratch.ok("eah extract a.eah '*/other/[fx]' -C out --delete; test -e out/t/x");
    assert_eq!(listing(&scratch, "out/t/other"), "f y.txt");
    scratch.ok("eah extract a.eah -C out --delete --exclude other; test ! -e out/t/x; test -e out/t/other/y.txt");
    scratch.run("touch out/t/x; eah extract a.eah t/x t/db -C out --delete").exits(2).says("no entry matches");
    scratch.ok("test -e out/t/x; rm out/t/plain; mkdir out/t/plain; touch out/t/plain/a.log");
    scratch.run("eah extract a.eah -C out --delete --exclude '*.log'").exits(1).says("a folder is in its place");
    assert_eq!(listing(&scratch, "out/t/plain"), "a.log");
}

#[test]
fn the_destination_is_made_equal_only_to_a_folder_that_is_named() {
    let scratch = restored();
    scratch.ok("touch out/t/x out/t/db/x; tar -C t -cf t.tar .; eah pack --from-tar t.tar -o dot.eah");
    for arguments in ["a.eah --strip-components 1", "dot.eah", "dot.eah ."] {
        scratch.ok(&format!("eah extract {arguments} -C out/t --delete")).says("destination itself, which also has x");
        scratch.ok("test -e out/t/x; test ! -e out/t/db/x; touch out/t/db/x");
    }
    scratch.ok("eah extract a.eah t --strip-components 1 -C out/t --delete; diff -r t out/t");
}

#[test]
fn folders_that_stripping_merges_keep_each_others_files() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p {a,b,out}/d; touch a/d/one b/d/two out/d/{one,two,three}; eah pack a b -o a.eah");
    scratch.ok("eah extract a.eah --strip-components 1 -C out --delete");
    assert_eq!(listing(&scratch, "out"), "d d/one d/two");
    scratch.ok("eah extract a.eah a --strip-components 1 -C out --delete");
    assert_eq!(listing(&scratch, "out"), "d d/one");
}

#[test]
fn the_archive_that_is_read_stays() {
    let scratch = restored();
    scratch.ok("mkdir out/t/new; cp a.eah out/t/new; touch out/t/new/x");
    for arguments in ["out/t/new/a.eah", "- < out/t/new/a.eah"] {
        scratch.ok(&format!("eah extract -C out --delete {arguments}")).says("this job is reading it");
    }
    let mut options = ExtractOptions::default();
    options.delete = true;
    let mut archive = Archive::open(scratch.path("out/t/new/a.eah")).unwrap();
    assert_eq!(archive.extract(scratch.path("out"), &options, |_| {}).unwrap().removed, 0);
    assert_eq!(listing(&scratch, "out/t/new"), "a.eah");
}

#[test]
fn damage_keeps_everything() {
    let scratch = Scratch::new();
    scratch.write("t/a", data::random(1, 100_000));
    scratch
        .ok("eah pack t -o a.eah --recovery 0; echo new > t/b; cp a.eah two.eah; eah update two.eah t; touch t/later");
    let sound = scratch.read("a.eah");
    let two = scratch.read("two.eah");
    let mut lost_file = sound.clone();
    lost_file[50_000] ^= 1;
    for (bytes, cause) in
        [(&sound[..sound.len() - 30], "index"), (&two[..two.len() - 30], "index"), (&lost_file[..], "not every entry")]
    {
        scratch.write("bad.eah", bytes);
        scratch.run("eah extract bad.eah --delete").exits(1).says("nothing is deleted").says(cause);
        assert_eq!(scratch.names("t"), ["a", "b", "later"]);
    }
    scratch.run("rm t/a; mkdir t/a; touch t/a/x; eah extract bad.eah --delete").exits(1).says("nothing is deleted");
    scratch.ok("eah extract bad.eah --delete --exclude t/a");
    assert_eq!(listing(&scratch, "t"), "a a/x");
    scratch.run("eah extract a.eah --delete --max-size 1K").exits(2);
    assert_eq!(listing(&scratch, "t"), "a a/x");
}

#[test]
fn other_file_systems_are_left_alone() {
    let scratch = Scratch::new();
    scratch
        .ok("mkdir -p t/known elsewhere; eah pack t -o a.eah; mkdir -p t/new/disk t/bound; touch elsewhere/x t/new/x");
    let mounts = "mount -t tmpfs none t/known; mount -t tmpfs none t/new/disk; mount --bind elsewhere t/bound";
    let script = "touch t/known/x t/new/disk/x; eah extract a.eah --delete; find t -name x | sort";
    let Some(ran) = mounted(&scratch, mounts, script) else { return };
    assert_eq!(ran.exits(0).says("another file system").lines(), ["t/bound/x", "t/known/x", "t/new/disk/x"]);
}

#[test]
fn a_name_in_another_case_is_deleted_only_where_it_is_another_file() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p t/sub; echo new > t/readme; echo new > t/sub/f; echo new > t/secret; eah pack t -o a.eah");
    let script = "mkdir -p m/t/SUB; for name in README SECRET SUB/F SUB/x; do echo old > m/t/$name; done
        eah extract a.eah -C m --delete --exclude secret --no-same-permissions --no-same-owner; cat $(find m -type f | sort -f)";
    assert_eq!(scratch.ok(script).text(), "new\nnew\n");
    scratch.ok("rm -r m");
    let Some(ran) = mounted(&scratch, EXFAT, script) else { return };
    assert_eq!(ran.exits(0).text(), "new\nold\nnew\n");
}

#[test]
fn each_pattern_that_kept_a_file_out_of_the_archive_keeps_it_on_disk() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p srv/site/keys; touch srv/site/{page,keys/only.pem}; ln -s srv/site way; echo /keys > list");
    let patterns = [
        "/keys",
        "./keys",
        "srv/site/keys",
        "$PWD/srv/site/keys",
        "$PWD/*/site/keys",
        "$PWD/srv/site/*.pem",
        "way/keys",
        "~/srv/site/keys",
    ];
    let options = patterns.map(|pattern| format!("--exclude \"{pattern}\""));
    for option in options.iter().map(String::as_str).chain(["-X list"]) {
        for (packed, restored) in [
            ("$PWD/srv/site", "-C srv"),
            ("$PWD/srv/site", "site --strip-components 1 -C srv/site"),
            ("--relative $PWD/srv/site", "${PWD#/}/srv/site --strip-components $(tr -cd / <<< $PWD | wc -c)"),
        ] {
            scratch.ok(&format!(
                "export HOME=$PWD; eah pack {packed} {option} -o a.eah --force; test -z \"$(eah list a.eah | grep only)\"
                touch srv/site/later; eah extract a.eah {restored} --delete {option}"
            ));
            assert_eq!(listing(&scratch, "srv/site"), "keys keys/only.pem page", "{packed} {option}");
        }
    }
    scratch.ok("eah pack srv/site --exclude $PWD/srv/site/keys -o a.eah --force; mv srv moved; touch moved/site/later
        eah extract a.eah -C moved --delete --exclude $PWD/srv/site/keys");
    assert_eq!(listing(&scratch, "moved/site"), "keys keys/only.pem page");
}

#[test]
fn a_pattern_file_may_be_among_the_entries_but_is_no_output() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p t/build; echo /build > t/list; eah pack t -X t/list -o a.eah; touch t/later");
    scratch.ok("eah extract a.eah --delete -X t/list");
    assert_eq!(listing(&scratch, "t"), "build list");
    scratch.run("eah extract a.eah -X t/list --to-tar t/list --force").exits(2);
    assert_eq!(scratch.read("t/list"), b"/build\n");
}

#[test]
fn a_folder_that_is_excluded_as_for_pack_is_not_written_to() {
    let scratch = restored();
    for pattern in ["/db", "$PWD/out/t/db"] {
        scratch.ok(&format!(
            "echo later | tee out/t/db/{{data,journal}} out/t/x; eah extract a.eah -C out --delete --exclude {pattern}"
        ));
        assert_eq!(scratch.ok("test ! -e out/t/x; cat out/t/db/{data,journal}").text(), "later\nlater\n");
    }
}

#[test]
fn an_entry_whose_place_stays_taken_keeps_everything() {
    let scratch = restored();
    scratch.ok("cd out/t; rm db/data; mkdir db/data; touch db/data/a.log db/journal");
    for option in ["--dry-run", "-v"] {
        let ran = scratch.run(&format!("eah extract a.eah -C out --delete --exclude '*.log' {option}"));
        assert!(!ran.exits(1).says("nothing is deleted").text().contains("removed"));
        assert_eq!(listing(&scratch, "out/t/db"), "data data/a.log empty journal");
    }
}
