//! Keys as people keep them: what opens an archive, and what is said of the rest.

use super::keys::typed;
use super::{IDENTITY, OTHER_RECIPIENT, RECIPIENT, packed, tree};
use crate::support::{Scratch, have};
use base64::prelude::{BASE64_STANDARD, Engine};
use bech32::{Bech32, Hrp};
use eah_archive::Encryption;

/// Has the SSH key `ssh`, made with these options, and `a.eah`, which is encrypted to it.
fn packed_to_ssh_key(options: &str) -> Scratch {
    let scratch = tree();
    scratch.ok(&format!("ssh-keygen -q -N '' {options} -f ssh; eah pack t -o a.eah --recipients-file ssh.pub"));
    scratch
}

#[test]
fn an_rsa_key_in_an_older_form_opens_the_archive_or_gets_advice_that_works() {
    if !have("ssh-keygen") {
        return;
    }
    let scratch = packed_to_ssh_key("-t rsa -b 2048");
    scratch.write("pass", "sesame");
    for (form, words) in [("PEM", "older PEM form"), ("PKCS8", "PKCS#8 form")] {
        scratch.ok(&format!("cp ssh old; ssh-keygen -qp -m {form} -N '' -f old; eah diff a.eah -i old"));
        scratch.ok(&format!("ssh-keygen -qp -m {form} -N sesame -f old"));
        scratch.run("eah list a.eah -i old --passphrase-file pass").exits(2).says(words).says("ssh-keygen -p -f");
        scratch.ok("ssh-keygen -qp -a1 -P sesame -N sesame -f old; eah diff a.eah -i old --passphrase-file pass");
    }
}

#[test]
fn a_secret_key_opens_the_archive_however_it_was_saved() {
    if !have("ssh-keygen") {
        return;
    }
    let scratch = packed_to_ssh_key("-t ed25519");
    scratch.ok("eah pack t -o b.eah --recipients-file to; ssh-keygen -q -N '' -t ecdsa -f ecdsa");
    for (archive, key) in [("a.eah", "ssh"), ("b.eah", "key")] {
        let text = String::from_utf8(scratch.read(key)).unwrap();
        let utf16 = format!("\u{feff}{text}").replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let forms: [Vec<u8>; 5] = [
            utf16,
            format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
            format!("My key:\n\n  {}", text.replace('\n', " \n  ")).into(),
            [b"# caf\xe9\n", text.as_bytes()].concat(),
            [scratch.read("ecdsa"), scratch.read("other"), b"\n".to_vec(), text.into()].concat(),
        ];
        for form in forms {
            scratch.write("saved", form);
            scratch.ok(&format!("eah list {archive} -i saved"));
        }
        scratch.ok(&format!("eah list {archive} -i <(cat {key}); cat {key} | eah list {archive} -i -"));
    }
    scratch.ok(r"eah list a.eah -i <(echo $(< ssh)); eah list a.eah -i <(sed -z 's/\n/\\n/g' ssh)");
}

#[test]
fn a_file_that_holds_no_usable_key_is_called_what_it_is() {
    let scratch = packed();
    let mistyped = format!("# one\n{}", IDENTITY.replace("VQVZ", "VQVQ"));
    for (content, words) in [
        (RECIPIENT.as_bytes(), "this is a public key"),
        (b"ssh-ed25519 AAAAC3 me@here", "the file without .pub"),
        (b"PuTTY-User-Key-File-3: ssh-ed25519\nEncryption: none\n", "puttygen"),
        (b"# Recipient: age1yubikey1q\nAGE-PLUGIN-YUBIKEY-1QQQQ\n", "plugins are not supported"),
        (b"-----BEGIN OPENSSH PRIVATE KEY-----\nb3BlbnNz\n", "cut short"),
        (b"\x30\x82\x04\xa4\x02\x01\x00\x02\x82", "it is binary"),
        (mistyped.as_bytes(), "line 2 is not a valid age identity"),
    ] {
        scratch.write("odd", content);
        scratch.run("eah list a.eah -i odd").exits(2).says("odd: ").says(words);
    }
    if have("ssh-keygen") {
        scratch.ok("ssh-keygen -q -N '' -t ecdsa -f open; ssh-keygen -q -a1 -N sesame -t ecdsa -f locked");
        for key in ["open", "locked"] {
            scratch.run(&format!("setsid eah list a.eah -i {key}")).exits(2).says("type ecdsa-sha2-nistp256");
        }
        scratch.ok("setsid eah list a.eah -i locked -i key");
        scratch.run("eah pack t --recipients-file open.pub").exits(2).says("open.pub, line 1").says("of a type");
        scratch.run("eah pack t --recipients-file <(ssh-keygen -e -f open.pub)").exits(2).says("ssh-keygen -i -f");
    }
}

#[test]
fn an_identity_file_that_age_has_locked_opens_with_its_passphrase() {
    if !have("script") || !have("age") {
        return;
    }
    let scratch = packed();
    scratch.ok("echo sesame > pass; echo barley > wrong");
    for options in ["-p", "-p -a"] {
        assert_eq!(typed(&scratch, &format!("age {options} -o locked key"), &[b"sesame", b"sesame"]).0, 0);
        scratch.ok("eah diff a.eah -i locked --passphrase-file pass");
    }
    let (code, shown) = typed(&scratch, "eah list a.eah -i locked", &[b"sesame"]);
    assert!(code == 0 && shown.contains("Passphrase for locked: "), "{shown}");
    scratch.run("eah list a.eah -i locked --passphrase-file wrong").exits(2).says("wrong passphrase for locked");
    scratch.run("setsid eah list a.eah -i locked").exits(2).says("locked: this file is encrypted");
    scratch.ok("setsid eah list a.eah -i locked -i key");
    scratch.run("eah list a.eah -i <(age -R to key)").exits(2).says("encrypted to another key");
}

#[test]
fn every_key_in_a_list_of_recipients_counts() {
    if !have("ssh-keygen") {
        return;
    }
    let scratch = packed_to_ssh_key("-t ed25519");
    let public = String::from_utf8(scratch.read("ssh.pub")).unwrap().trim().replace(' ', "\t");
    let options = r#"from="10.0.0.0/8",command="echo ssh-rsa here",no-pty"#;
    scratch.write("list", format!("{options} {public}\r\n\r\n{RECIPIENT} # me\r\nPublic key: {OTHER_RECIPIENT}\r\n"));
    for option in ["--recipients-file list", r#"--recipient "$(< list)""#] {
        scratch.ok(&format!("eah pack t --force {option}; for key in ssh key other; do eah list t.eah -i $key; done"));
    }
    for (line, words) in [
        (format!("{public}{public}"), "another key"),
        (format!("{public} {RECIPIENT}"), "another key"),
        (format!("{RECIPIENT} {OTHER_RECIPIENT}"), "another key"),
        (format!("cert-authority {public}"), "certificate authority"),
        ("sk-ssh-ed25519@openssh.com AAAAGnNr".to_owned(), "security key"),
        (bech32::encode::<Bech32>(Hrp::parse("age1yubikey").unwrap(), &[2; 33]).unwrap(), "plugin"),
    ] {
        scratch.write("list", format!("# first\n{line}\n"));
        scratch.run("eah pack t -o b.eah --recipients-file list").exits(2).says("list, line 2: ").says(words);
    }
}

/// A number as the curves write it, given in hex with its lowest byte first, and then filled up to `last`.
fn point(start: &str, filler: u8, last: u8) -> [u8; 32] {
    let mut point = [filler; 32];
    point[31] = last;
    for (byte, place) in point.iter_mut().zip((0..start.len()).step_by(2)) {
        *byte = u8::from_str_radix(&start[place..place + 2], 16).unwrap();
    }
    point
}

#[test]
fn no_point_of_low_order_or_in_a_second_spelling_is_a_recipient() {
    let refusal = |key: String| Encryption::to_recipients(&[&key]).expect_err(&key).to_string();
    let as_ssh = |point: [u8; 32]| {
        let encoded = [&b"\0\0\0\x0bssh-ed25519\0\0\0\x20"[..], &point].concat();
        format!("ssh-ed25519 {}", BASE64_STANDARD.encode(encoded))
    };
    let as_age = |point: [u8; 32]| bech32::encode::<Bech32>(Hrp::parse("age").unwrap(), &point).unwrap();
    let with_top_bit = |mut point: [u8; 32]| {
        point[31] |= 0x80;
        point
    };
    // 0, 1 and -1, and 0 and 1 again with the prime added.
    let on_both_curves =
        [point("00", 0, 0), point("01", 0, 0), point("ec", 255, 127), point("ed", 255, 127), point("ee", 255, 127)];
    let edwards_of_order_8 = [
        point("26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc", 0, 0x05),
        point("c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac03", 0, 0x7a),
    ];
    let montgomery_of_order_8 = [
        point("e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b8", 0, 0x00),
        point("5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f11", 0, 0x57),
    ];
    let edwards = on_both_curves.into_iter().chain(edwards_of_order_8).flat_map(|low| [low, with_top_bit(low)]);
    let montgomery = on_both_curves.into_iter().chain(montgomery_of_order_8).flat_map(|low| [low, with_top_bit(low)]);
    for key in edwards.map(as_ssh).chain(montgomery.map(as_age)) {
        assert!(refusal(key).contains("anyone could decrypt"));
    }
    for above_the_prime in 0xef..=0xff {
        let point = point(&format!("{above_the_prime:x}"), 255, 127);
        refusal(as_ssh(point));
        assert!(refusal(as_age(point)).contains("any secret key"));
    }
    let (_, valid) = bech32::decode(RECIPIENT).unwrap();
    assert!(refusal(as_age(with_top_bit(valid.try_into().unwrap()))).contains("any secret key"));
}

#[test]
fn a_passphrase_that_is_not_typed_in_utf8_locks_nothing() {
    if !have("script") {
        return;
    }
    let scratch = tree();
    // In Latin-1 and in KOI8-R.
    for answer in [&b"caf\xe9"[..], b"\xd3\xcc\xcf\xd7\xcf"] {
        let (code, shown) = typed(&scratch, "eah pack t --encrypt", &[answer]);
        assert!(code == 2 && shown.contains("UTF-8") && !scratch.path("t.eah").exists(), "{shown}");
    }
    // This is what such a passphrase used to become.
    scratch.write("pass", "caf\u{fffd}");
    scratch.ok("eah pack t --passphrase-file pass");
    let (code, shown) = typed(&scratch, "eah -q list t.eah", &[b"caf\xe9"]);
    assert!(code == 0 && shown.contains("warning: the passphrase"), "{shown}");
    let (_, shown) = typed(&scratch, "eah list t.eah || echo status $?; stty", &[b"sesame\x03"]);
    assert!(shown.contains("status 130") && !shown.contains("-echo"), "{shown}");
}
