//! An output is never its own input, and one that fails late replaces nothing.

use crate::support::{Scratch, have, skip};

fn packed() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("mkdir d; echo one > d/a; echo two > d/b; eah pack d; tar -cf d.tar d");
    scratch
}

#[test]
fn no_command_writes_to_its_input() {
    let scratch = packed();
    scratch.ok("ln -s d.eah soft; ln d.eah hard");
    let before = (scratch.read("d.eah"), scratch.read("d.tar"));
    for command in [
        "extract d.eah --to-tar d.eah --force",
        "extract --to-tar soft --force",
        "extract soft --to-tar hard --force",
        "extract - --to-tar d.eah --force < d.eah",
        "extract d.eah --to-tar - >> d.eah",
        "extract d.eah --to-tar /dev/stdout --force >> d.eah",
        "repair d.eah -o - 1<> d.eah",
        "cat d.eah d/a >> d.eah",
        "list d.eah >> d.eah",
        "inspect d.eah >> d.eah",
        "pack --from-tar d.tar -o d.tar --force",
        "pack --from-tar - -o - < d.tar >> d.tar",
    ] {
        scratch.run(&format!("eah {command}")).exits(2).says("it is also the input");
        assert!(before == (scratch.read("d.eah"), scratch.read("d.tar")), "{command}");
    }
    scratch.ok("eah repair d.eah -o d.eah --force; cmp d.eah hard");
    scratch.ok("eah pack d --force 9< d.eah < d.eah");
}

#[test]
fn an_output_link_that_leads_nowhere_is_refused() {
    let scratch = packed();
    scratch.run("ln -s disk/new.eah link; eah pack d -o link --force").exits(2).says("link that leads nowhere");
    assert!(scratch.path("link").is_symlink());
}

#[test]
fn a_replaced_archive_keeps_its_permissions() {
    let scratch = packed();
    if !have("setfacl") || scratch.run("setfacl -dm u:5:rwx .").code != Some(0) {
        return skip("the temporary folder has no ACLs");
    }
    for change in ["chmod 640", "setfacl -m u:6:rw,g::-"] {
        let before = scratch.ok(&format!("{change} d.eah; getfacl -n d.eah")).text();
        assert_eq!(scratch.ok("eah pack d --force; getfacl -n d.eah").text(), before);
    }
}

/// Whether system calls can be made to fail here.
pub fn can_inject(scratch: &Scratch) -> bool {
    have("strace")
        && (scratch.run("strace -o /dev/null true").code == Some(0) || {
            skip("strace may not trace");
            false
        })
}

#[test]
fn errors_at_close_and_sync_fail_the_command() {
    let scratch = packed();
    if !can_inject(&scratch) {
        return;
    }
    let failing = |call, filter, command| {
        let script = format!("strace -fo /dev/null {filter} -e inject={call}:error=EIO eah {command}");
        scratch.run(&script).exits(2).says("Input/output error")
    };
    let archives = ["pack d -o", "repair d.eah -o", "extract d.eah --to-tar"];
    for command in archives {
        failing("fsync", "", format!("{command} - > out"));
        scratch.write("out", "old");
        failing("fsync", "", format!("{command} out --force"));
        assert_eq!(scratch.read("out"), b"old");
    }
    let texts = ["cat d.eah d/a", "list", "inspect", "graph d/a", "man"].map(String::from);
    for command in archives.map(|command| format!("{command} -")).into_iter().chain(texts) {
        failing("close", "-P \"$PWD/out\"", format!("{command} > out"));
    }
}

#[test]
fn an_entry_never_replaces_the_archive_being_read() {
    let scratch = Scratch::new();
    scratch.ok("mkdir d; echo inner > d/a.eah; echo x > d/other; eah pack d -o a.eah; cp a.eah d/a.eah");
    for command in ["d/a.eah --force", "- --force < d/a.eah"] {
        scratch
            .run(&format!("eah extract {command}"))
            .exits(1)
            .says("d/a.eah: not restored: it would replace the archive");
        scratch.ok("cmp a.eah d/a.eah");
    }
}

#[test]
fn an_extracted_file_that_fails_late_never_gets_its_name() {
    let scratch = packed();
    if !can_inject(&scratch) {
        return;
    }
    let unsyncable = "strace -fo /dev/null -e inject=fsync:error=EIO eah extract -C out";
    scratch.ok(unsyncable);
    scratch.write("out/d/a", "old");
    scratch.run(&format!("{unsyncable} --force")).exits(1).says("d/a: not restored: Input/output error");
    assert_eq!((scratch.read("out/d/a"), scratch.names("out/d").len()), (b"old".to_vec(), 2));
}

#[test]
fn a_graph_is_not_appended_to_its_input() {
    let scratch = Scratch::new();
    scratch.run("printf abcab > text; eah graph text >> text").exits(2).says("it is also the input");
    assert_eq!(scratch.read("text"), b"abcab");
}
