//! Extraction harms nothing: not outside the destination, and not what is already in it.

mod deleting;
mod dry_run;
pub mod file_systems;
mod left_out;
mod leftovers;
mod options;
mod outputs;
mod permissions;
mod repeats;
mod replacing;
mod resuming;
mod threads;

use crate::support::craft::{Craft, FOLDER, HARD_LINK, SYMLINK, stored};
use crate::support::{Scratch, snapshot};

/// The start of a command that extracts `a.eah`: by its index, and from a pipe.
const BOTH_WAYS: [&str; 2] = ["eah extract a.eah", "cat a.eah | eah extract -"];

#[test]
fn no_archive_reaches_outside() {
    let scratch = Scratch::new();
    scratch.write("outside/victim", "safe");
    let absolute = scratch.path("outside").to_str().unwrap().to_owned();
    let start = Craft::default;
    let attacks = [
        start().file("../outside/victim", b"evil"),
        start().file("a/../../outside/new", b"evil"),
        start().file(&format!("{absolute}/victim"), b"evil"),
        start().entry(FOLDER, "../outside", &[]),
        start().entry(FOLDER, "..", &[]),
        start().link(SYMLINK, "door", "../outside").file("door/victim", b"evil"),
        start().link(SYMLINK, "door", &absolute).entry(FOLDER, "door/new", &[]),
        start().link(HARD_LINK, "link", "../outside/victim"),
        start().link(HARD_LINK, "link", &format!("{absolute}/victim")),
        start().link(SYMLINK, "door", "../outside").link(HARD_LINK, "link", "door/victim"),
        start().link(HARD_LINK, "link", "there/victim"),
        start().link(HARD_LINK, "link", "shared"),
        start().file("there/victim", b"evil"),
        start().entry(FOLDER, "door", &[]).link(SYMLINK, "door", "../outside").file("door/victim", b"evil"),
    ];
    // Here the later entry takes the place of the earlier, which is no problem.
    let repeats = [
        start().link(SYMLINK, "door", "../outside").entry(FOLDER, "door/", &[]).file("door/victim", b"evil"),
        start().link(SYMLINK, "door", "../outside/victim").file("door", b"evil"),
        start().entry(FOLDER, "door", &[]).link(SYMLINK, "door", "../outside"),
    ];
    let attacks = attacks.map(|attack| (attack, 1)).into_iter().chain(repeats.map(|attack| (attack, 0)));
    for (number, (attack, code)) in attacks.enumerate() {
        scratch.write("attack.eah", attack.build());
        for command in [
            "eah extract attack.eah -C in",
            "eah extract attack.eah -C in --force",
            "cat attack.eah | eah extract - -C in --force",
        ] {
            scratch.ok("rm -rf in; mkdir in; ln -s ../outside in/there; ln outside/victim in/shared");
            let before = snapshot::take(&scratch.path("outside"));
            assert_eq!(scratch.run(command).code, Some(code), "attack {number}: {command}");
            snapshot::assert_equal(&before, &snapshot::take(&scratch.path("outside")));
            assert_eq!(scratch.ok("stat -c %h outside/victim").text(), "2\n");
            assert_eq!(scratch.names(""), ["attack.eah", "in", "outside"]);
        }
    }
}

#[test]
fn force_replaces_links_rather_than_writing_through_them() {
    let scratch = Scratch::new();
    scratch.write("outside/victim", "safe");
    scratch.write(
        "a.eah",
        Craft::default()
            .entry(FOLDER, ".", &[])
            .entry(FOLDER, "folder", &[])
            .file("folder/victim", b"1")
            .file("soft", b"2")
            .file("hard", b"3")
            .build(),
    );
    scratch
        .ok("mkdir -m 700 in; ln -s ../outside in/folder; ln -s ../outside/victim in/soft; ln outside/victim in/hard");
    let before = snapshot::take(&scratch.path("outside"));
    assert_eq!(
        scratch.ok("eah extract -C in --force; cat in/folder/victim in/soft in/hard; stat -c %a in").text(),
        "123700\n"
    );
    snapshot::assert_equal(&before, &snapshot::take(&scratch.path("outside")));
}

#[test]
fn what_exists_is_kept_unless_forced() {
    let scratch = Scratch::new();
    for name in ["a", "b", "folder"] {
        scratch.write(format!("t/{name}"), "new");
    }
    scratch.write("out/t/a", "old");
    scratch.write("out/t/folder/precious", "old");
    let contents = || scratch.ok("cd out/t; cat a b folder/precious; ls -A | wc -l").text();
    scratch.run("eah pack t; eah extract -C out").exits(1).says("t/a: not restored: it already exists");
    assert_eq!(contents(), "oldnewold3\n");
    assert_eq!(scratch.ok("eah extract -qC out --skip-existing").stderr, "");
    assert_eq!(contents(), "oldnewold3\n");
    scratch.run("eah extract -C out --force").exits(1).says("t/folder: not restored: a folder is in its place");
    assert_eq!(contents(), "newnewold3\n");
}

#[test]
fn a_file_that_fails_its_crc_never_gets_its_name() {
    let scratch = Scratch::new();
    let one_block = Craft::default().sized("good", 4, 1).block(stored(b"evil"), 4);
    let two_blocks = one_block.sized("new", 4, 1).block(stored(b"ev"), 2).block(stored(b"il"), 2);
    scratch.write("a.eah", two_blocks.build());
    scratch.write("out/good", "good");
    for command in ["eah extract -C out --force", "cat a.eah | eah extract - -C out --force", "eah verify"] {
        scratch.run(command).exits(1).says("good: lost: its content fails its CRC").says("new: lost");
        assert_eq!((scratch.names("out"), scratch.read("out/good")), (vec!["good".to_owned()], b"good".to_vec()));
    }
    assert_eq!(scratch.run("eah cat a.eah good").exits(1).text(), "");
}

#[test]
fn max_size_caps_what_is_written() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; head -c 600K /dev/zero > t/a; cp t/a t/copy; eah pack --block-size 64K t");
    for command in
        ["eah extract -C out", "cat t.eah | eah extract - -C out", "eah cat t.eah t/a t/copy", "eah extract --to-tar -"]
    {
        assert_eq!(
            scratch
                .run(&format!("{command} --max-size 1mb"))
                .exits(2)
                .says("over the limit of 1048576")
                .says("raise --max-size")
                .text(),
            ""
        );
        assert_eq!(scratch.ok("find out -type f").text(), "");
        scratch.ok(&format!("{command} --max-size 1200KiB; rm -rf out/*"));
    }
}

#[test]
fn a_folder_that_exists_keeps_its_mode_unless_forced() {
    let scratch = Scratch::new();
    scratch.write(
        "a.eah",
        Craft::default().file("made/file", b"x").entry(FOLDER, "made", &[]).entry(FOLDER, "private", &[]).build(),
    );
    let modes = |command: &str| {
        scratch
            .ok(&format!(
                "rm -rf out; mkdir -p out; mkdir -m 700 out/private; {command} -C out; stat -c %a out/made out/private"
            ))
            .lines()
    };
    assert_eq!(modes("eah extract"), ["777", "700"]);
    assert_eq!(modes("cat a.eah | eah extract -"), ["777", "700"]);
    assert_eq!(modes("eah extract --force"), ["777", "777"]);
}

#[test]
fn a_file_that_is_being_written_does_not_have_its_name() {
    let scratch = Scratch::new();
    scratch.ok("head -c 300K /dev/zero > file; eah pack file --block-size 1K --recovery 0 -o - > file.eah; mkdir out");
    let mut child =
        scratch.command("exec eah extract - -C out -j1").stdin(std::process::Stdio::piped()).spawn().unwrap();
    std::io::Write::write_all(child.stdin.as_mut().unwrap(), &scratch.read("file.eah")[..5000]).unwrap();
    crate::support::wait_until(|| {
        assert!(child.try_wait().unwrap().is_none());
        !scratch.names("out").is_empty()
    });
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(scratch.names("out")[0].starts_with(".eah-"));
}
