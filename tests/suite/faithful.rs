//! Whatever a real tree holds comes back.

use crate::support::{Scratch, is_root, skip, zoo};
use std::os::unix::fs::MetadataExt;

fn status(scratch: &Scratch, name: &str) -> std::fs::Metadata {
    scratch.path(name).symlink_metadata().unwrap()
}

#[test]
fn one_of_everything_comes_back_from_a_file_and_from_a_pipe() {
    let scratch = Scratch::new();
    zoo::build(&scratch);
    for (number, flags) in
        ["", "--fast --block-size 4K", "--no-solid --no-mmap", "--method paper -n 2"].iter().enumerate()
    {
        scratch.ok(&format!("eah pack {flags} zoo -o - | tee a.eah | eah extract - -C piped{number}; eah extract a.eah -C out{number}; eah verify a.eah; cat a.eah | eah verify -"));
        for out in [format!("piped{number}/zoo"), format!("out{number}/zoo")] {
            scratch.assert_same("zoo", &out);
            for sparse in ["holes", "holes-copy", "only-hole"] {
                assert!(
                    status(&scratch, &format!("{out}/{sparse}")).blocks()
                        <= status(&scratch, &format!("zoo/{sparse}")).blocks()
                );
            }
        }
    }
    scratch.ok("eah extract a.eah -C out0 --force");
    scratch.assert_same("zoo", "out0/zoo");
}

#[test]
fn any_one_name_of_a_link_or_copy_comes_alone() {
    let scratch = Scratch::new();
    zoo::build(&scratch);
    scratch.ok("eah pack --block-size 64K zoo");
    for name in ["prose.txt", "copy.txt", "locked/link", "locked/inner/copy-link", "nothing-too", "holes-copy"] {
        scratch.ok(&format!("rm -rf a b; eah extract zoo.eah zoo/{name} -C a; cat zoo.eah | eah extract - zoo/{name} -C b; eah cat zoo.eah zoo/{name} | cmp - zoo/{name}"));
        scratch.assert_same(&format!("zoo/{name}"), &format!("a/zoo/{name}"));
        scratch.assert_same(&format!("zoo/{name}"), &format!("b/zoo/{name}"));
    }
    for name in ["pipe-too", "dangling-too"] {
        scratch.ok(&format!("eah extract zoo.eah zoo/{name} -C c"));
        scratch.assert_same(&format!("zoo/{name}"), &format!("c/zoo/{name}"));
    }
}

#[test]
fn a_sparse_file_of_100_gib_keeps_its_holes() {
    let scratch = Scratch::new();
    scratch.ok("head -c 1M /dev/urandom > data; dd if=data of=huge bs=1M seek=50000; truncate -s 100G huge
        eah pack huge; eah verify; eah extract -C out; dd if=out/huge bs=1M skip=50000 count=1 | cmp - data");
    let restored = status(&scratch, "out/huge");
    assert_eq!(restored.len(), 100 << 30);
    assert!(restored.blocks() * 512 < 2 << 20);
}

#[test]
fn content_past_4_gib_keeps_its_place() {
    use std::io::{Read, Seek, SeekFrom};
    let options = crate::support::options(|options| options.effort = eah_archive::Effort::Fast);
    let mut writer = eah_archive::Writer::new(Vec::new(), &options, |_| {}).unwrap();
    writer.add_file(eah_archive::Entry::file("large"), std::io::repeat(1).take(1 << 32).chain(&b"end"[..])).unwrap();
    writer.add_file(eah_archive::Entry::file("after"), &b"next"[..]).unwrap();
    let scratch = Scratch::new();
    scratch.write("a.eah", writer.finish().unwrap().0);
    assert_eq!(scratch.ok("eah list a.eah large --json").json()[0]["size"], (1u64 << 32) + 3);
    assert_eq!(scratch.ok("eah cat a.eah after").text(), "next");
    let mut archive = eah_archive::Archive::open(scratch.path("a.eah")).unwrap();
    let mut large = archive.open_file("large").unwrap();
    large.seek(SeekFrom::End(-4)).unwrap();
    assert_eq!(std::io::read_to_string(large).unwrap(), "\x01end");
}

#[test]
fn paths_past_path_max_work_with_few_descriptors() {
    let scratch = Scratch::new();
    let descend = "for level in {1..300}; do mkdir -p a-long-folder-name; cd -P a-long-folder-name; done";
    scratch.ok(&format!("mkdir deep; cd deep; {descend}; echo bottom > file; ln -s file link"));
    scratch.ok("ulimit -n 128; eah pack deep; eah extract -C out");
    assert_eq!(scratch.ok("find out -name file -execdir cat link \\;").text(), "bottom\n");
}

#[test]
fn a_socket_is_skipped_with_a_notice() {
    let scratch = Scratch::new();
    scratch.write("tree/file", "x");
    let _listener = std::os::unix::net::UnixListener::bind(scratch.path("tree/socket")).unwrap();
    assert_eq!(scratch.ok("eah pack tree; eah list").says("note: tree/socket: skipped").lines(), ["tree", "tree/file"]);
}

#[test]
fn read_only_folders_and_files_come_back_without_root() {
    let scratch = Scratch::unprivileged();
    scratch.ok("mkdir -p tree/a/b; echo x > tree/a/b/file; cp tree/a/b/file tree/a/copy; ln tree/a/copy tree/a/b/link
        chmod 400 tree/a/b/file tree/a/copy; echo y > tree/own; chmod 6755 tree/own; chmod 500 tree/a/b tree/a tree
        eah pack tree; umask 777; mkdir -m 700 out; eah extract -C out || exit 9");
    scratch.assert_same("tree", "out/tree");
    scratch.ok("eah extract -C out --force");
    scratch.assert_same("tree", "out/tree");
}

#[test]
fn what_cannot_be_read_is_named_and_the_rest_is_packed() {
    let scratch = Scratch::unprivileged();
    scratch.ok("mkdir -p tree/closed; echo a > tree/closed/in; echo b > tree/secret; echo c > tree/open; chmod 0 tree/closed tree/secret");
    scratch
        .run("eah pack tree")
        .exits(1)
        .says("tree/secret: not packed: Permission denied")
        .says("tree/closed: cannot read what is in it: Permission denied");
    assert_eq!(scratch.ok("eah verify; eah list").lines(), ["tree", "tree/closed", "tree/open"]);
    scratch
        .run("mkdir -m 500 locked; eah extract -C locked")
        .exits(1)
        .says("tree/open: not restored: Permission denied");
}

#[test]
fn set_id_bits_come_back_only_with_their_owner() {
    if !is_root() {
        return skip("giving a file to another user needs root");
    }
    let root = Scratch::new();
    let user = Scratch::unprivileged();
    root.ok("echo x > tool; chown 1234:1234 tool; chmod 6755 tool; eah pack tool; eah extract -C out; eah pack --reproducible tool -o - | eah extract - -C normalised");
    user.write("tool.eah", root.read("tool.eah"));
    user.ok("eah extract");
    assert_eq!(
        [status(&root, "out/tool"), status(&root, "normalised/tool"), status(&user, "tool")]
            .map(|status| status.mode() & 0o7777),
        [0o6755, 0o755, 0o755]
    );
}

#[test]
fn control_characters_in_names_never_reach_the_terminal() {
    let scratch = Scratch::new();
    scratch.ok(r"mkdir t; ln -s $'\e[2J' t/$'a\e]0;\a\r\n\\\xc2\x9b\xe2\x80\xae\xff'; eah pack t");
    let shown = r"t/a\x1b]0;\x07\r\n\\\xc2\x9b\xe2\x80\xae\xff";
    assert_eq!(scratch.ok("eah list").lines(), ["t", shown]);
    assert!(scratch.ok("eah list -l").text().contains(&format!(r"{shown} -> \x1b[2J")));
    scratch.run("eah extract").exits(1).says(&format!("{shown}: not restored"));
}

#[test]
fn many_entries_span_tables_with_few_descriptors() {
    let scratch = Scratch::new();
    scratch.write("tree/first", "shared");
    for number in 0..9000 {
        let name = format!("tree/{}/{number:0>230}", number % 300);
        scratch.write(&name, if number % 9 == 0 { format!("{number}") } else { "shared".to_owned() });
    }
    scratch.ok("ulimit -n 64; eah pack tree; eah extract -C out; cat tree.eah | eah extract - -C piped; eah verify");
    scratch.assert_same("tree", "out/tree");
    scratch.assert_same("tree", "piped/tree");
}

#[test]
fn closed_folders_above_the_current_one_do_not_matter() {
    let scratch = Scratch::unprivileged();
    assert_eq!(
        scratch.ok("mkdir -p closed/here/d; cd closed/here; touch d/f; chmod 0 ..; eah pack d; eah list").lines(),
        ["d", "d/f"]
    );
}

#[test]
fn an_acl_does_not_lock_out_the_other_attributes() {
    use rustix::fs::{XattrFlags, setxattr};
    let scratch = Scratch::unprivileged();
    scratch.ok("echo x > file");
    // Version 2, then read permission for the owner, user 5, the group, the mask and others.
    let rules = [(1, u32::MAX), (2, 5), (4, u32::MAX), (16, u32::MAX), (32, u32::MAX)]
        .map(|(tag, id)| [[tag, 0, 4, 0], id.to_le_bytes()].concat());
    for (name, value) in
        [("user.note", b"x".to_vec()), ("system.posix_acl_access", [vec![2, 0, 0, 0], rules.concat()].concat())]
    {
        if setxattr(scratch.path("file"), name, &value, XattrFlags::empty()).is_err() {
            return skip("the temporary folder has no ACLs");
        }
    }
    scratch.ok("eah pack file; eah extract -C out");
    scratch.assert_same("file", "out/file");
}

#[test]
fn a_time_that_the_file_system_cannot_hold_is_reported() {
    let scratch = Scratch::new();
    scratch.ok("touch file; SOURCE_DATE_EPOCH=99999999999 eah pack --reproducible file");
    let ran = scratch.run("eah extract -C out");
    let is_kept = status(&scratch, "out/file").mtime() == 99_999_999_999;
    assert_eq!((ran.code, ran.stderr.contains("file: cannot set its time")), (Some(i32::from(!is_kept)), !is_kept));
}

#[test]
fn a_deep_tree_is_extracted_with_few_descriptors() {
    let scratch = Scratch::new();
    for depth in 1..100 {
        scratch.write(format!("t/{}file", "x/".repeat(depth)), depth.to_string());
    }
    scratch.ok("eah pack t");
    for limit in [64, 32, 16] {
        scratch.ok(&format!("rm -rf out; ulimit -n {limit}; eah extract -j16 -C out"));
        scratch.assert_same("t", "out/t");
    }
}
