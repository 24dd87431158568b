//! What a user sees of each command.

mod dumps;
mod file_type;
mod habits;
mod names;
mod option_hints;
mod other_versions;
mod piped_files;
#[cfg(feature = "encryption")]
mod secrets;
mod special_files;

use crate::support::{Scratch, data, have, project};

fn packed() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("some/dir/a.txt", "123456789");
    scratch.write("some/dir/sub/b.txt", data::prose(1, 20_000));
    scratch.ok("chmod -R u=rwX,go=rX some; ln -s a.txt some/dir/link; SOURCE_DATE_EPOCH=1700000000 eah pack --reproducible some/dir/");
    scratch
}

#[test]
fn the_archive_is_named_after_the_folder_and_found_again() {
    let scratch = packed();
    assert_eq!(scratch.ok("eah list").lines(), ["dir", "dir/a.txt", "dir/link", "dir/sub", "dir/sub/b.txt"]);
    scratch.ok("eah extract; diff -r dir some/dir; eah verify").says("dir.eah: OK");
    scratch
        .run("cp dir.eah other.eah; eah list")
        .exits(2)
        .says("several .eah files in this folder (dir.eah, other.eah)");
    scratch.run("cd some; eah verify").exits(2).says("no .eah file in this folder");
}

#[test]
fn pack_ends_with_one_line_unless_quiet() {
    let scratch = packed();
    let ran = scratch.ok("eah pack some").says("some.eah: 6 entries, 20.01 kB packed to");
    assert_eq!((ran.stderr.lines().count(), ran.stdout.len()), (1, 0));
    assert_eq!(scratch.ok("eah pack -q --force some; eah -q verify some.eah; eah extract some.eah -qC out").stderr, "");
}

#[test]
fn the_long_listing_is_aligned_and_has_totals() {
    let expected = "\
-rw-r--r--  0/0  9  2023-11-14 22:13  cbf43926  dir/a.txt
lrwxrwxrwx  0/0  0  2023-11-14 22:13            dir/link -> a.txt
total: 2 entries, 1 file, 9 bytes (9 B)
";
    let scratch = packed();
    assert_eq!(scratch.ok("eah list -l dir.eah dir/a.txt dir/link").text(), expected);
    let columns: Vec<_> = scratch.ok("eah list -l").lines().iter().filter_map(|line| line.find(" dir")).collect();
    assert_eq!(columns, [51; 5]);
}

#[test]
fn json_has_the_zlib_crc_and_loses_no_name() {
    let scratch = packed();
    let file = &scratch.ok("eah list dir.eah dir/a.txt --json").json()[0];
    let expected = r#"{"path":"dir/a.txt","type":"file","size":9,"crc32":"cbf43926","mode":"0644","uid":0,"gid":0,"mtime":1700000000,"mtime_nsec":0}"#;
    assert_eq!(file.to_string(), expected);
    let odd = scratch.ok(r"mkdir o; touch o/$'\xff' o/$'\e\xc2\x9b\x7f😀'; eah pack o; eah list o.eah --json");
    assert!(odd.stdout.iter().all(|&byte| byte == b'\n' || (b' '..=b'~').contains(&byte)));
    assert_eq!(odd.json()[1]["path"], "o/\x1b\u{9b}\x7f😀");
    assert_eq!(odd.json()[2]["path_hex"], "6f2fff");
}

#[test]
fn inspect_shows_a_table() {
    let scratch = Scratch::new();
    let expected = "\
block method filter   content     coded   symbols   m  n A bits   B bits   C bits   D bits    E bits
    0  paper   none         9        21         9   4  1      2        4       16       14        10
total: 1 block, 9 B coded to 21 B
";
    assert_eq!(scratch.ok("printf abccdbbab > w; eah pack --method paper w; eah inspect").text(), expected);
}

#[test]
fn bad_input_names_the_path_and_the_cause() {
    let scratch = packed();
    for (script, words) in [
        ("eah pack missing", "missing: cannot pack it: No such file or directory"),
        ("eah pack some/dir", "dir.eah: already exists"),
        ("eah pack some -o no/such/a.eah", "no/such/a.eah: cannot create it: No such file"),
        ("eah pack dir.eah -o dir.eah --force", "dir.eah: cannot be both the input and the archive"),
        ("eah pack some --method plain -n 4", "the order must be from 1 to 3"),
        ("eah pack some --block-size 1G", "the block size must be from 1 KiB to 128 MiB"),
        ("eah pack some --recovery 101", "expected a percentage"),
        ("eah pack some --fast --best", "cannot be used with"),
        ("SOURCE_DATE_EPOCH=soon eah pack some --reproducible", "SOURCE_DATE_EPOCH must be a whole number"),
        ("eah list missing.eah", "missing.eah: cannot read: No such file"),
        ("eah list some", "some: cannot read: is a directory"),
        ("eah verify some/dir/sub/b.txt", "b.txt: not an .eah archive"),
        ("cat some/dir/a.txt | eah extract -", "standard input: not an .eah archive"),
        ("eah extract dir.eah -C some/dir/a.txt", "a.txt: cannot extract into it"),
        ("eah cat dir.eah dir/sub", "`dir/sub` is a folder, not a file"),
        ("eah cat dir.eah dir/link", "`dir/link` is a link to a.txt"),
        ("eah list dir.eah > /dev/full", "standard output: cannot write: No space left"),
    ] {
        scratch.run(script).exits(2).says(words);
        assert_eq!(scratch.names(""), ["dir.eah", "some"], "{script}");
    }
}

#[test]
fn other_formats_are_named() {
    let scratch = packed();
    let signatures: [(&[u8], &str); 6] = [
        (b"PK\x03\x04", "a zip"),
        (b"\x1f\x8b\x08", "a gzip"),
        (b"\xfd7zXZ\0", "an xz"),
        (b"\x28\xb5\x2f\xfd", "a zstd"),
        (b"7z\xbc\xaf\x27\x1c", "a 7z"),
        (b"", "an empty"),
    ];
    for (signature, name) in signatures {
        scratch.write("other", signature);
        scratch.run("eah list other").exits(2).says(&format!("other: not an .eah archive: this is {name} file"));
    }
    scratch.run("tar -cf other dir.eah; eah extract other").exits(2).says("this is a tar file").says("--from-tar");
}

#[test]
fn every_reader_takes_a_pipe() {
    let scratch = packed();
    assert_eq!(scratch.ok("cat dir.eah | eah list - -l").text(), scratch.ok("eah list -l").text());
    scratch.ok("cat dir.eah | eah verify -; eah verify <(cat dir.eah); eah verify - < dir.eah");
    assert_eq!(scratch.ok("cat dir.eah | eah cat - dir/a.txt").text(), "123456789");
}

#[test]
fn a_reader_that_leaves_early_is_no_error() {
    let scratch = Scratch::new();
    for number in 0..3000 {
        scratch.write(format!("tree/{number:0>80}"), "");
    }
    scratch.write("tree/large", data::random(1, 1 << 20));
    assert_eq!(scratch.ok("eah pack -q tree; eah list | head -1; eah cat tree.eah tree/large | head -c1").stderr, "");
    scratch.run("eah pack tree -o - | head -c1").exits(2).says("standard output: cannot write: Broken pipe");
}

#[test]
fn a_terminal_gets_progress_but_never_archive_bytes() {
    if !have("script") {
        return;
    }
    let scratch = packed();
    let in_terminal = |command: &str| scratch.run(&format!("TERM=xterm script -qec '{command}' /dev/null"));
    for command in ["eah pack some -o -", "eah pack some -o /dev/tty", "eah extract dir.eah --to-tar -"] {
        assert!(in_terminal(command).exits(2).text().contains("will not write binary data to a terminal"));
    }
    assert!(in_terminal("eah list -").exits(2).text().contains("cannot read an archive from a terminal"));
    assert!(in_terminal("stty cols 100 rows 24; eah pack some").exits(0).text().contains(" of 20.01 kB, "));
}

#[test]
fn help_completions_and_the_manual_cover_the_options() {
    let scratch = Scratch::new();
    for command in ["", "pack", "list", "extract", "cat", "verify", "repair", "inspect", "graph", "completions", "man"]
    {
        assert!(scratch.ok(&format!("eah {command} --help")).text().contains("Examples:"), "{command}");
    }
    for shell in ["bash", "zsh", "fish"] {
        assert!(scratch.ok(&format!("eah completions {shell}")).text().contains("skip-existing"));
    }
    scratch.ok("eah completions bash | bash -n");
    let manual = scratch.ok("eah man").text();
    assert!(
        [".TH eah-archive 1", ".SH PACK", r"\-\-skip\-existing", "Exit status"]
            .iter()
            .all(|part| manual.contains(part))
    );
}

#[test]
fn options_that_a_command_ignores_are_hidden_but_still_accepted() {
    let scratch = packed();
    let help = |command: &str| scratch.ok(&format!("eah {command} --help")).text();
    for (command, arguments, ignored) in [
        ("remove", "dir.eah dir/link", "--no-solid --no-mmap"),
        ("prune", "dir.eah --keep 1", "--no-solid --no-mmap"),
        ("graph", "some/dir/a.txt", "--quiet"),
        ("completions", "bash", "--quiet"),
        ("man", "", "--quiet"),
    ] {
        for option in ignored.split(' ') {
            assert!(help("pack").contains(option) && !help(command).contains(option), "{command} {option}");
        }
        scratch.ok(&format!("eah {command} {arguments} {ignored}"));
    }
    scratch.ok("eah -q man; eah man -q");
    assert!(help("prune").contains("--level"));
}

#[test]
fn each_command_has_its_own_description() {
    let scratch = Scratch::new();
    let overview = scratch.ok("eah --help").lines();
    let commands = overview.iter().skip_while(|line| *line != "Commands:").skip(1);
    for line in commands.take_while(|line| !line.starts_with("  help")).filter(|line| !line.starts_with("   ")) {
        let (command, description) = line.trim().split_once(' ').unwrap();
        let first_line = scratch.ok(&format!("eah {command} --help")).lines().remove(0);
        assert!(description.trim().starts_with(&first_line) && !first_line.contains('`'), "{command}: {first_line}");
    }
}

#[test]
fn the_specifications_example_is_what_pack_writes() {
    let page = std::fs::read_to_string(project("spec/example.md")).unwrap();
    let digits = page.lines().filter_map(|line| line.split_once('|')).flat_map(|(bytes, _)| bytes.split_whitespace());
    let expected: Vec<u8> = digits.map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect();
    let commands: Vec<_> = page.lines().filter_map(|line| line.strip_prefix("    ")).collect();
    let scratch = Scratch::new();
    scratch.ok(&format!("umask 022\n{}", commands.join("\n").replace("eah-archive", "eah")));
    assert_eq!(scratch.read("hello.eah"), expected);
}

#[test]
fn the_presets_are_levels() {
    let scratch = Scratch::new();
    scratch.write("f", data::mixture(3, 100_000));
    for (preset, level) in [("--fast", 1), ("", 5), ("--best", 9)] {
        scratch.ok(&format!("cmp <(eah pack f {preset} -o -) <(eah pack f --level {level} -o -)"));
    }
    scratch.run("eah pack f --level 10").exits(2).says("1..=9");
    scratch.run("eah pack f --level 2 --best").exits(2);
}
