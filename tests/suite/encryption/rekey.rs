//! `rekey`.

use super::keys::typed;
use super::{OTHER_RECIPIENT, RECIPIENT, holds, tree};
use crate::support::{Scratch, have};

/// `a.eah` has the versions 1, 3 and 4, for `key`.
fn with_versions() -> Scratch {
    let scratch = tree();
    scratch.ok(
        "for night in 1 2 3 4; do echo $night > t/night; eah update a.eah t -i key --recipients-file to --fast; done
        eah prune a.eah -i key --drop 2",
    );
    scratch
}

#[test]
fn only_the_new_key_opens_the_same_versions_and_blocks() {
    let scratch = with_versions();
    let seen = |key: &str| {
        let mut lines =
            scratch.ok(&format!("eah history a.eah -i {key} --json; eah inspect a.eah -i {key} --json")).json();
        for line in &mut lines {
            line.as_object_mut().unwrap().retain(|field, _| !["archive_bytes", "offset"].contains(&&field[..]));
        }
        lines
    };
    let before = seen("key");
    let old = scratch.read("a.eah");
    scratch.ok(&format!("chmod 640 a.eah; eah rekey a.eah -i key --new-recipient {OTHER_RECIPIENT}"));
    assert_eq!(seen("other"), before);
    scratch.run("eah list a.eah -i key").exits(2).says("wrong key");
    // The old key record is gone, and so are its spare copies.
    let old_record = &old[60..120];
    let inverted: Vec<_> = old_record.iter().map(|byte| !byte).collect();
    assert!(holds(&old, &inverted));
    assert!(!holds(&scratch.read("a.eah"), old_record) && !holds(&scratch.read("a.eah"), &inverted));
    let shown = scratch.ok("eah verify a.eah -i other; eah cat a.eah t/night --at 3 -i other; stat -c %a a.eah");
    assert_eq!(shown.text(), "3\n640\n");
}

#[test]
fn the_next_update_takes_the_new_key_and_refuses_the_old_one() {
    let scratch = with_versions();
    scratch.write("both", format!("{RECIPIENT}\n{OTHER_RECIPIENT}\n"));
    scratch.ok("eah rekey a.eah -i key --new-recipients-file both; cp a.eah shared.eah");
    assert_eq!(scratch.ok("echo 5 > t/night; eah -q update a.eah t -i other").stderr, "");
    scratch.ok("eah rekey a.eah -i other --new-recipients-file to; cp shared.eah a.eah");
    scratch.run("eah update a.eah t -i key").exits(2).says("--accept-new-key");
    scratch.ok("eah rekey a.eah -i key --new-recipients-file to").says("somebody may have put");
}

#[test]
fn the_next_nightly_update_needs_only_the_new_public_key() {
    let scratch = tree();
    let nightly = "echo x >> t/night; eah -q update a.eah t --fast --recipients-file";
    scratch.ok(&format!("{nightly} to; {nightly} to; eah keygen -o new > new.pub; eah pack t --recipients-file to"));
    scratch.ok("eah rekey a.eah -i key --new-recipients-file new.pub");
    let before = scratch.read("a.eah").len();
    assert_eq!(scratch.ok(&format!("cp t/noise t/copy; {nightly} new.pub")).stderr, "");
    assert!(scratch.read("a.eah").len() - before < 10_000);
    scratch.ok("eah diff a.eah -i new; eah verify a.eah -i new");
    scratch.ok("eah rekey t.eah -i key --new-recipients-file new.pub; eah update t.eah t --recipients-file new.pub");
    scratch.ok("eah diff t.eah -i new");
}

#[test]
fn a_plain_archive_gets_a_passphrase() {
    let scratch = tree();
    scratch.ok("eah pack t -o - > a.eah; echo sesame > pass; eah rekey a.eah --new-passphrase-file pass");
    assert!(!holds(&scratch.read("a.eah"), &scratch.read("t/noise")[1000..1100]));
    if have("script") {
        let (code, shown) = typed(&scratch, "eah rekey a.eah --ask-new-passphrase", &[b"rye", b"rye", b"sesame"]);
        assert!(code == 0 && shown.contains("New passphrase again: "), "{shown}");
        scratch.write("pass", "rye");
    }
    scratch.ok("eah diff a.eah --passphrase-file pass");
}

#[test]
fn a_refusal_leaves_the_archive_as_it_was() {
    let scratch = with_versions();
    let before = scratch.read("a.eah");
    for (options, words) in [
        ("-i key", "--new-recipient"),
        ("--new-recipients-file to", "needs the identity"),
        ("-i other --new-recipients-file to", "wrong key"),
        ("-i key --new-recipient to", "use --new-recipients-file"),
        ("-i key --new-recipients-file key", "a secret one was given"),
        ("-i key --new-recipients-file to --new-passphrase-file to", "not to both"),
        ("-i key --ask-new-passphrase", "--new-passphrase-file"),
    ] {
        scratch.run(&format!("setsid eah rekey a.eah {options}")).exits(2).says(words);
        assert!(scratch.read("a.eah") == before, "{options}");
    }
    scratch.run("ulimit -f 100; trap '' XFSZ; eah rekey a.eah -i key --new-recipients-file to").exits(2);
    assert!(scratch.read("a.eah") == before);
    assert_eq!(scratch.ok("eah -q update a.eah t -i key").stderr, "");
}
