//! `info`, and whether what it promises is true.

use crate::support::{Scratch, data, project};
use eah_archive::locked;
use serde_json::{Value, json};

fn info(scratch: &Scratch, arguments: &str) -> Value {
    let [object] = scratch.ok(&format!("eah info --json {arguments}")).json().try_into().unwrap();
    object
}

fn is_mended(whole: &[u8], start: usize, len: usize) -> bool {
    let mut bytes = whole.to_vec();
    for byte in &mut bytes[start..start + len] {
        *byte = !*byte;
    }
    let mut repaired = Vec::new();
    locked::repair(&&bytes[..], &mut repaired, |_| {}).is_ok() && repaired == whole
}

#[test]
fn it_counts_versions_entries_and_bytes() {
    let scratch = Scratch::new();
    scratch
        .ok("mkdir t; for n in 1 2 3; do echo 1234 > t/$n; eah update a.eah t; done; ln t/1 t/l; eah update a.eah t");
    let fields = |object: &Value, keys: &str| Value::from_iter(keys.split(' ').map(|key| object[key].clone()));
    let plain = info(&scratch, "");
    assert_eq!(fields(&plain, "format versions entries content_bytes encrypted"), json!([2, 4, 5, 15, false]));
    assert_eq!(plain["archive_bytes"], scratch.read("a.eah").len());
    assert_eq!(plain["newest"]["time"], scratch.ok("eah history --json").json()[3]["time"]);
    scratch.ok("eah prune a.eah --drop 1 --drop 3");
    let thinned = info(&scratch, "- < <(cat a.eah)");
    assert_eq!(fields(&thinned, "format versions"), json!([3, 2]));
    assert_eq!([&thinned["oldest"]["version"], &thinned["newest"]["version"]], [2, 4]);
    assert!(scratch.ok("eah info").text().contains("versions:   2\n"));
    assert_eq!(info(&scratch, project("tests/golden/valid/bwt.eah").to_str().unwrap())["format"], 1);
}

#[test]
#[cfg(feature = "encryption")]
fn without_the_key_it_shows_all_but_the_contents() {
    let scratch = Scratch::new();
    let golden = project("tests/golden/format-2");
    let archive = format!("{}/valid/encrypted.eah", golden.display());
    let mut open = info(&scratch, &format!("{archive} -i {}/valid/test-identity.txt", golden.display()));
    assert_eq!([&open["versions"], &open["encrypted"], &open["passphrase"]], [&json!(3), &json!(true), &json!(false)]);
    for key in ["oldest", "newest", "entries", "content_bytes"] {
        assert!(!open[key].take().is_null(), "{key}");
    }
    assert_eq!(info(&scratch, &archive), open);
    assert!(scratch.ok(&format!("eah info {}/passphrase.eah", golden.display())).text().contains("to a passphrase"));
}

#[test]
fn the_longest_run_is_mended_wherever_it_lies() {
    let grow = "for n in $(seq 30); do echo $n >> f; eah update a.eah f; done";
    for (len, commands, expected, has_unprotected_end) in [
        (20_000, "eah pack f -o a.eah", 1, false),
        (600_000, "eah pack f -o a.eah --fast --recovery 5", 5 * 4096, false),
        (20_000, "eah pack f -o - --recovery 20 > a.eah", 10 * 256, false),
        (2000, "eah pack f -o a.eah --recovery 100", 6 * 256, false),
        (20_000, &format!("eah update a.eah f; {grow}"), 4096, true),
        (
            10,
            &format!("{grow}; head -c 5000 /dev/urandom > f; eah update a.eah f; eah prune a.eah --drop 9"),
            4096,
            false,
        ),
    ] {
        let scratch = Scratch::new();
        scratch.write("f", data::random(1, len));
        scratch.ok(commands);
        let whole = scratch.read("a.eah");
        let info = info(&scratch, "a.eah");
        let [anywhere, unprotected, run] = ["survives_bytes", "unprotected_bytes", "survives_bytes_elsewhere"]
            .map(|key| info[key].as_u64().unwrap() as usize);
        assert_eq!((run, unprotected > 0), (expected, has_unprotected_end), "{commands}");
        assert_eq!(anywhere, if has_unprotected_end { 0 } else { run });
        let last_start = whole.len() - unprotected - run;
        let steps = (0..last_start).step_by(last_start / 16);
        for start in steps.chain([5, last_start.saturating_sub(run / 2), last_start - 20, last_start]) {
            assert!(is_mended(&whole, start, run), "{commands}: at {start}");
        }
        // Nor is the promise far too modest.
        if has_unprotected_end {
            assert!(!is_mended(&whole, whole.len() - 1, 1));
        } else if len > 10 {
            assert!(!is_mended(&whole, 100, 2 * run + 512), "{commands}");
        }
    }
}

#[test]
fn nothing_is_promised_without_recovery_data_or_after_damage() {
    let scratch = Scratch::new();
    scratch.write("f", data::random(1, 600_000));
    scratch.ok("eah pack f --fast --recovery 0 -o bare.eah; eah pack f --fast -o cut.eah; truncate -s -5000 cut.eah");
    assert_eq!(info(&scratch, "bare.eah")["survives_bytes_elsewhere"], 0);
    assert!(scratch.run("eah info cut.eah").exits(1).says("damaged already").text().contains("no damage for certain"));
}
