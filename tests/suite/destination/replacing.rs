//! An archive that is written anew keeps its metadata, and a new one replaces nothing.

use super::outputs::can_inject;
use crate::support::{Scratch, have, is_root, skip};
use eah_archive::{Error, OutputFile};

const TWO_VERSIONS: &str = "mkdir d; echo 1 > d/f; echo 1 > d/g; eah update a.eah d; echo 22 > d/f; eah update a.eah d";
const METADATA: &str = "stat -c %u:%g:%a a.eah; getfattr -dm- a.eah";

#[test]
fn every_rewrite_keeps_owner_mode_attributes_and_acl() {
    let scratch = Scratch::new();
    if !have("setfacl") || !have("setfattr") {
        return;
    }
    if !is_root() || scratch.run("setfacl -dm u:5:rwx .; setfattr -n user.probe .").code != Some(0) {
        return skip("this needs root, and a temporary folder with ACLs and attributes");
    }
    scratch.ok(TWO_VERSIONS);
    for (preparation, job) in [
        ("setfacl -b a.eah; chmod 2640 a.eah", "prune a.eah --keep 1"),
        ("setfacl -m u:6:rw,g::- a.eah", "remove a.eah d/g"),
        ("chmod 400 a.eah", "repair a.eah -o a.eah --force"),
        ("chmod 600 a.eah", "pack d -o a.eah --force"),
        ("eah pack d -o - > a.eah; echo 333 > d/f", "update a.eah d"),
    ] {
        scratch.ok("chown 1234:4321 a.eah; setfattr -n user.note -v mine a.eah; setfattr -n trusted.note -v x a.eah");
        let before = scratch.ok(&format!("{preparation}; {METADATA}")).text();
        let after = scratch.ok(&format!("ln -f a.eah old; eah -q {job}; test ! a.eah -ef old; {METADATA}"));
        assert_eq!(after.text(), before, "{job}");
        assert_eq!(after.stderr, "", "{job}");
    }
}

#[test]
fn an_owner_that_cannot_be_kept_is_named() {
    if !is_root() {
        return skip("giving a file away needs root");
    }
    let scratch = Scratch::unprivileged();
    scratch.ok(&format!("{TWO_VERSIONS}; chmod 676 a.eah"));
    std::os::unix::fs::chown(scratch.path("a.eah"), Some(1234), Some(4321)).unwrap();
    let ran = scratch.ok("eah -q remove a.eah d/g; stat -c %a a.eah");
    assert_eq!(ran.says("cannot keep its owner").says("cannot keep its group").text(), "666\n");
}

#[test]
fn a_file_that_appears_meanwhile_is_not_replaced() {
    let scratch = Scratch::new();
    let overwrite = false;
    let output = OutputFile::create(scratch.path("a.eah"), overwrite).unwrap();
    scratch.write("a.eah", "theirs");
    assert!(matches!(output.commit(), Err(Error::Exists(_))));
    assert_eq!(scratch.read("a.eah"), b"theirs");
    assert_eq!(scratch.names(""), ["a.eah"]);
}

/// The drive has no exclusive rename and no hard links, and its cache says that the name is free.
#[test]
fn nor_is_it_on_a_drive_that_cannot_tell() {
    let scratch = Scratch::new();
    if !can_inject(&scratch) {
        return;
    }
    let pack = "strace -fo /dev/null -P a.eah -e inject=renameat2:error=EINVAL:when=1 -e inject=linkat:error=EPERM \
        -e inject=%%stat:error=ENOENT eah pack d -o a.eah";
    scratch.ok(&format!("mkdir d; {pack}; eah verify a.eah; echo theirs > a.eah"));
    scratch.run(pack).exits(2).says("already exists");
    assert_eq!(scratch.read("a.eah"), b"theirs\n");
    assert_eq!(scratch.names(""), ["a.eah", "d"]);
}
