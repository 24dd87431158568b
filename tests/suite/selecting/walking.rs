//! Lists of files, kept folders, mount points and followed links.

use crate::support::{Scratch, have, skip};
use eah_archive::Archive;

fn tree() -> Scratch {
    let scratch = Scratch::new();
    for name in ["top/a/x/1", "top/a/é", "top/b/-2", "top/b/ 3 "] {
        scratch.write(name, name);
    }
    scratch
}

fn packed(scratch: &Scratch, arguments: &str) -> String {
    scratch.ok(&format!("eah pack {arguments} -o - | eah list -")).lines().join(" ")
}

#[test]
fn relative_keeps_the_folders_that_were_typed() {
    let scratch = tree();
    scratch.ok("ln -s a top/link");
    for (arguments, expected) in [
        ("-C top a/x", "x x/1"),
        ("-C top --relative a/x", "a a/x a/x/1"),
        ("--relative $PWD/top/./a/x/1 top/b/../b/-2", "a a/x a/x/1 b b/-2"),
        ("-C top/a --relative . x ./x/1", "x x/1 é"),
        ("-C top --relative link/x/1", "link link/x link/x/1"),
    ] {
        assert_eq!(packed(&scratch, arguments), expected, "{arguments}");
    }
    scratch.ok("chmod 700 top/a; eah pack -C top --relative link/x; eah extract -C out; diff -r top/a/x out/link/x");
    assert_eq!(scratch.ok("stat -c %A out/link").text(), "drwx------\n");
    scratch.run("eah pack -C top --relative link link/x -o -").exits(2).says("cannot be stored below link");
    scratch
        .run("touch top/a/1; eah pack -C top/a/x --relative 1 ../1 -o -")
        .exits(2)
        .says("cannot both be stored as 1");
    scratch.run("eah pack -C nowhere a -o -").exits(2).says("nowhere: cannot pack from it");
}

#[test]
fn a_list_of_files_may_come_from_any_editor_or_program() {
    let scratch = tree();
    let text = "a/é\r\n\r\nb/-2  \r\nb/ 3 \r\n";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{text}");
    let expected = "a a/é b b/ 3  b/-2";
    for saved in [
        text.into(),
        text.replace('\r', "").into(),
        text.replace('\n', "").into(),
        marked.clone().into(),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
    ] {
        scratch.write("list", saved);
        assert_eq!(packed(&scratch, "-C top --files-from list"), expected);
    }
    scratch.ok(r"touch top/$'\xff' top/$'cr\r' top/cr");
    let whole = packed(&scratch, "top");
    assert_eq!(packed(&scratch, "--files-from <(find top -type f)"), whole);
    scratch.ok(r"touch top/$'new\nline'; find top -print0 | eah pack --files-from - --null; eah pack top; cmp archive.eah top.eah");
    scratch.run("find top -print0 | eah pack --files-from - -o -").exits(2).says("add --null");
    scratch.run("echo gone | eah pack --files-from - -o -").exits(2).says("gone: cannot pack it");
    scratch.run("eah pack -C top --files-from list -o list --force").exits(2).says("it is also the input");
    scratch.ok("eah pack -q --files-from /dev/null -o none.eah").says("the list of files is empty");
}

#[test]
fn dereference_packs_what_links_lead_to_and_ends() {
    let scratch = tree();
    scratch.ok("cd top/b; ln -s ../a folder; ln -s ../a/é file; ln -s . self; ln -s ../../b ../a/x/back");
    scratch
        .ok("eah pack top/b --dereference")
        .says("top/b/folder/x/back: packed as a link, because following it would loop");
    scratch.ok("eah extract -C out; cd out/b; test ! -L folder -a ! -L file -a -L self; cmp file ../../top/a/é; test -f folder/x/1");
    assert_eq!(packed(&scratch, "top/b/file --dereference"), "file");
    scratch
        .run("ln -s gone top/b/broken; eah pack top/b --dereference --force")
        .exits(1)
        .says("broken: packed as a link");
}

#[test]
fn one_file_system_keeps_mount_points_empty_unless_named() {
    let scratch = tree();
    let mounted = |arguments: &str| {
        let script = format!("mount -t tmpfs none top/b && touch top/b/in && eah pack {arguments} -o - | eah list -");
        scratch.run(&format!("unshare -rm sh -c '{script}'"))
    };
    if mounted("top").code != Some(0) {
        return skip("a file system cannot be mounted");
    }
    let ran = mounted("top --one-file-system").says("top/b: packed empty");
    assert_eq!(ran.lines().last().unwrap(), "top/b");
    for flags in ["", "--relative"] {
        assert_eq!(mounted(&format!("top top/b --one-file-system {flags}")).lines(), mounted("top").lines());
    }
}

#[test]
fn owners_are_recorded_by_name_unless_reproducible() {
    let scratch = tree();
    let names =
        scratch.ok("eah pack top; eah pack top --reproducible -o plain.eah; stat -c %U top; stat -c %G top").lines();
    let owners = |archive| {
        let archive = Archive::open(scratch.path(archive)).unwrap();
        let entry = archive.entries().last().unwrap();
        [entry.user_name(), entry.group_name()].map(|name| eah_archive::escape(name.unwrap_or(b"UNKNOWN")))
    };
    assert_eq!(owners("top.eah"), names[..]);
    assert_eq!(owners("plain.eah"), ["UNKNOWN"; 2]);
}

/// Folders that are wider than one job's share, and deeper than one cursor goes, are passed between threads.
#[test]
fn wide_and_deep_folders_are_walked_whole_and_keep_their_rules() {
    let scratch = Scratch::new();
    let mut folder = "t".to_owned();
    for width in [600, 0, 255, 256, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 257, 3] {
        for number in 0..width {
            scratch.write(format!("{folder}/{number}.{}", ["kept", "ignored"][number % 2]), "");
        }
        scratch.write(format!("{folder}/z/.gitignore"), "/1.*\n");
        scratch.write(format!("{folder}/z/1.ignored"), "");
        folder += "/2";
    }
    scratch.write("t/.gitignore", "[0-9]*.ignored\n");
    let listed = |command: &str| scratch.ok(&format!("{command} | sort")).text();
    let all = listed("find t");
    let unignored = listed("find t ! -name '*.ignored'");
    for threads in [1, 5] {
        assert!(listed(&format!("eah pack t -j{threads} -o - | eah list -")) == all);
        assert!(listed(&format!("eah pack t/. -j{threads} --gitignore -o - | eah list -")) == unignored);
    }
}

#[test]
fn a_listing_that_fails_is_blamed_on_its_own_folder() {
    if !have("strace") {
        return;
    }
    let scratch = tree();
    scratch.ok("mkdir top/a/empty");
    for folder in ["top", "top/a", "top/a/empty", "top/a/x", "top/b"] {
        for given in ["top", "top/."] {
            let failing = format!(r#"strace -f -o /dev/null -P "$(pwd -P)/{folder}" -e inject=getdents64:error=EIO"#);
            let ran = scratch.run(&format!("{failing} eah pack -q {given} -o - > /dev/null")).exits(1);
            let blamed = format!("{}: cannot read what is in it", folder.replacen("top", given, 1));
            assert!(ran.stderr.contains(&blamed) && ran.stderr.matches("cannot read").count() == 1, "{}", ran.stderr);
        }
    }
}
