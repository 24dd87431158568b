//! What is different on Windows.

use crate::support::craft::{Craft, HARD_LINK, SYMLINK};
use crate::support::{Scratch, archive_of, data};
use eah_archive::{Archive, Event, OutputFile, PackOptions, UpdateOptions, update};
use std::fs::File;
use std::os::windows::fs::OpenOptionsExt;

/// Each file holds its own path.
fn write_archive(scratch: &Scratch, paths: &[&str]) {
    let craft = paths.iter().fold(Craft::default(), |craft, path| craft.file(path, path.as_bytes()));
    scratch.write("a.eah", craft.build());
}

#[test]
fn no_name_leads_outside_or_is_lost() {
    let scratch = Scratch::new();
    let outside = scratch.path("escaped").display().to_string().replace('/', r"\");
    let mut names = vec![
        (r"..\escaped", "..%5Cescaped"),
        ("C:relative", "C%3Arelative"),
        (r"\\?\UNC\x", "%5C%5C%3F%5CUNC%5Cx"),
        ("file", "file"),
        ("file:stream", "file%3Astream"),
        ("file.", "file%2E"),
        ("FILE", "FILE (2)"),
        ("CON", "_CON"),
        ("nul.txt/inner", "_nul.txt/inner"),
        (".. /escaped", "..%20/escaped"),
    ];
    let respelled = outside.replace(':', "%3A").replace('\\', "%5C");
    names.push((&outside, &respelled));
    write_archive(&scratch, &names.iter().map(|&(name, _)| name).collect::<Vec<_>>());
    for arguments in ["extract a.eah -C out", "extract a.eah -C out --force"] {
        scratch.eah(arguments).exits(0).says("CON: restored as _CON").says("FILE: restored as FILE (2)");
        for (name, on_disk) in &names {
            assert_eq!(scratch.read(&format!("out/{on_disk}")), name.as_bytes());
        }
        assert_eq!(scratch.names("out").len(), names.len());
        assert_eq!(scratch.names(""), ["a.eah", "out"]);
    }
    scratch.eah("diff a.eah -C out").exits(0);
    write_archive(&scratch, &["../escaped", "/escaped"]);
    scratch.eah("extract a.eah -C out").exits(1).says("leads outside");
    assert_eq!(scratch.names(""), ["a.eah", "out"]);
}

#[test]
fn a_short_name_does_not_reach_the_file_that_has_it() {
    let scratch = Scratch::new();
    scratch.write("out/a long name.text", "the user's");
    let mut list = std::process::Command::new("cmd");
    let listed = list.args(["/c", "for", "%f", "in", "(*)", "do", "@echo", "%~snxf"]).current_dir(scratch.path("out"));
    let short = String::from_utf8(listed.output().unwrap().stdout).unwrap().trim().to_owned();
    if !short.contains('~') {
        return crate::support::skip("this file system makes no short names");
    }
    write_archive(&scratch, &[&short]);
    scratch.eah("extract a.eah -C out --force").exits(0).says("the short one of another file");
    assert_eq!(scratch.read("out/a long name.text"), b"the user's");
    assert_eq!(scratch.read(&format!("out/{}", short.replace('~', "%7E"))), short.as_bytes());
}

#[test]
fn links_lead_nothing_outside_and_those_left_out_are_summed_up() {
    let scratch = Scratch::new();
    scratch.write("secret", "kept");
    let craft = Craft::default().link(SYMLINK, "up", "..").link(SYMLINK, "remote", "//host/share");
    scratch.write("a.eah", craft.link(HARD_LINK, "hard", r"..\secret").file("up/secret", b"replaced").build());
    let ran = scratch.eah("extract a.eah -C out --force").exits(1);
    ran.says("1 entry could not be restored, since links to other hosts and to devices are not made: remote");
    assert_eq!(scratch.read("secret"), b"kept");
    assert!(!scratch.path("out/hard").exists());
}

#[test]
fn wildcards_are_expanded_in_paths_and_not_in_patterns() {
    let scratch = Scratch::new();
    for name in ["a.txt", "B.TXT", "c.txt2", "[d]", r"sub\e.txt", r"sub\f.tmp"] {
        scratch.write(name, name);
    }
    let packed = |paths: &str| {
        scratch.eah(&format!("pack --force -o x.eah {paths}")).exits(0);
        let mut names = scratch.eah("list ?.eah").exits(0).lines();
        names.sort();
        names
    };
    assert_eq!(packed("*.txt [d]"), ["B.TXT", "[d]", "a.txt"]);
    assert_eq!(packed("-C sub *.*"), ["e.txt", "f.tmp"]);
    assert_eq!(packed(r"--relative .\s*\*.txt"), ["sub", "sub/e.txt"]);
    assert_eq!(packed(r"sub\ --exclude sub\*.tmp"), ["sub", "sub/e.txt"]);
    let whole = scratch.path("sub").display().to_string();
    assert_eq!(packed(&format!(r"{whole} --exclude {whole}\f.tmp")), ["sub", "sub/e.txt"]);
    assert_eq!(scratch.eah(r"cat x.eah sub\e.txt").exits(0).stdout, br"sub\e.txt");
    assert_eq!(scratch.eah("list x.eah *.txt").exits(0).lines(), ["sub/e.txt"]);
    scratch.eah("verify *.eah").exits(0).says("x.eah: OK");
    scratch.eah("pack *.none").exits(2).says("no file matches");
    scratch.eah("pack sub -o NUL").exits(0);
}

#[test]
fn a_locked_file_is_named_and_skipped() {
    let scratch = Scratch::new();
    for name in ["tree/locked", "tree/open"] {
        scratch.write(name, name);
    }
    let _lock = File::options().write(true).share_mode(0).open(scratch.path("tree/locked")).unwrap();
    scratch.eah("pack tree").exits(1).says("tree/locked: not packed");
    assert_eq!(scratch.eah("list tree.eah").lines(), ["tree", "tree/open"]);
}

#[test]
fn a_scanner_that_opens_the_new_archive_is_waited_for() {
    let scratch = Scratch::new();
    let overwrite = false;
    let output = OutputFile::create(scratch.path("a.eah"), overwrite).unwrap();
    let [temporary] = &scratch.names("")[..] else { panic!() };
    let read = 1;
    let write = 2;
    let scanner = File::options().read(true).share_mode(read | write).open(scratch.path(temporary)).unwrap();
    std::thread::spawn(move || {
        std::thread::sleep(std::time::Duration::from_millis(50));
        drop(scanner);
    });
    output.commit().unwrap();
    assert_eq!(scratch.names(""), ["a.eah"]);
}

#[test]
fn readers_go_on_while_an_update_holds_the_lock() {
    let scratch = Scratch::new();
    scratch.write("file", data::prose(1, 1000));
    scratch.eah("update a.eah file").exits(0);
    scratch.write("file", "changed");
    let mut seen = Vec::new();
    let look = |event: Event<'_>| {
        if let Event::Entry { .. } = event {
            seen.push(Archive::open(scratch.path("a.eah")).unwrap().version());
        }
    };
    let summary = update(scratch.path("a.eah"), &[scratch.path("file")], &UpdateOptions::default(), look).unwrap();
    assert_eq!(seen, [1]);
    assert_eq!(summary.version, Some(2));
}

#[test]
fn mount_says_where_it_works() {
    let scratch = Scratch::new();
    scratch.write("a.eah", archive_of(&[("file", Vec::new())], &PackOptions::default()));
    std::fs::create_dir(scratch.path("folder")).unwrap();
    scratch.eah("mount a.eah folder").exits(2).says("Linux only");
}
