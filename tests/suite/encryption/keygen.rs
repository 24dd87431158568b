//! `keygen`.

use super::tree;
use crate::support::{Scratch, have};
use std::os::unix::fs::PermissionsExt;

#[test]
fn a_new_key_is_private_and_opens_what_is_encrypted_to_the_printed_one() {
    let scratch = tree();
    scratch.ok("umask 0; eah keygen -o new > new.pub; eah keygen -o - > piped");
    assert_eq!(scratch.path("new").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    scratch.ok("eah pack t --recipients-file new.pub; eah diff t.eah -i new");
    scratch.run("eah list t.eah -i piped").exits(2).says("wrong key");
    if have("age") && have("age-keygen") {
        scratch.ok("age-keygen -y new | cmp - new.pub; age -R new.pub t/noise | age -d -i new | cmp - t/noise");
    }
}

#[test]
fn no_file_is_replaced_by_a_new_key() {
    let scratch = Scratch::new();
    scratch.ok("echo old > key; ln -s key link; ln -s nowhere broken; mkdir folder");
    for name in ["key", "link", "broken", "folder", "missing/key"] {
        let refused = scratch.run(&format!("eah keygen -o {name}")).exits(2).says(name);
        assert!(refused.stdout.is_empty() && !refused.stderr.contains("--force"), "{name}");
    }
    assert_eq!(scratch.read("key"), b"old\n");
    assert_eq!(scratch.names(""), ["broken", "folder", "key", "link"]);
}
