//! Every command, without a shell, so that it runs on any system.

use crate::support::{Ran, Scratch, data};
use std::fs::{self, File};
use std::io::Write;
use std::process::Stdio;
use std::time::{Duration, UNIX_EPOCH};
#[cfg(feature = "encryption")]
use {
    crate::support::project,
    eah_archive::{Archive, EntryKind, ReadOptions},
    std::io::Read,
};

const FILES: [&str; 4] = ["tree/all-bytes", "tree/caf\u{e9}/\u{1f600}.txt", "tree/empty", "tree/sub/prose"];

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    let contents =
        [(0..=255).chain(*b"\r\n\x1a\n").collect(), b"accents".to_vec(), Vec::new(), data::prose(1, 300_000)];
    for (name, content) in FILES.iter().zip(contents) {
        scratch.write(name, content);
    }
    scratch
}

#[track_caller]
fn assert_restored(scratch: &Scratch, folder: &str) {
    for name in FILES {
        assert!(scratch.read(name) == scratch.read(&format!("{folder}/{name}")), "{name}");
    }
}

fn piped(scratch: &Scratch, arguments: &str, input: &[u8]) -> Ran {
    let mut command = scratch.binary(arguments);
    let mut child = crate::support::start(command.stdin(Stdio::piped()));
    let mut pipe = child.stdin.take().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || pipe.write_all(input));
        child.wait_with_output().unwrap().into()
    })
}

#[test]
fn a_tree_comes_back_with_its_times_flags_and_hard_links() {
    let scratch = scratch();
    let prose = scratch.path("tree/sub/prose");
    let time = UNIX_EPOCH + Duration::new(1_234_567_890, 123_456_700);
    File::options().write(true).open(&prose).unwrap().set_modified(time).unwrap();
    fs::hard_link(&prose, scratch.path("tree/link")).unwrap();
    let mut permissions = prose.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&prose, permissions).unwrap();

    scratch.eah("pack tree").exits(0);
    let listed = scratch.eah("list tree.eah").exits(0).lines();
    for name in FILES {
        assert!(listed.contains(&name.to_string()), "{listed:?}");
    }
    for arguments in ["extract tree.eah -C out", "extract tree.eah -C out --force"] {
        scratch.eah(arguments).exits(0);
        assert_restored(&scratch, "out");
        for name in ["out/tree/sub/prose", "out/tree/link"] {
            let restored = scratch.path(name).metadata().unwrap();
            assert_eq!((restored.modified().unwrap(), restored.permissions().readonly()), (time, true));
        }
        assert_eq!(scratch.names("out/tree"), scratch.names("tree"));
        scratch.eah("diff tree.eah -C out").exits(0);
    }
    scratch.eah("extract tree.eah -C out").exits(1).says("already exists");
    scratch.write("out/tree/empty", "full");
    assert_eq!(scratch.eah("diff tree.eah -C out").exits(1).lines(), ["tree/empty: differs in content, time"]);
}

#[test]
fn pipes_carry_every_byte() {
    let scratch = scratch();
    scratch.eah("pack tree").exits(0);
    let archives = [scratch.eah("pack tree -o -").exits(0).stdout, scratch.read("tree.eah")];
    for (number, archive) in archives.iter().enumerate() {
        piped(&scratch, &format!("extract - -C out{number}"), archive).exits(0);
        assert_restored(&scratch, &format!("out{number}"));
        assert_eq!(piped(&scratch, "cat - tree/all-bytes", archive).exits(0).stdout, scratch.read("tree/all-bytes"));
    }
    let tar = scratch.eah("extract tree.eah --to-tar -").exits(0).stdout;
    piped(&scratch, "pack --from-tar - -o again.eah", &tar).exits(0);
    scratch.eah("extract again.eah -C again").exits(0);
    assert_restored(&scratch, "again");
}

#[test]
fn long_paths_work() {
    let scratch = Scratch::new();
    let deep = ["a-folder-with-a-name-that-is-rather-long"; 12].join("/");
    scratch.write(format!("{deep}/{deep}/file"), "far down");
    scratch.eah(&format!("pack {deep} -o {deep}.eah")).exits(0);
    scratch.eah(&format!("extract {deep}.eah -C out/{deep} --strip-components 1")).exits(0);
    assert_eq!(scratch.read(&format!("out/{deep}/{deep}/file")), b"far down");
}

#[test]
fn versions_are_added_read_removed_and_pruned() {
    let scratch = scratch();
    scratch.write("a.eah", scratch.eah("pack tree -o -").exits(0).stdout);
    for text in ["second", "third!"] {
        scratch.write("tree/empty", text);
        scratch.eah("update a.eah tree").exits(0);
    }
    scratch.eah("update a.eah tree").exits(0).says("nothing has changed");
    assert_eq!(scratch.eah("history a.eah --json").exits(0).json().len(), 3);
    assert_eq!(scratch.eah("cat a.eah tree/empty --at 2").exits(0).stdout, b"second");
    scratch.eah("prune a.eah --keep 1").exits(0);
    scratch.eah("extract a.eah -C out").exits(0);
    assert_restored(&scratch, "out");
    scratch.eah("remove a.eah tree/sub").exits(0);
    scratch.eah("cat a.eah tree/sub/prose").exits(2);
    scratch.eah("verify a.eah").exits(0);
    assert_eq!(scratch.names(""), ["a.eah", "out", "tree"]);
}

#[test]
fn a_damaged_archive_is_repaired_in_place_and_no_input_is_written_over() {
    let scratch = scratch();
    scratch.eah("pack tree --recovery 10").exits(0);
    let sound = scratch.read("tree.eah");
    scratch.write("tree.eah", [&sound[..5000], &[0; 100], &sound[5100..]].concat());
    scratch.eah("verify tree.eah").exits(1);
    scratch.eah("repair tree.eah -o tree.eah --force").exits(0);
    scratch.eah("extract tree.eah --to-tar ./tree.eah --force").exits(2).says("it is also the input");
    assert!(scratch.read("tree.eah") == sound);
}

#[test]
#[cfg(feature = "encryption")]
fn an_encrypted_archive_takes_versions() {
    let scratch = scratch();
    for name in ["encrypted.eah", "test-identity.txt"] {
        scratch.write(name, fs::read(project("tests/golden/format-2/valid").join(name)).unwrap());
    }
    scratch.eah("update encrypted.eah tree -i test-identity.txt").exits(0);
    scratch.eah("extract encrypted.eah tree -i test-identity.txt -C out").exits(0);
    assert_restored(&scratch, "out");
    scratch.eah("list encrypted.eah").exits(2).says("encrypted");
}

#[test]
#[cfg(feature = "encryption")]
fn every_golden_file_has_the_content_that_is_listed() {
    let mut checked = 0;
    for folder in ["tests/golden/valid", "tests/golden/format-2/valid", "tests/golden/format-3/valid"] {
        let paths = project(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
        for path in paths.filter(|path| path.extension().unwrap() == "eah") {
            let mut options = ReadOptions::default();
            if path.file_name().unwrap().to_string_lossy().contains("encrypted") {
                options.keys = crate::support::test_key::keys();
            }
            let archive = Archive::open_with(&path, &options).unwrap();
            let listing = fs::read_to_string(path.with_extension("jsonl")).unwrap();
            let listed = listing.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
            let mut expected: Vec<_> =
                listed.filter(|entry| entry["type"] == "file").map(|entry| entry["crc32"].to_string()).collect();
            let mut found = Vec::new();
            for mut file in archive.iter().filter(|file| file.entry().kind() == EntryKind::File) {
                let mut bytes = Vec::new();
                file.read_to_end(&mut bytes).unwrap();
                found.push(format!("\"{:08x}\"", crc32fast::hash(&bytes)));
            }
            expected.sort();
            found.sort();
            assert_eq!(found, expected, "{path:?}");
            checked += 1;
        }
    }
    assert!(checked >= 32);
}
