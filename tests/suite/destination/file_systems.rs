//! File systems that fold case, lack links or report errors late, and systems without `/proc`.

use super::BOTH_WAYS;
use crate::support::{Ran, Scratch, have, is_root, skip};

/// The loop device goes once its last user has. That is asked for first, so that a failed unmount cannot keep it.
pub const EXFAT: &str = "truncate -s 8M image; mkfs.exfat image > /dev/null; device=$(losetup -f --show image)
    trap 'losetup -d $device; umount -l m' EXIT; mount.exfat-fuse $device m > /dev/null";
/// The server is a child process, and there is no network.
const SMALL_SSHFS: &str = r#"mkdir -p back; mount -t tmpfs -o size=256k none back
    printf '#!/bin/sh\nexec /usr/lib/openssh/sftp-server\n' > server; chmod +x server
    sshfs -o ssh_command="$PWD/server" "local:$PWD/back" m; trap 'umount m' EXIT"#;

/// Runs `script` after `mounts`, which nothing else sees. `None` if they cannot be made here.
pub fn mounted(scratch: &Scratch, mounts: &str, script: &str) -> Option<Ran> {
    scratch.write("script", format!("PATH=$PATH:/usr/sbin; mkdir -p m\n{mounts}\ntouch mounted\n{script}"));
    if is_root() {
        let ran = scratch.run("rm -f mounted; unshare -m bash -o pipefail -e script");
        if scratch.path("mounted").exists() {
            return Some(ran);
        }
    }
    skip("this needs root, and a file system that cannot be mounted here");
    None
}

#[test]
fn names_that_differ_in_case_collide_on_exfat() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p t/A t/a; echo 1 > t/README; echo 2 > t/readme; echo 3 > t/A/f; echo 4 > t/a/f
        for number in {10..50}; do echo $number > t/$number; done; eah pack t -o a.eah");
    for way in BOTH_WAYS {
        for (flag, kept) in [("", "1\n3\n"), ("--skip-existing", "1\n3\n"), ("--force", "2\n4\n")] {
            let script = format!("{way} -j8 -C m {flag} || echo exit $?; cat m/t/readme m/t/a/f");
            let Some(ran) = mounted(&scratch, EXFAT, &script) else { return };
            assert_eq!(ran.stderr.matches("collides").count(), 3, "{}", ran.stderr);
            assert_eq!(ran.text(), format!("exit 1\n{kept}"));
        }
    }
}

#[test]
fn a_hard_link_that_cannot_be_made_becomes_a_copy() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; seq 20000 > t/a; ln t/a t/b; echo x > t/c; ln t/a t/d");
    for pack in ["eah pack t", "tar -c --sort name t | eah pack --from-tar -"] {
        for way in BOTH_WAYS {
            let script = format!(
                "{pack} -o a.eah --force; {way} -C m; diff -r t m/t; {way} -C m --force; diff -r t m/t
                {way} -C m/capped --max-size 200K || echo exit $?"
            );
            let Some(ran) = mounted(&scratch, EXFAT, &script) else { return };
            assert_eq!(ran.exits(0).says("t/b: restored as a copy").text(), "exit 2\n");
        }
    }
}

#[test]
fn a_full_network_disk_keeps_the_old_file() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; seq 4000 > t/a; ln t/a t/b; eah pack t");
    // The server closes files late, so merely deleting them could free their space after the disk is filled.
    let script = "eah extract -C m; cmp t/a m/t/b; truncate -s 0 back/t/*; rm back/t/*
        echo old > back/t/a; cat /dev/zero > back/filler || true
        eah extract -C m --force || echo failed; cat back/t/a; ls -A back/t; eah cat t.eah t/a > m/copy || echo failed";
    if have("sshfs")
        && let Some(ran) = mounted(&scratch, SMALL_SSHFS, script)
    {
        assert_eq!(ran.exits(0).lines(), ["failed", "old", "a", "failed"]);
    }
}

#[test]
fn special_files_get_their_metadata_without_proc() {
    let scratch = Scratch::new();
    let mounts = "mkdir t; mkfifo -m 664 t/pipe; mknod -m 666 t/null c 1 3; setfattr -n trusted.note -v x t/pipe
        mount -t tmpfs none /proc";
    if have("setfattr")
        && let Some(ran) = mounted(&scratch, mounts, "eah pack t; eah extract -C out")
    {
        ran.exits(0);
        scratch.assert_same("t", "out/t");
    }
}
