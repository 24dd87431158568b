//! Encrypted archives: keys, what is hidden, and every command with and without the key.

mod key_copies;
mod key_forms;
mod keygen;
mod keys;
mod rekey;
mod tampering;

use crate::support::{Scratch, data, have, zoo};
use eah_archive::{Archive, Encryption, Error, Keys, ReadOptions, locked};

/// Made for these tests.
const IDENTITY: &str = "AGE-SECRET-KEY-1VQVZ0VC9U7G2PM6K5UQUXJMKMJVNN0VZ0VYPVR4LU8UVMP9D2HTQJZ7R3M";
const RECIPIENT: &str = "age1kp3u8nct90vykugkveajqc7unwkml0f8p9xqed3x6mux6gts0cdsuzk95g";
const OTHER_IDENTITY: &str = "AGE-SECRET-KEY-1VTA68WAN29T8PHPY6XSCU4V7NNUNDFQ6Z0AXZHUCAUTHT2Z8ZMEQ5C47NY";
const OTHER_RECIPIENT: &str = "age1z8h58dpmuy82mfs7p7mqjwaze87mqy7qw6ezupfcwlxlmtvt6gzszlnje8";

/// Has the tree `t`, the identity files `key` and `other`, and the recipients file `to`.
fn tree() -> Scratch {
    let scratch = Scratch::new();
    for seed in 0..12 {
        scratch.write(format!("t/secret-name-{seed}"), data::prose(seed, 20_000));
    }
    scratch.write("t/noise", data::random(1, 400_000));
    scratch.write("key", format!("# a comment\n{IDENTITY}\n"));
    scratch.write("other", OTHER_IDENTITY);
    scratch.write("to", format!("# a comment\n\n{RECIPIENT}\n"));
    scratch
}

fn packed() -> Scratch {
    let scratch = tree();
    scratch.ok("eah pack t -o a.eah --recipients-file to");
    scratch
}

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

#[test]
fn every_kind_of_entry_comes_back_from_a_file_and_from_a_pipe() {
    let scratch = tree();
    zoo::build(&scratch);
    scratch.ok("eah pack zoo -o a.eah --recipients-file to; eah extract a.eah -i key -C file");
    scratch.ok("cat a.eah | eah extract - -i key -C spooled");
    scratch.ok("eah pack zoo -o - --recipients-file to | eah extract - -i key -C streamed");
    for copy in ["file/zoo", "spooled/zoo", "streamed/zoo"] {
        scratch.assert_same("zoo", copy);
    }
}

#[test]
fn every_reading_command_works_with_the_key_and_asks_for_it_without() {
    let scratch = packed();
    scratch.ok("eah pack t -o plain.eah");
    for command in ["list @ --json", "cat @ t/noise", "extract @ --to-tar -", "history @ t/noise --json", "diff @"] {
        let on = |archive| format!("eah {}", command.replace('@', archive));
        let fields = " | sed 's/\"time\":\"[^\"]*\"//; s/\"archive_bytes\":[0-9]*//'";
        let plain = scratch.ok(&(on("plain.eah") + fields)).stdout;
        assert!(scratch.ok(&(on("a.eah -i key") + fields)).stdout == plain, "{command}");
        assert!(scratch.ok(&format!("cat a.eah | {}{fields}", on("- -i key"))).stdout == plain, "{command}");
        let refused = scratch.run(&format!("setsid {}", on("a.eah"))).exits(2).says("a.eah").says("pass -i FILE");
        assert!(refused.stdout.is_empty());
        scratch.run(&on("plain.eah -i key")).exits(2).says("not encrypted");
        scratch.run(&format!("cat plain.eah | {}", on("- -i key"))).exits(2).says("not encrypted");
    }
    scratch.ok(
        "tar -c t | eah pack --from-tar - -o b.eah --recipients-file to; eah extract b.eah -i key --to-tar - | tar -d",
    );
}

#[test]
fn nothing_of_the_entries_is_in_the_archive_and_no_two_archives_are_alike() {
    let scratch = packed();
    scratch.ok("eah pack t -o b.eah --recipients-file to; eah pack t -o plain.eah");
    let [first, second, plain] = ["a.eah", "b.eah", "plain.eah"].map(|name| scratch.read(name));
    let noise = scratch.read("t/noise");
    for secret in [&noise[1000..1016], &crc32fast::hash(&noise).to_le_bytes()] {
        assert!(holds(&plain, secret) && !holds(&first, secret));
    }
    assert!(!holds(&first, b"secret-name") && !holds(&second, &first[50_000..50_016]));
    assert!(first.len() < plain.len() + plain.len() / 1000 + 8192);
}

#[test]
fn what_a_pipe_leaves_in_the_temporary_folder_is_not_plain() {
    if !have("strace") {
        return;
    }
    let scratch = tree();
    scratch.write("t/marked", [b"MARKMARKMARK", &data::random(5, 100_000)[..]].concat());
    scratch.ok("eah pack t -o a.eah --recipients-file to; mkdir tmp; tar -cf t.tar t");
    for command in [
        "cat a.eah | eah cat - t/secret-name-1 -i key",
        "cat a.eah | eah extract - -i key --to-tar -",
        "cat t.tar | eah pack --from-tar - -o - --recipients-file to",
        "eah remove a.eah t/noise -i key",
    ] {
        let trace = "strace -f -y -s 10000000 -e trace=write,pwrite64,writev -o trace";
        scratch.ok(&format!("TMPDIR=$PWD/tmp {trace} bash -c '{command} > /dev/null'"));
        let trace = String::from_utf8_lossy(&scratch.read("trace")).into_owned();
        let mut to_files = trace.lines().filter(|line| line.split(',').next().unwrap().contains("/work/"));
        assert!(!to_files.any(|line| line.contains("MARKMARKMARK") || line.contains("secret-name")), "{command}");
    }
}

#[test]
fn versions_stay_encrypted_through_update_remove_and_prune() {
    let scratch = packed();
    scratch.ok("cp -a t t1; cp a.eah first.eah; echo more >> t/secret-name-1; mv t/noise t/moved; cp -a t t2");
    scratch.run("setsid eah update a.eah t").exits(2).says("pass -i FILE");
    scratch.ok("eah update a.eah t -i key; echo x > t/new; eah update a.eah t -i key");
    let first = scratch.read("first.eah");
    let all = scratch.read("a.eah");
    assert!(all.starts_with(&first) && all.len() < first.len() + 8192);
    scratch.ok("eah extract a.eah -i key --at 1 -C one; cat a.eah | eah extract - -i key --at 2 -C two");
    scratch.assert_same("t1", "one/t");
    scratch.assert_same("t2", "two/t");
    scratch.ok("eah verify a.eah -i key; cat a.eah | eah verify - -i key; eah verify a.eah");
    scratch.ok("eah prune a.eah --keep 2 -i key; eah remove a.eah t/new -i key; rm t/new");
    assert_eq!(scratch.ok("eah history a.eah -i key --json").json().len(), 2);
    scratch.ok("eah extract a.eah -i key -C last; diff -r t last/t");
    assert!(!holds(&scratch.read("a.eah"), &scratch.read("t/moved")[..16]));
    scratch.run("eah list a.eah -i other").exits(2).says("wrong key");
}

#[test]
fn an_update_never_adds_plain_data_when_encryption_was_asked_for() {
    let scratch = tree();
    scratch.ok("eah pack t -o plain.eah; cp plain.eah before.eah; echo x > t/new");
    for key in ["--recipients-file to", "-i key"] {
        scratch.run(&format!("eah update plain.eah t {key}")).exits(2).says("not encrypted");
    }
    scratch.ok("cmp plain.eah before.eah");
    scratch.run("eah update new.eah t -i key").exits(2);
    scratch.ok("test ! -e new.eah; eah update new.eah t --recipients-file to; eah diff new.eah -i key");
}

#[test]
fn damage_is_found_and_repaired_without_the_key() {
    let scratch = packed();
    scratch.write("t/more", data::random(2, 300_000));
    scratch.ok("eah update a.eah t -i key; setsid eah verify a.eah").says("without the key");
    let original = scratch.read("a.eah");
    for place in [7, 20, 60, 300, 500, 70_000, original.len() / 2, original.len() - 20_000, original.len() - 3] {
        let mut damaged = original.clone();
        damaged[place] ^= 0x40;
        scratch.write("b.eah", damaged);
        scratch.run("setsid eah verify b.eah").exits(1);
        scratch.run("cat b.eah | setsid eah verify -").exits(if place < 16 { 2 } else { 1 });
        scratch
            .run("eah cat b.eah t/more -i key | cmp - t/more; eah cat b.eah t/noise -i key | cmp - t/noise")
            .exits(0);
        scratch.ok("setsid eah repair b.eah -o - | cmp - a.eah");
    }
}

#[test]
fn a_bad_sector_anywhere_is_mended_with_the_key_and_without() {
    let scratch = tree();
    let mut options = ReadOptions::default();
    options.keys = Keys::default().with_identities("key", IDENTITY).unwrap();
    scratch.write("f", data::random(1, 70_000));
    scratch.ok("eah update a.eah f --recipients-file to");
    let content = [data::random(2, 5000), data::random(1, 70_000)].concat();
    scratch.write("f", &content);
    scratch.ok("eah update a.eah f -i key");
    let whole = scratch.read("a.eah");
    for start in (0..whole.len()).step_by(509) {
        let mut bytes = whole.clone();
        let mut repaired = Vec::new();
        let mut found = Vec::new();
        bytes[start..whole.len().min(start + 4096)].fill(0);
        let _ = locked::repair(&&bytes[..], &mut repaired, |_| {}).unwrap();
        let archive = Archive::from_source_with(&bytes[..], &options).unwrap();
        std::io::copy(&mut archive.open_entry("f").unwrap(), &mut found).unwrap();
        assert!(repaired == whole && found == content, "at {start}");
    }
}

#[test]
fn a_dead_chunk_costs_only_the_files_in_its_block() {
    let scratch = tree();
    for seed in 0..8 {
        scratch.write(format!("many/{seed}"), data::random(seed, 200_000));
    }
    scratch.ok("eah pack many -o a.eah --recipients-file to --recovery 0 --block-size 256K");
    let mut archive = scratch.read("a.eah");
    archive[800_000..800_100].fill(0);
    // The first copy of the key record goes too.
    archive[40..140].fill(0);
    scratch.write("a.eah", archive);
    for extract in ["eah extract a.eah -i key -C out", "rm -r out; cat a.eah | eah extract - -i key -C out"] {
        scratch.run(extract).exits(1);
        let saved = scratch.names("out/many");
        assert!((4..8).contains(&saved.len()), "{saved:?}");
        for name in saved {
            scratch.ok(&format!("cmp many/{name} out/many/{name}"));
        }
    }
}

#[test]
fn the_library_reads_one_file_without_reading_the_rest() {
    struct Counted(Vec<u8>, std::sync::Arc<std::sync::atomic::AtomicUsize>);
    impl eah_archive::Source for Counted {
        fn size(&self) -> std::io::Result<u64> {
            Ok(self.0.len() as u64)
        }
        fn read_into(&self, offset: u64, out: &mut [u8]) -> std::io::Result<()> {
            self.1.fetch_add(out.len(), std::sync::atomic::Ordering::Relaxed);
            self.0.as_slice().read_into(offset, out)
        }
    }
    let files: Vec<_> = (0..40).map(|seed| (format!("f{seed}"), data::random(seed, 100_000))).collect();
    let options = crate::support::options(|options| {
        options.encryption = Some(Encryption::to_recipients(&[RECIPIENT]).unwrap());
        options.block_size = Some(128 << 10);
    });
    let archive = crate::support::archive_of(&files, &options);
    let read = std::sync::Arc::default();
    let open = |keys| {
        let mut options = ReadOptions::default();
        options.keys = keys;
        Archive::from_source_with(Counted(archive.clone(), std::sync::Arc::clone(&read)), &options)
    };
    let opened = open(Keys::default().with_identities("key", IDENTITY).unwrap()).unwrap();
    let mut content = Vec::new();
    std::io::copy(&mut opened.open_entry("f17").unwrap(), &mut content).unwrap();
    assert!(content == files[17].1);
    assert!(read.load(std::sync::atomic::Ordering::Relaxed) < 600_000);
    assert!(matches!(open(Keys::default()), Err(Error::KeyNeeded { .. })));
    let other = Keys::default().with_identities("other", OTHER_IDENTITY).unwrap();
    assert!(!format!("{other:?}").contains("SECRET"));
    assert!(matches!(open(other), Err(Error::WrongKey(_))));
}
