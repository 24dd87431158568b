//! Recoding from the command line, together with versions, pipes, encryption and damage.

use super::assortment;
use crate::support::compressed::{BASELINE_JPEG, gzip, zip};
use crate::support::data::{prose, random};
use crate::support::{Scratch, have};

fn with_tree() -> Scratch {
    let scratch = Scratch::new();
    for (name, content) in assortment() {
        scratch.write(format!("tree/{name}"), content);
    }
    scratch
}

/// For each section, whether its header has the bit for recoding.
fn recoding_bits(scratch: &Scratch, archive: &str) -> Vec<bool> {
    let bytes = scratch.read(archive);
    bytes.windows(9).filter(|header| header.starts_with(b"\x89EAH\n")).map(|header| header[8] & 1 << 6 != 0).collect()
}

fn recoded_count(scratch: &Scratch, arguments: &str) -> u64 {
    let objects = scratch.ok(&format!("eah inspect --json {arguments}")).json();
    objects.iter().filter(|object| object["type"] == "recoded").map(|object| object["count"].as_u64().unwrap()).sum()
}

#[test]
fn the_last_of_the_two_flags_decides_and_inspect_shows_the_outcome() {
    let scratch = with_tree();
    for (flags, count) in [("", 0), ("--level 6", 8), ("--recode --best --no-recode", 0), ("--no-recode --recode", 8)] {
        scratch.ok(&format!("eah pack --force {flags} tree"));
        assert_eq!(recoded_count(&scratch, "tree.eah"), count, "{flags}");
    }
    assert!(scratch.ok("eah inspect tree.eah").text().contains("recoded: 1 png, "));
    scratch.ok("eah pack --force --recode --method paper tree/file-6").says("--recode has no effect");
}

#[test]
fn it_works_through_pipes_and_from_tar() {
    let scratch = with_tree();
    scratch.ok("eah pack --recode tree -o - | tee piped.eah | eah extract - -C one; diff -r tree one/tree");
    scratch.ok(
        "tar -c tree | eah pack --recode --from-tar - -o tar.eah; eah extract tar.eah -C two; diff -r tree two/tree",
    );
    assert_eq!(["piped.eah", "tar.eah"].map(|archive| recoded_count(&scratch, archive)), [8, 8]);

    // Such an archive is written anew before it takes a version.
    scratch.ok("echo new > tree/new; eah update piped.eah tree; eah verify piped.eah");
    assert_eq!(recoding_bits(&scratch, "piped.eah"), [true, true]);
}

#[test]
#[cfg(feature = "encryption")]
fn it_works_under_encryption_with_or_without_anything_to_recode() {
    use crate::support::test_key::{IDENTITY, recipient};
    let scratch = with_tree();
    scratch.write("key", IDENTITY);
    scratch.write("notes", prose(1, 9000));
    scratch.ok(&format!("eah pack --recode notes -o a.eah --recipient {}", recipient()));
    scratch.ok("eah update --recode a.eah tree -i key; eah extract a.eah -i key -C out; diff -r tree out/tree");
    assert_eq!(recoding_bits(&scratch, "a.eah"), [false, true]);
    assert_eq!(recoded_count(&scratch, "a.eah -i key"), 8);
}

#[test]
fn the_bit_follows_from_the_first_recoded_version_and_rewriting_keeps_the_gain() {
    let scratch = with_tree();
    scratch.ok("echo 1 > notes; eah update a.eah notes; echo 2 >> notes; eah update --best a.eah notes");
    scratch.ok("cp a.eah old.eah; eah prune --best --keep 1 old.eah");
    assert_eq!(recoding_bits(&scratch, "old.eah"), [false]);

    scratch.ok("eah update --recode a.eah tree; echo 3 >> notes; eah update a.eah notes");
    assert_eq!(recoding_bits(&scratch, "a.eah"), [false, false, true, true]);
    let size = scratch.read("a.eah").len();
    scratch.ok("cp -r tree copy; eah update --recode a.eah copy");
    assert!(scratch.read("a.eah").len() < size + 4096);

    scratch.ok("eah remove a.eah tree/file-1 copy/file-1; eah prune --keep 1 a.eah; rm tree/file-1");
    assert_eq!((recoding_bits(&scratch, "a.eah"), recoded_count(&scratch, "a.eah")), (vec![true], 7));
    scratch.ok("eah verify a.eah; eah extract a.eah -C out; diff -r tree out/tree");
}

#[test]
fn a_changed_zip_file_refers_to_its_old_members_and_recodes_the_new_one() {
    let scratch = Scratch::new();
    let [first, second, third] = [1, 2, 3].map(|seed| prose(seed, 150_000));
    scratch.write("book.docx", zip(&[&first, &second]));
    scratch.ok("eah update --recode --recovery 0 a.eah book.docx");
    let size = scratch.read("a.eah").len();
    scratch.write("book.docx", zip(&[&first, &third, &second]));
    scratch.ok("eah update --recode a.eah book.docx; eah cat a.eah book.docx | cmp - book.docx");
    assert!(scratch.read("a.eah").len() < size * 8 / 5);
    assert!(recoded_count(&scratch, "a.eah") >= 3);
}

#[test]
fn recoded_blocks_are_mended_and_are_read_without_a_header() {
    let scratch = with_tree();
    scratch.ok("eah pack --recode --recovery 10 tree -o mended.eah; eah pack --recode --recovery 0 tree -o bare.eah");
    for (archive, damage) in [("mended.eah", 9000..9100), ("bare.eah", 0..16)] {
        let mut bytes = scratch.read(archive);
        bytes[damage].fill(0x55);
        scratch.write(archive, bytes);
        scratch.ok(&format!("rm -rf out; eah extract {archive} -C out || test $? = 1; diff -r tree out/tree"));
    }
}

#[test]
fn a_terminal_hears_in_one_line_when_recoding_would_save_a_tenth() {
    if !have("script") {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("photo", BASELINE_JPEG);
    scratch.write("text.gz", gzip(&prose(1, 200_000)));
    scratch.write("noise.gz", gzip(&random(1, 400_000)));
    let hints = |arguments: &str| {
        let shown = scratch.ok(&format!("rm -f a.eah; script -qec 'eah {arguments}' /dev/null")).text();
        shown.matches("--recode would save about").count()
    };
    for arguments in ["pack photo --recovery 0 -o a.eah", "pack text.gz -o a.eah", "update a.eah text.gz"] {
        assert_eq!(hints(arguments), 1, "{arguments}");
    }
    for arguments in ["noise.gz", "noise.gz text.gz", "text.gz -q", "text.gz --no-recode", "text.gz --level 6"] {
        assert_eq!(hints(&format!("pack -o a.eah {arguments}")), 0, "{arguments}");
    }
    assert!(!scratch.ok("eah pack text.gz").stderr.contains("--recode"));
}
