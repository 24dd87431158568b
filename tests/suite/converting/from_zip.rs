//! Zip files that real programs make.

use super::{assert_damage_is_noticed, with_tree};
use crate::support::{Scratch, data, have};

/// Converts `in.zip` and extracts it to `out`.
fn round_trip(scratch: &Scratch, flags: &str) {
    scratch.ok(&format!(
        "rm -rf out; eah pack --fast --force --from in.zip {flags}; eah extract in.eah -C out; rm in.zip"
    ));
}

#[test]
fn info_zip_and_bsdtar_keep_modes_links_owners_and_times() {
    let scratch = with_tree();
    scratch.ok(
        r"ln -s prose.txt t/link; echo raw > t/$'caf\xe9'; echo b > 't/back\slash'; chown -h 1234:70000 t/link || true
        find t -exec touch -h -d '2001-02-03 04:05:07' {} +",
    );
    let info_zip = [
        "zip -qry in.zip t",
        "zip -qry -0 -fz in.zip t",
        "zip -qry -Z bzip2 in.zip t",
        "zip -qry - t | cat > in.zip",
        "zip -qry a.zip t; cat /bin/true a.zip > in.zip",
        "cat /bin/true a.zip > in.zip; zip -qA in.zip",
        "zip -qry -fz wide.zip t; cat /bin/true wide.zip > in.zip",
    ];
    let bsdtar = ["", "--options zip:zip64", "--options zip:compression=store"]
        .map(|options| format!("LC_ALL=C bsdtar --format zip {options} -cf - t | cat > in.zip"));
    let mut writers = Vec::new();
    if have("zip") {
        writers.extend(info_zip.map(String::from));
    }
    if have("bsdtar") {
        writers.extend(bsdtar);
    }
    for writer in writers {
        // Times that are stored as instants do not depend on either zone.
        scratch.ok(&format!("export TZ=XXX-9; {writer}"));
        round_trip(&scratch, "");
        scratch.assert_same("t", "out/t");
    }
}

#[test]
fn every_method_of_7_zip_is_read() {
    if !have("7z") {
        return;
    }
    let scratch = with_tree();
    // Only Deflate64 reaches this far back.
    scratch.write("t/far", data::random(4, 40_000).repeat(2));
    scratch.ok("find t -exec touch -d '2001-02-03 04:05:06' {} +");
    for method in ["Copy", "Deflate", "Deflate64", "BZip2", "LZMA", "LZMA:eos=off", "PPMd", "xz"] {
        scratch.ok(&format!("7z a -tzip -mm={method} in.zip t"));
        round_trip(&scratch, "");
        scratch.assert_same("t", "out/t");
    }
}

#[test]
fn what_python_and_java_write_is_read() {
    let scratch = with_tree();
    if have("python3") {
        let script = "import glob, sys, zipfile
with zipfile.ZipFile(sys.stdout.buffer, 'w') as out:
    for number, path in enumerate(['t'] + sorted(glob.glob('t/**/*', recursive=True))):
        out.write(path, compress_type=[0, 8, 12, 14][number % 4])";
        scratch.write("make.py", script);
        for output in ["> in.zip", "| cat > in.zip"] {
            scratch.ok(&format!("TZ=XXX-9 python3 make.py {output}"));
            // It writes only local times, which are right in the zone that they were written in.
            scratch.ok("rm -rf out; cat in.zip | TZ=XXX-9 eah pack --fast --from - -o - | eah extract - -C out");
            scratch.assert_same("t", "out/t");
        }
    }
    if have("jar") {
        scratch.ok("rm -f in.zip; jar --create --no-manifest --file in.zip t");
        round_trip(&scratch, "");
        assert_eq!(scratch.ok("diff -r t out/t; date -r out/t/prose.txt +%FT%T").lines(), ["2001-02-03T04:05:06"]);
    }
}

#[test]
fn a_zip_packs_as_its_tree_does_on_any_number_of_threads() {
    if !have("zip") {
        return;
    }
    let scratch = Scratch::new();
    for number in 0..60 {
        scratch.write(format!("t/v{}/{}.txt", number % 2, number / 2), data::prose(number / 2, 9000));
        scratch.write(format!("t/v{}/{}.png", number % 2, number / 2), data::random(number, 3000));
    }
    scratch.write("t/large", data::prose(1, 20_000).repeat(60));
    scratch.ok("zip -qr t.zip t; eah pack --fast t -o tree.eah; eah pack --fast --from t.zip -j1
        eah pack --fast --from t.zip -j5 -o again.eah; cmp t.eah again.eah; eah extract t.eah -C out; diff -r t out/t");
    assert!(scratch.read("t.eah").len() * 100 <= scratch.read("tree.eah").len() * 102);
    scratch.ok("eah pack --fast --from t.zip --exclude v1/ --exclude '*.png' -o some.eah");
    assert_eq!(scratch.ok("eah list some.eah").lines().len(), 33);
}

#[test]
fn encrypted_members_need_their_password() {
    let scratch = with_tree();
    scratch.write("right", "\u{feff}sesame 1\r\n");
    scratch.write("wrong", "barley\n");
    let writers = [
        ("zip", "zip -qr -P 'sesame 1' in.zip t"),
        ("7z", "7z a -tzip '-psesame 1' -mem=ZipCrypto in.zip t"),
        ("7z", "7z a -tzip '-psesame 1' -mem=AES128 -mm=LZMA in.zip t"),
        ("7z", "7z a -tzip '-psesame 1' -mem=AES192 in.zip t"),
        ("bsdtar", "bsdtar --format zip --options zip:encryption=aes256 --passphrase 'sesame 1' -cf in.zip t"),
    ];
    for (_, writer) in writers.into_iter().filter(|(program, _)| have(program)) {
        scratch.ok(writer);
        scratch
            .run("setsid -w eah pack --from in.zip -o no.eah")
            .exits(2)
            .says("needs its password")
            .says("--from-password-file");
        scratch.run("eah pack --from in.zip -o no.eah --from-password-file wrong").exits(2).says("wrong password");
        assert!(!scratch.path("no.eah").exists());
        round_trip(&scratch, "--from-password-file right");
        scratch.assert_same("t", "out/t");
    }
}

#[test]
fn a_password_is_asked_for_on_the_terminal_and_may_fit_only_some_members() {
    if !have("zip") || !have("script") {
        return;
    }
    let scratch = with_tree();
    // Windows would write the password in its own code page.
    scratch.ok(
        r"zip -q -P $'caf\x82' in.zip t/prose.txt; zip -q -P other in.zip t/deep/code; zip -q in.zip t/deep/er/noise",
    );
    let typing = "(until grep -qs Password log; do sleep 0.02; done; sleep 0.2; echo caf\u{e9})";
    let ran = scratch.run(&format!("{typing} | script -qefc 'eah pack --fast --from in.zip' log")).exits(1);
    for words in ["Password for in.zip: ", "t/deep/code: not packed", "the archive that takes its files is not"] {
        assert!(ran.text().contains(words), "{}", ran.text());
    }
    assert_eq!(scratch.ok("eah list").lines(), ["t/deep/er/noise", "t/prose.txt"]);
}

#[test]
fn damage_and_cuts_are_noticed_with_every_method() {
    if !have("7z") {
        return;
    }
    let scratch = Scratch::new();
    for (seed, method) in (0..).zip(["Copy", "Deflate", "Deflate64", "BZip2", "LZMA", "PPMd", "xz"]) {
        scratch.write(method, data::prose(seed, 60).repeat(5));
        scratch.ok(&format!("7z a -tzip -mtc=off -mm={method} in.zip {method}"));
    }
    assert_damage_is_noticed(&scratch.read("in.zip"), 3);
}

#[test]
fn a_damaged_aes_member_is_caught_without_a_crc() {
    if !have("7z") {
        return;
    }
    let scratch = with_tree();
    scratch.ok("echo x > word; 7z a -tzip -px -mem=AES256 -mm=Copy in.zip t/prose.txt t/nothing t/deep/code");
    let mut zip = scratch.read("in.zip");
    let middle = zip.len() / 2;
    zip[middle] ^= 1;
    scratch.write("in.zip", zip);
    let ran = scratch.run("eah pack --from in.zip --from-password-file word").exits(1);
    ran.says("t/prose.txt: not packed: it is damaged: its checksum does not match");
    assert_eq!(scratch.ok("eah list").lines(), ["t/deep/code", "t/nothing"]);
}

#[test]
fn a_part_of_a_split_zip_is_refused() {
    if have("zip") {
        let scratch = with_tree();
        scratch.write("t/more", data::random(1, 100_000));
        scratch.run("zip -qr -s 64k in.zip t; eah pack --from in.zip").exits(2).says("split zip file");
        scratch.run("eah pack --from in.z01").exits(2).says("split zip file");
    }
}
