//! Every flipped bit and every cut is noticed, and nothing wrong comes out.

use super::is_clean;
use crate::support::{Scratch, archive_of, data, options};
use eah_archive::{Archive, Event, ExtractOptions, Keys, Method, ReadOptions, Summary, UpdateOptions, pipe, update};
use std::collections::BTreeMap;
use std::fs;

type Files = BTreeMap<String, Vec<u8>>;

/// An archive, with the files of each version by the length that it then had.
struct Subject {
    bytes: Vec<u8>,
    versions: BTreeMap<usize, Files>,
    keys: Keys,
    is_streamable: bool,
}

impl Subject {
    fn packed(files: &[(&str, Vec<u8>)], options: &eah_archive::PackOptions) -> Self {
        let bytes = archive_of(files, options);
        let files = files.iter().cloned().map(|(name, bytes)| (name.into(), bytes));
        Self {
            versions: [(bytes.len(), files.collect())].into(),
            bytes,
            keys: Keys::default(),
            is_streamable: options.streamable,
        }
    }

    /// The second version takes most of its bytes from the first, and the third removes a file.
    fn updated(mut options: UpdateOptions) -> Self {
        let scratch = Scratch::new();
        let noise = data::random(1, 1200);
        let mut versions = BTreeMap::new();
        options.pack.threads = 1;
        let edited = [&noise[..], b"more"].concat();
        for files in [vec![("a", &noise[..]), ("b", b"one")], vec![("a", &edited), ("b", b"two")], vec![("a", &edited)]]
        {
            let _ = fs::remove_dir_all(scratch.path("t"));
            for (name, content) in &files {
                scratch.write(format!("t/{name}"), content);
            }
            assert!(is_clean(update(scratch.path("a.eah"), &[scratch.path("t")], &options, |_| {})));
            let files = files.into_iter().map(|(name, content)| (format!("t/{name}"), content.to_vec()));
            versions.insert(scratch.read("a.eah").len(), files.collect());
        }
        // The third version has no content, so it shows what a version costs by itself.
        let ends = Vec::from_iter(versions.keys().copied());
        assert!(ends[1] - ends[0] < ends[2] - ends[1] + noise.len() * 2 / 3, "{ends:?}");
        assert!(options.pack.encryption.is_some() || ends[1] - ends[0] < noise.len(), "{ends:?}");
        Self { bytes: scratch.read("a.eah"), versions, keys: options.keys, is_streamable: false }
    }

    fn check_both_layouts(files: &[(&str, Vec<u8>)], mut options: eah_archive::PackOptions) {
        for is_streamable in [false, true] {
            options.streamable = is_streamable;
            Self::packed(files, &options).check();
        }
    }

    fn check(&self) {
        let scratch = Scratch::new();
        for position in 0..self.bytes.len() {
            let mut flipped = self.bytes.clone();
            flipped[position] ^= 1 << (position % 8);
            self.check_one(&scratch, &flipped, &format!("flip at {position}"));
            // A cut between versions leaves a sound archive.
            if !self.versions.contains_key(&position) {
                self.check_one(&scratch, &self.bytes[..position], &format!("cut at {position}"));
            }
        }
    }

    fn check_one(&self, scratch: &Scratch, bytes: &[u8], case: &str) {
        let mut opening = ReadOptions::default();
        let mut reading = ExtractOptions::default();
        opening.keys = self.keys.clone();
        reading.keys = self.keys.clone();
        reading.threads = 1;
        let mut archive = Archive::from_source_with(bytes, &opening);
        let out = scratch.path("out");
        if let Ok(archive) = &mut archive {
            assert!(!is_clean(archive.verify(&reading, |_| {})), "{case}");
            self.check_extraction(scratch, case, |listener| archive.extract(&out, &reading, listener));
        }
        // Any other is copied from the pipe to a file and read as above, which a sample shows.
        if self.is_streamable || crc32fast::hash(bytes).is_multiple_of(16) {
            assert!(!is_clean(pipe::verify(bytes, &reading, |_| {})), "{case}");
            self.check_extraction(scratch, case, |listener| pipe::extract(bytes, &out, &reading, listener));
        }
    }

    fn check_extraction(
        &self,
        scratch: &Scratch,
        case: &str,
        extract: impl FnOnce(&mut dyn FnMut(Event<'_>)) -> eah_archive::Result<Summary>,
    ) {
        let mut has_spoken = false;
        let is_clean = is_clean(extract(&mut |event| has_spoken |= matches!(event, Event::Message(_))));
        let mut found = Files::new();
        for folder in ["", "t/"].into_iter().filter(|folder| scratch.path(format!("out/{folder}")).exists()) {
            for name in scratch.names(&format!("out/{folder}")).into_iter().filter(|name| name != "t") {
                found.insert(format!("{folder}{name}"), scratch.read(&format!("out/{folder}{name}")));
            }
        }
        let _ = fs::remove_dir_all(scratch.path("out"));
        for (name, content) in &found {
            assert!(self.versions.values().any(|files| files.get(name) == Some(content)), "{case}: wrong {name}");
        }
        let is_newest = self.versions.values().last() == Some(&found);
        let is_announced = has_spoken && self.versions.values().any(|files| *files == found);
        assert!(!is_clean || is_newest || is_announced, "{case}: success with a file missing");
    }
}

#[test]
fn in_each_method() {
    let files = [("a", data::prose(1, 900).repeat(2)), ("b", Vec::new()), ("c", data::fasta(2, 400, "\n"))];
    for method in [Method::Lz, Method::Bwt, Method::Plain, Method::Paper] {
        Subject::check_both_layouts(
            &files,
            options(|options| {
                options.method = method;
                options.block_size = Some(1500);
            }),
        );
    }
}

#[test]
fn with_recovery_data() {
    Subject::check_both_layouts(&[("a", data::random(3, 1200))], options(|options| options.recovery_percent = 50.0));
}

#[test]
fn with_references_and_versions() {
    Subject::updated(UpdateOptions::default()).check();
}

#[cfg(feature = "encryption")]
mod encrypted {
    use super::*;
    use crate::support::test_key;

    #[test]
    fn with_references_and_versions() {
        let mut options = UpdateOptions::default();
        options.pack.encryption = Some(test_key::encryption());
        options.keys = test_key::keys();
        Subject::updated(options).check();
    }

    #[test]
    fn for_a_pipe() {
        let encryption = Some(test_key::encryption());
        let keys = test_key::keys();
        let options = options(|options| {
            options.encryption = encryption;
            options.streamable = true;
        });
        Subject { keys, ..Subject::packed(&[("a", data::prose(1, 20))], &options) }.check();
    }
}
