//! From zip, 7z and compressed tar files, and to zip, against the programs that people make and read them with.

mod compressed_tar;
mod craft;
mod from_seven_zip;
mod from_zip;
mod odd_zips;
mod shelves;
mod surroundings;
mod to_zip;

use crate::support::{Scratch, data};
use eah_archive::{Archive, Entry, EntryKind, Error, Event, ForeignArchive, Severity, pack_from};
use std::collections::BTreeMap;
use std::io::Read;

/// A scratch folder with the tree `t`, of what every zip program can hold.
fn with_tree() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("t/prose.txt", data::prose(1, 90_000));
    scratch.write("t/deep/er/noise", data::random(2, 40_000));
    scratch.write("t/deep/code", data::machine_code(3, 30_000));
    scratch.write("t/caf\u{e9} \u{65e5}\u{672c}.txt", "short");
    scratch.ok("mkdir t/empty; : > t/nothing; chmod 755 t/deep/code; chmod 600 t/prose.txt; chmod 750 t/deep
        find t -exec touch -d '2001-02-03 04:05:06' {} +");
    scratch
}

/// What came of converting some bytes through the library.
struct Converted {
    entries: Vec<Entry>,
    /// The bytes of each file, by its path. Of two with one path, it has the later.
    files: BTreeMap<String, Vec<u8>>,
    problems: Vec<String>,
}

fn convert(input: ForeignArchive<'_>) -> Result<Converted, Error> {
    let options = crate::support::options(|options| {
        options.level = Some(1);
        options.threads = 1;
        options.recovery_percent = 0.0;
        options.block_size = Some(64 << 10);
    });
    let mut problems = Vec::new();
    let mut bytes = Vec::new();
    let _ = pack_from(input, &mut bytes, &options, |event| match event {
        Event::Message(message) if message.severity == Severity::Problem => problems.push(message.to_string()),
        _ => (),
    })?;
    let archive = Archive::from_slice(&bytes).unwrap();
    let entries = archive.entries().to_vec();
    let mut files = BTreeMap::new();
    for entry in entries.iter().filter(|entry| entry.kind() == EntryKind::File) {
        let mut content = Vec::new();
        archive.open_entry(entry.path()).unwrap().read_to_end(&mut content).unwrap();
        files.insert(eah_archive::escape(entry.path()), content);
    }
    Ok(Converted { entries, files, problems })
}

/// No cut and no changed byte may give other files without a word, and no file may ever have wrong bytes.
fn assert_damage_is_noticed(intact: &[u8], step: usize) {
    let expected = convert(ForeignArchive::from_source(intact)).unwrap();
    assert!(expected.problems.is_empty() && expected.files.len() > 1);
    for at in (0..intact.len()).step_by(step) {
        let mut changed = intact.to_vec();
        changed[at] ^= 1 << (at % 8);
        for damaged in [&changed[..], &intact[..at]] {
            let Ok(found) = convert(ForeignArchive::from_source(damaged)) else { continue };
            assert!(found.files.iter().all(|(path, bytes)| expected.files.get(path) == Some(bytes)), "at {at}");
            assert!(found.files == expected.files || !found.problems.is_empty(), "at {at}");
        }
    }
}

#[test]
fn a_command_that_is_given_such_a_file_says_how_to_convert_it() {
    let scratch = with_tree();
    scratch.ok("eah pack t; eah extract --to-zip a.zip; eah extract --to-tar a.tgz");
    scratch.write("a.7z", b"7z\xbc\xaf\x27\x1c\0\x04");
    for (name, kind) in [("a.zip", "a zip file"), ("a.tgz", "a gzip file"), ("a.7z", "a 7z file")] {
        for command in ["list $F", "extract $F", "cat $F t/nothing", "list - < <(cat $F)"] {
            scratch.run(&format!("F={name}; eah {command}")).exits(2).says(kind).says("`eah-archive pack --from FILE`");
        }
    }
    scratch.run("eah pack --from-tar a.zip -o b.eah").exits(2).says("this is a zip file").says("pack --from FILE");
    scratch.run("eah pack --from t/prose.txt").exits(2).says("not a tar file, a zip file or a 7z file");
    scratch.run("eah pack --from t.eah -o b.eah").exits(2).says("this is an .eah archive");
    for misuse in ["--from a.zip t", "--from a.zip --from-tar a.tgz", "t --max-size 1M", "--from a.zip --gitignore"] {
        scratch.run(&format!("eah pack {misuse} -o b.eah")).exits(2).says("--");
    }
    assert!(!scratch.path("b.eah").exists());
}
