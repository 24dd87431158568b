//! The ways to give a key, and what is said when it is missing or wrong.

use super::tampering::{records, section};
use super::{IDENTITY, OTHER_RECIPIENT, RECIPIENT, packed, tree};
use crate::hostile::CAPS;
use crate::support::{Scratch, have};
use std::io::{Read, Write};
use std::process::Stdio;

#[test]
fn a_passphrase_file_means_the_same_however_it_was_saved() {
    let scratch = tree();
    let composed = " caf\u{e9} 1";
    let decomposed = " cafe\u{301} 1";
    let utf16 = |order: fn(u16) -> [u8; 2]| format!("\u{feff}{composed}\r\n").encode_utf16().flat_map(order).collect();
    scratch.write("pass", composed);
    scratch.ok("eah pack -q t -o a.eah --passphrase-file pass").says("pass has a space at the start or end");
    let forms: [Vec<u8>; 5] = [
        format!("{composed}\n  \n\n").into(),
        format!("{decomposed}\n").into(),
        format!("\u{feff}{composed}\r\n").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    for form in forms {
        scratch.write("pass", form);
        scratch.ok("eah diff a.eah --passphrase-file pass");
    }
    scratch.write("pass", composed.trim());
    let wrong = scratch.run("eah extract a.eah --passphrase-file pass -C out").exits(2).says("wrong passphrase");
    assert!(!wrong.stderr.contains("damaged") && !scratch.path("out/t").exists());
    scratch.run("setsid eah list a.eah").exits(2).says("--passphrase-file");

    // The line that asks for the work ends in its logarithm.
    let archive = scratch.read("a.eah");
    let place = archive.windows(4).position(|window| window == b" 18\n").unwrap();
    scratch.ok("eah pack t -o b.eah --passphrase-file pass --recovery 0");
    let plain = scratch.read("b.eah");
    let mut greedy = records(&plain, 0);
    for (_, payload) in greedy.iter_mut().filter(|(kind, _)| *kind == b'K') {
        payload[place - 32 + 1] = b'4';
    }
    scratch.write("b.eah", section(&plain[..16], &greedy, 0));
    scratch.run("eah list b.eah --passphrase-file pass").exits(2).says("work factor");
}

#[test]
fn keys_that_cannot_be_meant_are_refused_before_anything_is_written() {
    let scratch = tree();
    scratch.ok(r"printf '\r\n' > empty; printf 'a\nb\n' > two; printf 'caf\351' > latin; echo word > pass");
    for (options, words) in [
        ("--passphrase-file empty", "empty: the passphrase is empty"),
        ("--passphrase-file two", "two: a passphrase is one line"),
        ("--passphrase-file latin", "latin"),
        ("--passphrase-file missing", "missing"),
        ("--recipients-file empty", "no recipient"),
        ("--recipients-file key", "a secret one was given"),
        ("--recipient age1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq5cu47z", "anyone could decrypt"),
        ("--recipient to", "use --recipients-file"),
        ("--recipient ssh-rsa", "in quotes"),
        ("--recipient age1nonsense", "age1nonsense"),
        ("--recipients-file to --passphrase-file pass", "not to both"),
        ("--encrypt", "--passphrase-file"),
    ] {
        let refused = scratch.run(&format!("setsid eah pack t -o a.eah {options}")).exits(2).says(words);
        assert!(!refused.stderr.contains(IDENTITY) && !scratch.path("a.eah").exists());
    }
    scratch.run("eah pack t -o pass --force --passphrase-file pass").exits(2);
    assert_eq!(scratch.read("pass"), b"word\n");
}

#[test]
fn each_recipient_opens_the_archive_and_nobody_else() {
    let scratch = packed();
    scratch.run("eah list a.eah -i other").exits(2).says("wrong key");
    scratch.run("eah list a.eah -i to").exits(2).says("to: ");
    scratch.ok("eah list a.eah -i other -i key");
    scratch.ok(&format!("eah pack t -o b.eah --recipient {RECIPIENT} --recipient {OTHER_RECIPIENT}"));
    scratch.ok("eah diff b.eah -i key; eah diff b.eah -i other");
    if have("ssh-keygen") {
        for kind in ["ed25519", "rsa"] {
            scratch.ok(&format!("ssh-keygen -q -t {kind} -N '' -f {kind}"));
            scratch.ok(&format!("eah pack t -o {kind}.eah --recipients-file {kind}.pub"));
            scratch.ok(&format!("eah diff {kind}.eah -i {kind}"));
        }
        scratch.run("eah list rsa.eah -i ed25519").exits(2).says("wrong key");
        scratch.write("pass", "cafe\u{301}");
        scratch.ok("ssh-keygen -qp -a1 -N other -f rsa; ssh-keygen -qp -a1 -N $(< pass) -f ed25519");
        scratch.ok("eah list ed25519.eah -i rsa -i ed25519 --passphrase-file pass");
        scratch.run("eah list rsa.eah -i rsa --passphrase-file pass").exits(2).says("wrong passphrase for rsa");
    }
}

#[test]
fn a_key_record_up_to_its_limit_is_read_at_once_and_a_longer_one_is_refused() {
    let scratch = tree();
    scratch.ok("eah pack t -o a.eah --recipients-file to --recovery 0");
    let archive = scratch.read("a.eah");
    for (lines, words) in [(60_000, "not a valid one"), (70_000, "the key record's size")] {
        let mut changed = records(&archive, 0);
        let line = "A".repeat(64) + "\n";
        for (_, payload) in changed.iter_mut().filter(|(kind, _)| *kind == b'K') {
            let first_stanza = "age-encryption.org/v1\n".len();
            payload.splice(first_stanza..first_stanza, format!("-> long\n{}\n", line.repeat(lines)).into_bytes());
        }
        scratch.write("b.eah", section(&archive[..16], &changed, 0));
        scratch.run(&format!("{CAPS}; eah list b.eah -i key")).exits(2).says(words);
    }
    scratch.write("many", format!("{RECIPIENT}\n").repeat(1025));
    scratch.run(&format!("{CAPS}; eah pack t --recipients-file many")).exits(2).says("over the limit of 1024");
}

/// Runs `command` on a terminal, and answers its questions. Returns its exit code, and all that was shown.
pub fn typed(scratch: &Scratch, command: &str, answers: &[&[u8]]) -> (i32, String) {
    let mut script = scratch.command(&format!("timeout 100 script -qec '{command}' /dev/null"));
    let mut child = script.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut keyboard = child.stdin.take().unwrap();
    let mut screen = child.stdout.take().unwrap();
    let mut shown = Vec::new();
    for answer in answers {
        let start = shown.len();
        while !shown[start..].ends_with(b": ") {
            let mut byte = [0];
            screen.read_exact(&mut byte).unwrap();
            shown.extend(byte);
        }
        // Some programs turn the echo off only just after the question.
        std::thread::sleep(std::time::Duration::from_millis(500));
        keyboard.write_all(&[answer, &b"\n"[..]].concat()).unwrap();
    }
    screen.read_to_end(&mut shown).unwrap();
    let shown = String::from_utf8_lossy(&shown).into_owned();
    assert!(!shown.contains("sesame"), "{shown}");
    (child.wait().unwrap().code().unwrap(), shown)
}

#[test]
fn the_terminal_is_asked_twice_and_shows_no_passphrase() {
    if !have("script") {
        return;
    }
    let scratch = tree();
    let typed = |command: &str, answers: &[&str]| {
        typed(&scratch, command, &Vec::from_iter(answers.iter().map(|answer| answer.as_bytes())))
    };
    let (code, shown) = typed("eah pack t -o a.eah --encrypt", &["sesame", "sesame2"]);
    assert!(code == 2 && shown.contains("differ") && !scratch.path("a.eah").exists());
    assert_eq!(typed("eah pack t -o a.eah --encrypt", &["sesame", "sesame"]).0, 0);
    assert_eq!(typed("cat a.eah | eah extract - -C out", &["sesame"]).0, 0);
    let (code, shown) = typed("TERM=xterm eah update a.eah t", &["sesame"]);
    let after_question = shown.split("Passphrase: ").nth(1).unwrap();
    assert!(code == 0 && after_question.trim_start_matches('\r').starts_with('\n'), "{shown:?}");
    let (code, shown) = typed("eah pack t -o b.eah --encrypt", &["\x04"]);
    assert!(code == 2 && shown.contains("the passphrase is empty"), "{shown}");
    assert!(typed("eah pack typo -o b.eah --encrypt", &[]).1.contains("No such file"));
    scratch.assert_same("t", "out/t");
}

#[test]
fn a_mistyped_passphrase_may_be_tried_three_times() {
    if !have("script") || !have("ssh-keygen") {
        return;
    }
    let scratch = tree();
    scratch.ok("echo sesame > pass; eah pack t/noise -o a.eah --passphrase-file pass");
    let (code, shown) = typed(&scratch, "eah list a.eah", &[b"barley", b"sesame"]);
    assert!(code == 0 && shown.contains("try again") && shown.contains("noise"), "{shown}");

    scratch.ok("ssh-keygen -q -t ed25519 -a1 -N sesame -f ssh; eah pack t/noise -o b.eah --recipients-file ssh.pub");
    assert_eq!(typed(&scratch, "eah list b.eah -i ssh", &[b"barley", b"wheat", b"sesame"]).0, 0);
    let (code, shown) = typed(&scratch, "eah list b.eah -i ssh", &[b"barley", b"wheat", b"rye"]);
    assert!(code == 2 && shown.contains("wrong passphrase for ssh"), "{shown}");
    assert_eq!(shown.matches("Passphrase for ssh: ").count(), 3);
    assert_eq!(typed(&scratch, "eah list b.eah -i ssh", &[b"\x04"]).0, 2);
}
