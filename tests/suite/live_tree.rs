//! Packing while things change or fail, and what the arguments mean.

use crate::support::{Scratch, data, skip, wait_until, zoo};
use rustix::process::{Pid, Signal, kill_process};
use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

/// Runs `change` while `pack` is held up by its full pipe, in the middle of `tree/a`.
fn pack_during(scratch: &Scratch, flags: &str, change: &str) -> (Option<i32>, String) {
    scratch.write("tree/a", data::prose(1, 6 << 20));
    let script = format!("exec eah pack --fast -j1 --block-size 64K {flags} tree -o -");
    let mut child = scratch.command(&script).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut start = [0; 1000];
    child.stdout.as_mut().unwrap().read_exact(&mut start).unwrap();
    scratch.ok(change);
    let output = child.wait_with_output().unwrap();
    scratch.write("tree.eah", [&start[..], &output.stdout].concat());
    scratch.ok("eah verify; eah extract -C out; cat tree.eah | eah extract - -C piped; diff -r out piped");
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn files_that_vanish_grow_or_shrink_are_named() {
    let scratch = Scratch::new();
    for name in ["grows", "shrinks", "stays", "vanishes", "becomes-fifo"] {
        scratch.write(format!("tree/{name}"), name);
    }
    let (code, said) = pack_during(
        &scratch,
        "",
        "cd tree; echo more >> grows; truncate -s 2 shrinks; rm vanishes becomes-fifo; mkfifo becomes-fifo",
    );
    assert_eq!(code, Some(1));
    for words in [
        "tree/grows: changed",
        "tree/shrinks: changed",
        "tree/vanishes: not packed: No such file",
        "tree/becomes-fifo: not packed",
        "4 problems",
    ] {
        assert!(said.contains(words), "{said}");
    }
    assert_eq!(scratch.names("out/tree"), ["a", "grows", "shrinks", "stays"]);
    scratch.ok("for name in a grows shrinks stays; do cmp tree/$name out/tree/$name; done");
}

#[test]
fn a_file_cut_while_it_is_read_gives_no_invented_bytes() {
    for flags in ["", "--no-mmap"] {
        let scratch = Scratch::new();
        let (code, said) = pack_during(&scratch, flags, "truncate -s 3000001 tree/a");
        assert!(code == Some(1) && said.contains("tree/a: changed"), "{code:?} {said}");
        scratch.ok("cmp tree/a out/tree/a");
    }
}

#[test]
fn a_copy_keeps_its_content_when_its_original_changes() {
    let scratch = Scratch::new();
    scratch.write("tree/b", data::prose(2, 200_000));
    scratch.ok("cp tree/b tree/c; cp tree/b tree/d");
    // The time is put back, so only the content tells.
    pack_during(&scratch, "", "cp -p tree/b old; printf changed | dd of=tree/b conv=notrunc; touch -r old tree/b");
    scratch.ok("diff -r tree out/tree");
}

#[test]
fn files_whose_stated_size_is_wrong_are_read_in_full() {
    if !std::path::Path::new("/proc/version").exists() {
        return skip("there is no /proc");
    }
    let scratch = Scratch::new();
    assert_eq!(
        scratch.ok("eah pack /proc/version; eah cat version.eah version").stdout,
        std::fs::read("/proc/version").unwrap()
    );
}

#[test]
fn the_archive_never_holds_itself() {
    let scratch = Scratch::new();
    scratch.write("here/file", "x");
    for script in ["eah pack .", "eah pack . --force", "eah pack . -o - > here.eah"] {
        assert_eq!(scratch.ok(&format!("cd here; {script}; eah list")).lines(), ["here", "here/file"]);
    }
}

#[test]
fn a_failed_write_leaves_the_older_archive_and_nothing_else() {
    let scratch = Scratch::new();
    scratch.write("data", data::random(1, 500_000));
    scratch.write("data.eah", "older");
    scratch.run("ulimit -f 100; eah pack data --force").exits(2).says("data.eah: cannot write: File too large");
    assert_eq!(scratch.names(""), ["data", "data.eah"]);
    assert_eq!(scratch.read("data.eah"), b"older");
    scratch.run("eah pack data -o /dev/full").exits(2).says("No space left on device");
}

#[test]
fn a_full_disk_leaves_nothing_behind() {
    let scratch = Scratch::new();
    scratch.write("data", data::random(1, 500_000));
    let on_small_disk = |script: &str| {
        scratch.run(&format!("mkdir -p small; unshare -rm bash -c 'mount -t tmpfs -o size=100k none small || exit 9; {script}; code=$?; ls -A small; exit $code'"))
    };
    if on_small_disk("true").code != Some(0) {
        return skip("a small file system cannot be mounted");
    }
    for script in ["eah pack data -o small/a.eah", "eah pack data; eah extract data.eah -C small"] {
        assert_eq!(on_small_disk(script).exits(2).says("No space left on device").text(), "");
    }
}

#[test]
fn a_signal_never_harms_the_older_archive() {
    for (signal, files_left) in [(Signal::INT, 1), (Signal::TERM, 1), (Signal::KILL, 2)] {
        let scratch = Scratch::new();
        scratch.write("a.eah", "older");
        let mut child =
            scratch.command("exec eah pack --from-tar - -o a.eah --force").stdin(Stdio::piped()).spawn().unwrap();
        let _held_open = child.stdin.take();
        wait_until(|| {
            assert!(child.try_wait().unwrap().is_none());
            scratch.names("").len() == 2
        });
        kill_process(Pid::from_child(&child), signal).unwrap();
        wait_until(|| child.try_wait().unwrap().is_some());
        assert_eq!(child.wait().unwrap().signal(), Some(signal.as_raw()));
        assert_eq!((scratch.names("").len(), scratch.read("a.eah")), (files_left, b"older".to_vec()));
    }
}

#[test]
fn every_form_of_argument_has_a_defined_result() {
    let scratch = Scratch::new();
    for name in ["top/a/x/1", "top/b/x/2", "top/c/a"] {
        scratch.write(name, name);
    }
    scratch.ok("ln -s a/x top/link");
    for (folder, arguments, expected) in [
        ("top", "\"$PWD/a/x\"", "x x/1"),
        ("top/a/x", ".", "x x/1"),
        ("top/a/x", "..", "a a/x a/x/1"),
        ("top/b", "../a/./x/", "x x/1"),
        ("top", "a/x a a/x/1 ./a", "a a/x a/x/1"),
        ("top", "a/x b/x", "a/x a/x/1 b/x b/x/2"),
        ("top", "a/x b/x c/a", "b/x b/x/2 c/a top/a/x top/a/x/1"),
        ("top", "link", "link"),
        ("top", "link/", "link link/1"),
    ] {
        assert_eq!(
            scratch.ok(&format!("cd {folder}; eah pack {arguments} -o - | eah list -")).lines().join(" "),
            expected,
            "{arguments}"
        );
    }
}

#[test]
fn the_same_tree_gives_the_same_bytes() {
    let scratch = Scratch::new();
    zoo::build(&scratch);
    let packed = |flags: &str| scratch.ok(&format!("eah pack --block-size 16K {flags} -o -")).stdout;
    assert!(["-j2 zoo", "-j7 zoo", "--no-mmap zoo"].map(packed).iter().all(|bytes| *bytes == packed("-j1 zoo")));

    scratch.ok("mkdir -p one/t two/t; for n in 1 2 3; do echo $n > one/t/$n; done; for n in 3 1 2; do echo $n > two/t/$n; done; touch -d 1999-01-01 two/t/1");
    assert_ne!(packed("one/t"), packed("two/t"));
    assert_eq!(packed("--reproducible one/t"), packed("--reproducible two/t"));
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let scratch = Scratch::new();
    scratch.ok("mkfifo in; trap '' INT TERM HUP; eah pack --from-tar in -o a.eah & exec 3> in
        until ls .eah-*; do test $SECONDS -lt 60; sleep 0.01; done
        for signal in INT TERM HUP; do kill -$signal $!; done
        head -c 1024 /dev/zero >&3; exec 3>&-; wait $!; eah verify");
}

#[test]
fn the_first_process_of_a_container_obeys_sigterm() {
    let scratch = Scratch::new();
    if scratch.run("unshare -rpf true").code != Some(0) {
        return skip("a process namespace cannot be made");
    }
    let script = "mkfifo in; unshare -rpf eah pack --from-tar in -o a.eah & exec 3> in
        until ls .eah-*; do test $SECONDS -lt 60; sleep 0.01; done
        kill -TERM $(cat /proc/$!/task/$!/children); wait $!";
    scratch.run(script).exits(143);
    assert_eq!(scratch.names(""), ["in"]);
}

#[test]
fn without_proc_the_archive_still_leaves_itself_out() {
    let scratch = Scratch::new();
    if scratch.run("unshare -rm mount -t tmpfs none /proc").code != Some(0) {
        return skip("/proc cannot be hidden");
    }
    scratch.write("t/file", "x");
    scratch.ok("unshare -rm sh -c 'mount -t tmpfs none /proc; eah pack t -o - > t/t.eah'");
    assert_eq!(scratch.ok("eah list t/t.eah").lines(), ["t", "t/file"]);
}

#[test]
fn a_deep_and_wide_tree_packs_with_few_descriptors() {
    let scratch = Scratch::new();
    for (branch, depth) in (0..8).flat_map(|branch| (1..60).map(move |depth| (branch, depth))) {
        scratch.write(format!("t/{branch}/{}f", "x/".repeat(depth)), depth.to_string());
    }
    for flags in ["-j1", "-j16", "-j16 --dereference --gitignore"] {
        scratch.ok(&format!(
            "(ulimit -n 40; eah pack t --force {flags}); rm -rf out; eah extract -C out; diff -r t out/t"
        ));
    }
}

#[test]
fn messages_come_in_one_order_at_any_thread_count() {
    let scratch = Scratch::unprivileged();
    scratch.ok("mkdir -p t/{1..40}/{open,closed}; touch t/{1..40}/open/{1..30}; chmod 0 t/*/closed");
    let pack = |threads| scratch.run(&format!("eah pack -q t -j{threads} -o -")).exits(1);
    let one = pack(1);
    let many = pack(16);
    assert_eq!(one.stderr.matches("closed: cannot read what is in it: Permission denied").count(), 40);
    assert!(one.stderr.lines().is_sorted());
    assert_eq!((one.stderr, one.stdout), (many.stderr, many.stdout));
}
