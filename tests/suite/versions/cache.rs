//! `update` sees every change, and its cache only saves time.

use crate::support::{Scratch, data, have};
use eah_archive::UpdateOptions;

/// Two files that are old enough to be trusted, in an archive whose cache is warm.
fn cached() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("t/steady", data::prose(1, 50_000));
    scratch.ok("echo old > t/vault; touch -d 2020-01-01 t/*; eah update a.eah t");
    scratch
}

const CHANGE_VAULT: &str = "echo new > t/vault; touch -d 2020-01-01 t/vault";

fn reads_steady(scratch: &Scratch, flags: &str) -> bool {
    scratch.ok(&format!("strace -f -o trace -e trace=open,openat,openat2 eah update a.eah t {flags}"));
    String::from_utf8(scratch.read("trace")).unwrap().contains("steady")
}

#[test]
fn a_change_that_keeps_size_and_time_is_seen_whatever_else_happens() {
    for meanwhile in [
        "true",
        "echo 1 > other; eah update a.eah other",
        "cp a.eah copy; mv copy a.eah",
        "touch -d tomorrow a.eah",
        "echo 1 > other; eah update a.eah other; eah prune a.eah --keep 1",
        "rm -r ~/.cache",
    ] {
        let scratch = cached();
        let stored = scratch.ok(&format!("{CHANGE_VAULT}; {meanwhile}; eah update a.eah t; eah cat a.eah t/vault"));
        assert_eq!(stored.text(), "new\n", "{meanwhile}");
    }
}

#[test]
fn a_folder_that_was_prepared_earlier_and_is_swapped_in_is_seen() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p t/live next; echo 1 > t/live/conf; echo 2 > next/conf; touch -d @1 t/live/conf next/conf");
    scratch.ok("eah update a.eah t; mv t/live previous; mv next t/live; eah update a.eah t");
    assert_eq!(scratch.ok("eah cat a.eah t/live/conf").text(), "2\n");
}

#[test]
fn a_file_that_has_not_changed_is_stored_again_if_its_entry_has() {
    for behind_the_cache in [
        "eah update a.eah -C twin t --no-cache",
        "eah update a.eah -C twin t; cp -a ~/warm/. ~/.cache",
        "eah pack -C twin t -o a.eah --force",
        "eah update b.eah -C twin t; mv b.eah a.eah",
        "eah remove a.eah t/vault --no-cache; eah update a.eah -C twin t --no-cache",
    ] {
        let scratch = cached();
        scratch.ok(&format!("cp -a ~/.cache ~/warm; mkdir twin; cp -a t twin; cd twin; {CHANGE_VAULT}"));
        let stored = scratch.ok(&format!("{behind_the_cache}; eah update a.eah t; eah cat a.eah t/vault"));
        assert_eq!(stored.text(), "old\n", "{behind_the_cache}");
    }
}

#[test]
fn an_older_copy_of_the_archive_is_brought_up_to_date() {
    let scratch = cached();
    scratch.ok(&format!("cp a.eah older; {CHANGE_VAULT}; eah update a.eah t; cp older a.eah; eah update a.eah t"));
    assert_eq!(scratch.ok("eah cat a.eah t/vault").text(), "new\n");
}

#[test]
fn a_file_that_could_not_be_read_is_not_trusted_afterwards() {
    let scratch = Scratch::unprivileged();
    scratch.ok("mkdir t; echo old > t/vault; eah update a.eah t");
    scratch.run(&format!("{CHANGE_VAULT}; chmod 0 t/vault; echo 1 > t/other; eah update a.eah t")).exits(1);
    scratch.run("eah update a.eah t").exits(1).says("t/vault");
}

#[test]
fn a_write_through_a_mapping_is_seen() {
    const SCRIPT: &str = "
import mmap, subprocess
with open('t/data', 'r+b') as file, mmap.mmap(file.fileno(), 0) as view:
    view[:3] = b'old'
    subprocess.run(['eah', 'update', 'a.eah', 't'], check=True)
    view[:3] = b'new'
";
    if have("python3") {
        let scratch = Scratch::new();
        scratch.write("t/data", [0; 8192]);
        scratch.write("write.py", SCRIPT);
        scratch.ok("python3 write.py; eah update a.eah t; eah cat a.eah t/data | cmp - t/data");
    }
}

#[test]
fn the_cache_stays_warm_through_other_jobs_and_is_built_again_when_lost() {
    if !have("strace") {
        return;
    }
    let scratch = cached();
    for (meanwhile, is_lost) in [
        ("true", false),
        ("echo 1 > t/other; eah update a.eah t --no-cache", false),
        ("eah prune a.eah --keep 1", false),
        ("eah remove a.eah t/vault", false),
        ("cp a.eah copy; mv copy a.eah", false),
        ("rm -r ~/.cache", true),
        ("truncate -s -1 ~/.cache/*/*/*.stamps", true),
        ("for f in ~/.cache/*/*/*.stamps; do rm $f; mkfifo $f; done", true),
    ] {
        scratch.ok(meanwhile);
        assert_eq!([reads_steady(&scratch, ""), reads_steady(&scratch, "")], [is_lost, false], "{meanwhile}");
    }
    assert!(reads_steady(&scratch, "--no-cache"));
    assert_eq!([(); 2].map(|()| reads_steady(&scratch, "--cache-dir own")), [true, false]);
}

#[test]
fn the_cache_is_private_holds_no_names_and_expires() {
    let scratch = cached();
    assert_eq!(scratch.ok("find ~/.cache -perm /077; ! grep -r 'vault\\|steady' ~/.cache").text(), "");
    let count = "ls ~/.cache/*/* | grep -c stamps";
    assert_eq!(scratch.ok(&format!("eah update b.eah t; {count}")).text(), "2\n");
    assert_eq!(scratch.ok(&format!("touch -d '1 year ago' ~/.cache/*/*/*; eah update b.eah t; {count}")).text(), "1\n");
}

#[test]
fn a_cache_that_cannot_be_kept_fails_no_update() {
    let scratch = cached();
    let script = format!("{CHANGE_VAULT}; eah update a.eah t --cache-dir t/steady/in; eah cat a.eah t/vault");
    assert_eq!(scratch.ok(&script).says("the cache cannot be used").text(), "new\n");
}

#[test]
fn the_cache_is_no_change_to_a_home_folder_that_is_backed_up() {
    let scratch = Scratch::new();
    scratch.ok("echo 1 > ~/file; eah update a.eah ~; eah update a.eah ~").says("nothing has changed");
}

#[test]
fn nothing_is_kept_unless_a_place_is_given() {
    let scratch = Scratch::new();
    scratch.write("t/file", "1");
    assert_eq!(scratch.ok("eah update a.eah t --no-cache; eah update a.eah t --no-cache; ls -A ~").text(), "");
    assert_eq!(UpdateOptions::default().cache_dir, None);
}

#[test]
fn stamps_do_not_vouch_for_a_lookalike_that_replaces_the_archive_as_the_update_ends() {
    let scratch = Scratch::new();
    scratch.ok(
        "echo mine > file; touch -d '1 hour ago' file; mkdir other; echo your > other/file; touch -r file other/file
        eah pack file -o a.eah; eah pack other/file -o lookalike.eah",
    );
    assert_eq!(scratch.read("a.eah").len(), scratch.read("lookalike.eah").len());
    let mut options = UpdateOptions::default();
    options.cache_dir = Some(scratch.path("stamps"));
    // The notice that this is no folder comes just before the cache is saved.
    options.state_dir = Some(scratch.path("other/file"));
    let summary = eah_archive::update(scratch.path("a.eah"), &[scratch.path("file")], &options, |event| {
        if matches!(event, eah_archive::Event::Message(message) if message.to_string().contains("state folder cannot"))
        {
            std::fs::rename(scratch.path("lookalike.eah"), scratch.path("a.eah")).unwrap();
        }
    });
    assert_eq!(summary.unwrap().version, None);
    let ran = scratch.ok("eah cat a.eah file; eah update a.eah file --cache-dir stamps; eah cat a.eah file");
    assert_eq!(ran.text(), "your\nmine\n");
}
