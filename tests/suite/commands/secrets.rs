//! No message shows a secret, wherever it was typed by mistake.

use super::packed;
use crate::support::{Scratch, have};

const AGE_KEY: &str = "AGE-SECRET-KEY-1VQVZ0VC9U7G2PM6K5UQUXJMKMJVNN0VZ0VYPVR4LU8UVMP9D2HTQJZ7R3M";

/// `$S` is the secret, and the file `secret` holds it.
const MISTAKES: [&str; 25] = [
    r#""$S""#,
    r#"list "$S""#,
    r#"list -- "$S""#,
    r#"verify -- $S"#,
    r#"list dir.eah -- $S"#,
    r#"cat dir.eah -- "$S""#,
    r#"list dir.eah -i "$S""#,
    r#"list dir.eah -i"$S""#,
    r#"list dir.eah -i $S"#,
    r#"list dir.eah --identity="$S""#,
    r#"list dir.eah --passphrase-file="$S""#,
    r#"list dir.eah --at="$S""#,
    r#"list dir.eah --json="$S""#,
    r#"inspect dir.eah -- "$S""#,
    r#"remove dir.eah -- "$S""#,
    r#"update dir.eah -- "$S""#,
    r#"pack some -o - --recipient="$S""#,
    r#"pack some -o - --recipients-file="$S""#,
    r#"pack some -o - --recipients-file secret"#,
    r#"pack some -o - --recipients-file <(tail -n +2 secret)"#,
    r#"pack some -o - --exclude "$S""#,
    r#"pack some -o - --block-size="$S""#,
    r#"pack -o - --files-from secret"#,
    r#"pack -o - --from-tar="$S""#,
    r#"pack -o - --from x.zip --from-password-file="$S""#,
];

/// Fails if any 12 characters in a row of one of the `hidden` parts are shown.
fn assert_never_shown(scratch: &Scratch, secret: &str, hidden: &[&str]) {
    scratch.write("secret", secret);
    for mistake in MISTAKES {
        let said = scratch.run(&format!("set -f; S=$(< secret); eah {mistake} > /dev/null")).stderr;
        assert!(!said.is_empty(), "{mistake}");
        for part in hidden.iter().flat_map(|part| part.as_bytes().windows(12)) {
            assert!(!said.contains(str::from_utf8(part).unwrap()), "{mistake}: {said}");
        }
    }
}

#[test]
fn an_age_key_is_never_shown() {
    let scratch = packed();
    assert_never_shown(&scratch, AGE_KEY, &[&AGE_KEY[16..]]);
    assert_never_shown(&scratch, &format!("# created: today\n{AGE_KEY}\n"), &[&AGE_KEY[16..]]);
    let lower_case = AGE_KEY.to_lowercase();
    assert_never_shown(&scratch, &lower_case, &[&lower_case[16..]]);
    scratch.run(&format!("eah list dir.eah -i {AGE_KEY}")).exits(2).says("the name of a file").says("-i <(");
    scratch.run("eah list dir.eah -i age-secret-key-work").exits(2).says("age-secret-key-work: cannot read");
}

#[test]
fn an_ssh_key_is_never_shown() {
    if !have("ssh-keygen") {
        return;
    }
    let scratch = packed();
    for options in ["-t ed25519", "-t rsa -b 2048 -m PEM"] {
        let key = scratch.ok(&format!("rm -f key; ssh-keygen -q -N '' {options} -f key; cat key")).text();
        let lines: Vec<_> = key.lines().filter(|line| !line.starts_with("-----")).collect();
        assert_never_shown(&scratch, &key, &lines);
        assert_never_shown(&scratch, &key.replace('\n', r"\n"), &lines);
    }
}

#[test]
fn the_password_of_a_mistyped_url_is_never_shown() {
    let scratch = packed();
    for start in ["sftp://", "https:/", "https//", ""] {
        assert_never_shown(&scratch, &format!("{start}me:opensesame123@127.0.0.1/a.eah"), &["opensesame123"]);
    }
}

#[test]
fn a_passphrase_is_not_shown_where_other_programs_take_one() {
    let scratch = packed();
    scratch.write("pass", "open sesame");
    for mistake in [
        "pack some --passphrase-file 'open sesame'",
        "list dir.eah --passphrase-file='open/sesame'",
        "pack some --encrypt 'open sesame'",
        "pack some --encrypt='open sesame'",
        "pack some --passphrase='open sesame'",
        "pack some --password 'open sesame'",
        "pack some -psesame",
        "pack some --recipient 'open sesame'",
        "pack some --recipients-file pass",
        "list dir.eah -i pass",
    ] {
        let said = scratch.run(&format!("eah {mistake}")).exits(2).stderr;
        assert!(!said.contains("sesame"), "{mistake}: {said}");
    }
    scratch.run("eah list dir.eah --passphrase-file some/typo").exits(2).says("some/typo: cannot read");
}
