//! Mounts that end, or cannot begin.

use super::{Mounted, is_mounted, scratch_or_skip};
use crate::destination::file_systems::mounted;
use crate::support::{Scratch, have, is_root, skip};
use rustix::process::Signal;
use std::fs::File;

const PACK: &str = "mkdir tree; echo hello > tree/a; eah pack tree";

#[test]
fn a_signal_unmounts_even_while_files_are_open() {
    let scratch = scratch_or_skip!(Scratch::new());
    scratch.ok(PACK);
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let mounted = Mounted::under(&scratch, "env --default-signal", "tree.eah");
        let _open = ["m/tree/a", "m/tree"].map(|path| File::open(scratch.path(path)).unwrap());
        mounted.signal(signal).exits(0);
        assert!(scratch.names("m").is_empty());
    }
}

#[test]
fn unmounting_from_outside_ends_the_command() {
    let scratch = scratch_or_skip!(Scratch::new());
    scratch.ok(PACK);
    let mut scripts = vec!["fusermount3 -u m", "exec < m/tree/a; fusermount3 -uz m; grep hello"];
    scripts.extend(is_root().then_some("umount m"));
    for script in scripts {
        let mounted = Mounted::new(&scratch, "tree.eah");
        scratch.ok(script);
        mounted.ended().exits(0);
    }
}

#[test]
fn a_detached_server_leaves_its_successor_mounted() {
    let scratch = scratch_or_skip!(Scratch::new());
    scratch.ok(PACK);
    let first = eah_archive::Archive::open(scratch.path("tree.eah")).unwrap();
    scratch.ok("mkdir m");
    let first = first.mount(scratch.path("m")).unwrap();
    let _open = File::open(scratch.path("m/tree/a")).unwrap();
    scratch.ok("fusermount3 -uz m");
    let second = Mounted::new(&scratch, "tree.eah");
    drop(first);
    assert!(is_mounted(&scratch));
    second.stop().exits(0);
}

#[test]
fn an_ordinary_user_can_mount() {
    let scratch = scratch_or_skip!(Scratch::unprivileged());
    scratch.ok(PACK);
    let mounted = Mounted::new(&scratch, "tree.eah");
    scratch.ok("diff -r tree m/tree");
    mounted.stop().exits(0);
}

#[test]
fn fusermount_does_what_the_system_refuses() {
    let scratch = scratch_or_skip!(Scratch::new());
    if !have("strace") {
        return;
    }
    scratch.ok(PACK);
    let refusing = "strace -o trace -e inject=mount,umount2:error=EPERM";
    let mounted = Mounted::under(&scratch, refusing, "tree.eah");
    let _open = File::open(scratch.path("m/tree/a")).unwrap();
    scratch.ok("diff -r tree m/tree; grep \" $(pwd -P)/m \" /proc/self/mounts | grep ro,nosuid,nodev");
    mounted.stop().exits(0);
    scratch.ok("test $(grep -c INJECTED trace) = 2");
    let without_helper = format!("FUSERMOUNT_PATH=./none timeout 60 {refusing} eah mount tree.eah m");
    scratch.run(&without_helper).exits(2).says("install the fuse3 package");
}

#[test]
fn what_stands_in_the_way_is_named() {
    let scratch = scratch_or_skip!(Scratch::new());
    scratch.ok(PACK);
    let mount = |arguments| scratch.run(&format!("timeout 60 eah mount {arguments}")).exits(2);
    mount("tree.eah m").says("m: cannot mount there: No such file");
    mount("tree.eah tree/a").says("Not a directory");
    mount("tree/a tree").says("not an .eah archive");
    mount("tree.eah tree --at 2").says("no version 2");
    let mounted = Mounted::new(&scratch, "tree.eah");
    mount("tree.eah m").says("already mounted");
    mounted.stop().exits(0);
    if scratch.run("unshare -rm true").code != Some(0) {
        return skip("hiding /dev/fuse needs a mount namespace");
    }
    let without_fuse = "unshare -rm bash -c 'mount -t tmpfs none /dev; timeout 60 eah mount tree.eah tree'";
    scratch.run(without_fuse).exits(2).says("install the fuse3 package");
}

#[test]
fn a_mount_left_by_a_killed_server_is_explained() {
    let scratch = scratch_or_skip!(Scratch::new());
    scratch.ok(PACK);
    let mut mounted = Mounted::new(&scratch, "tree.eah");
    scratch.ok("kill -KILL $(< pid)");
    mounted.server.wait().unwrap();
    scratch.run("timeout 60 eah mount tree.eah m").exits(2).says("fusermount3 -u");
}

#[test]
fn a_dead_mount_is_found_though_the_kernel_has_its_listing() {
    let scratch = scratch_or_skip!(Scratch::new());
    scratch.ok(PACK);
    let mut mounted = Mounted::new(&scratch, "tree.eah");
    scratch.ok("ls -lR m; ln -s m link; kill -KILL $(< pid)");
    mounted.server.wait().unwrap();
    for folder in ["m", "link/", "m/tree"] {
        scratch.run(&format!("timeout 60 eah mount tree.eah {folder}")).exits(2).says("an earlier mount was left");
    }
}

#[test]
fn a_signal_unmounts_after_a_folder_above_was_renamed() {
    let scratch = scratch_or_skip!(Scratch::new());
    if !have("strace") {
        return;
    }
    scratch.ok(PACK);
    for wrapper in ["", "strace -o /dev/null -e inject=umount2:error=EPERM"] {
        let script = format!(
            r#"new=$'new \\040\n'; rm -rf old "$new"; mkdir -p old/m; trap 'fusermount3 -uzq "$new/m" || true' EXIT
            timeout -s KILL 60 {wrapper} bash -c 'echo $$ > pid; exec eah mount tree.eah old/m' &
            until test -e old/m/tree; do kill -0 $!; sleep 0.01; done
            mv old "$new"; mkdir -p old/m; kill $(< pid); wait $!; ls -A "$new/m""#
        );
        assert_eq!(scratch.ok(&script).text(), "");
    }
}

#[test]
fn a_signal_unmounts_every_place_of_its_own_and_no_other() {
    let scratch = scratch_or_skip!(Scratch::new());
    scratch.ok(PACK);
    let serve = "mkdir -p other; timeout --foreground -s KILL 60 eah mount tree.eah m &
        until test -e m/tree; do kill -0 $!; sleep 0.01; done";
    for (change, expected) in [
        ("mount --bind m/tree other", &["exit 0"][..]),
        ("mount --move m other", &["exit 0"]),
        ("mount -t tmpfs none m", &["exit 2", "eah-archive", "none"]),
    ] {
        let script = format!(
            r#"{serve}; {change}; kill $!; wait $! && echo exit 0 || echo exit $?
            awk -v here="$(pwd -P)/" 'index($2, here) == 1 {{ print $1 }}' /proc/self/mounts"#
        );
        let Some(ran) = mounted(&scratch, "", &script) else { return };
        assert_eq!(ran.exits(0).lines(), expected, "{change}");
    }
}

#[test]
fn a_forced_unmount_that_fails_leaves_no_dead_mount() {
    let scratch = scratch_or_skip!(Scratch::new());
    scratch.ok(PACK);
    let script = r#"timeout --foreground -s KILL 60 eah mount tree.eah m &
        until test -e m/tree; do kill -0 $!; sleep 0.01; done
        exec 3< m/tree; umount -f m || echo busy; wait $!; ls -A m"#;
    let Some(ran) = mounted(&scratch, "", script) else { return };
    assert_eq!(ran.exits(0).lines(), ["busy"]);
}
