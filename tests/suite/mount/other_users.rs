//! Who may read what.

use super::{Mounted, scratch_or_skip};
use crate::support::{Scratch, have, is_root, skip};

/// Those of the `files` in `folder` that this user and group can read.
fn readable(scratch: &Scratch, user: u32, folder: &str) -> String {
    let files = "public private own group by-acl not-by-acl closed/inside";
    let script = format!("for file in {files}; do cat {folder}/$file >/dev/null 2>&1 && echo $file; done; true");
    scratch.ok(&format!("setpriv --reuid {user} --regid {user} --clear-groups sh -c '{script}' | xargs")).text()
}

#[test]
fn other_users_get_in_only_if_allowed_and_then_under_the_stored_modes() {
    if !is_root() {
        return skip("only root can be other users");
    }
    let scratch = scratch_or_skip!(Scratch::new());
    if !have("setfacl") || !have("setpriv") {
        return;
    }
    scratch.ok("umask 022; chmod 755 .; mkdir -p t/closed; cd t
        for file in public private own group by-acl not-by-acl closed/inside; do echo text > $file; done
        chmod 600 private own by-acl not-by-acl; chmod 640 group; chmod 700 closed; chown 41 own; chgrp 42 group not-by-acl
        setfacl -m u:41:r by-acl; setfacl -m u:43:r not-by-acl; cd ..; eah update a.eah t");
    let on_disk = [41, 42].map(|user| readable(&scratch, user, "t"));
    assert_eq!(on_disk, ["public own by-acl\n", "public group\n"]);
    for (flags, folder) in [("--allow-other", "m/t"), ("--allow-other --all-versions", "m/latest/t")] {
        let mounted = Mounted::new(&scratch, &format!("a.eah {flags}"));
        // What root has read is in the kernel's cache.
        scratch.ok(&format!("diff -r t {folder}"));
        assert_eq!([41, 42].map(|user| readable(&scratch, user, folder)), on_disk, "{flags}");
        mounted.stop().exits(0);
    }
    let mounted = Mounted::new(&scratch, "a.eah");
    assert_eq!(readable(&scratch, 41, "m/t"), "\n");
    mounted.stop().exits(0);

    // The mode of the entry for the top folder guards all in it.
    scratch.ok("chmod 700 t; tar -C t -c . | eah pack --from-tar - -o dot.eah; echo 1 > new; eah update dot.eah new");
    let mounted = Mounted::new(&scratch, "dot.eah --allow-other --all-versions");
    scratch.ok("cat m/1/public m/2/public");
    assert_eq!(["m/1", "m/2"].map(|folder| readable(&scratch, 41, folder)), ["\n", "\n"]);
    mounted.stop().exits(0);
}
