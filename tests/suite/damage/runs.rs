//! Runs of damage anywhere in a history cost only the entries whose bytes or description they take.

use super::is_clean;
use crate::support::{Scratch, data};
use eah_archive::{Archive, Effort, EntryKind, Error, ExtractOptions, ReadOptions, Severity, UpdateOptions};
use eah_archive::{locked, prune, update};
use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::sync::Arc;

const VERSIONS: usize = 28;
/// So that a large version has several blocks.
const BLOCK_BYTES: usize = 256 << 10;

/// What a path is in some version, and which bytes of the archive say so.
#[derive(Clone)]
struct State {
    /// `None` if it was removed.
    content: Option<Arc<Vec<u8>>>,
    /// The index of the version that made it so.
    described_in: usize,
    /// The parts of the archive that hold its content, and the versions whose maps lead there.
    stored_in: Vec<Range<usize>>,
    mapped_in: Vec<usize>,
}

struct Version {
    section: Range<usize>,
    /// Each of these is enough to describe its changes: the section as a whole, or one copy of its tables.
    descriptions: Vec<Vec<Range<usize>>>,
    paths: BTreeMap<String, State>,
}

struct History {
    scratch: Scratch,
    options: UpdateOptions,
    bytes: Vec<u8>,
    versions: Vec<Version>,
}

/// The kind and place of each record in a section that has one group.
fn records(archive: &[u8], section: &Range<usize>) -> Vec<(u8, Range<usize>)> {
    let mut records = Vec::<(u8, Range<usize>)>::new();
    let mut at = section.start + 16;
    while records.last().is_none_or(|(kind, _)| *kind != b'E') {
        let kind = archive[at + 3];
        let payload_len = u32::from_le_bytes(archive[at + 4..at + 8].try_into().unwrap()) as usize;
        let end = at + payload_len + if kind == b'B' { 28 } else { 16 };
        records.push((kind, at..end));
        at = end;
    }
    records
}

fn overlap(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start < b.end && b.start < a.end
}

impl History {
    fn grow(seed: u64, mut options: UpdateOptions) -> Self {
        options.pack.threads = 1;
        options.pack.effort = Effort::Fast;
        options.pack.block_size = Some(BLOCK_BYTES);
        let mut history = Self { scratch: Scratch::new(), options, bytes: Vec::new(), versions: Vec::new() };
        let mut rng = fastrand::Rng::with_seed(seed);
        for index in 0..VERSIONS {
            let len = match index {
                0 if seed.is_multiple_of(2) => 1_100_000,
                17 => 1_300_000,
                _ if rng.bool() => rng.usize(40..400),
                _ => rng.usize(5000..15_000),
            };
            history.add_version(len, &mut rng);
        }
        history
    }

    /// Adds or replaces files with about `len` new bytes in all, and may remove or rename another.
    fn add_version(&mut self, len: usize, rng: &mut fastrand::Rng) {
        let index = self.versions.len();
        let mut paths = self.versions.last().map(|last| last.paths.clone()).unwrap_or_default();
        let present = paths.iter().filter(|(_, state)| state.content.is_some());
        let present: Vec<_> = present.map(|(path, _)| path.clone()).collect();
        let count = if len > BLOCK_BYTES { 6 } else { 1 };
        let mut written: Vec<_> = (0..count).map(|number| format!("t/{index}-{number}")).collect();
        if let Some(old) = rng.choice(present) {
            let removal = State { content: None, described_in: index, stored_in: Vec::new(), mapped_in: Vec::new() };
            match rng.u8(..6) {
                0 => written[0] = old,
                1 => {
                    fs::remove_file(self.scratch.path(&old)).unwrap();
                    paths.insert(old, removal);
                }
                2 => {
                    let new = format!("t/{index}-moved");
                    fs::rename(self.scratch.path(&old), self.scratch.path(&new)).unwrap();
                    let moved = paths.insert(old, removal).unwrap();
                    paths.insert(new, State { described_in: index, ..moved });
                }
                _ => (),
            }
        }
        let written: Vec<_> = written.into_iter().map(|path| (path, data::random(rng.u64(..), len / count))).collect();
        for (path, content) in &written {
            self.scratch.write(path, content);
        }
        assert!(is_clean(update(self.scratch.path("a.eah"), &[self.scratch.path("t")], &self.options, |_| {})));

        let start = self.bytes.len();
        self.bytes = self.scratch.read("a.eah");
        let section = start..self.bytes.len();
        let records = records(&self.bytes, &section);
        let of_kinds = |kinds: &[u8]| -> Vec<_> {
            records.iter().filter(|(kind, _)| kinds.contains(kind)).map(|(_, place)| place.clone()).collect()
        };
        let is_encrypted = self.options.pack.encryption.is_some();
        for (path, content) in written {
            // Random bytes are stored as they are.
            let find = |bytes: &[u8]| memchr::memmem::find(&self.bytes[start..], bytes).map(|found| start + found);
            let stored_in = match find(&content[..16]).zip(find(&content[content.len() - 16..])) {
                Some((first, last)) => {
                    of_kinds(b"B").into_iter().filter(|block| overlap(block, &(first..last + 16))).collect()
                }
                None => vec![section.clone()],
            };
            let content = Some(Arc::new(content));
            paths.insert(path, State { content, described_in: index, stored_in, mapped_in: vec![index] });
        }
        let descriptions =
            if is_encrypted { vec![vec![section.clone()]] } else { vec![of_kinds(b"VT"), of_kinds(b"WI")] };
        self.versions.push(Version { section, descriptions, paths });
    }

    fn open<'a>(&self, bytes: &'a [u8], version: Option<u64>) -> Result<Archive<&'a [u8]>, Error> {
        let mut options = ReadOptions::default();
        options.keys = self.options.keys.clone();
        options.version = version;
        Archive::from_source_with(bytes, &options)
    }

    /// Damages some runs, of which most start near the border between two versions.
    fn spoil(&self, run_count: usize, rng: &mut fastrand::Rng) -> Spoilt<'_> {
        let mut bytes = self.bytes.clone();
        let mut runs = Vec::new();
        for _ in 0..run_count {
            let power = rng.u32(12..20);
            let len = rng.usize(1 << power..=2 << power);
            let border = self.versions[rng.usize(..VERSIONS)].section.start;
            let start = match rng.u8(..4) {
                0 => rng.usize(..bytes.len()),
                1 => (border + rng.usize(..600)).saturating_sub(len),
                _ => (border + rng.usize(..3000)).saturating_sub(2500),
            };
            let run = start.min(bytes.len() - 1)..bytes.len().min(start + len);
            match rng.u8(..4) {
                0 => bytes[run.clone()].fill(0xff),
                1 => rng.fill(&mut bytes[run.clone()]),
                _ => bytes[run.clone()].fill(0),
            }
            runs.push(run);
        }
        Spoilt { history: self, bytes, runs }
    }

    /// Damages it `cases` times, unless `EAH_DAMAGE_CASES` asks for a longer search.
    fn check(&self, seed: u64, cases: usize) {
        let cases = std::env::var("EAH_DAMAGE_CASES").map_or(cases, |cases| cases.parse().unwrap());
        let mut rng = fastrand::Rng::with_seed(seed);
        for case in 0..cases {
            self.spoil([1, 1, 2, 4][case % 4], &mut rng).check(case);
        }
    }

    /// Zeroes all that comes before each of these versions.
    #[cfg(feature = "encryption")]
    fn check_without_start(&self, first_left: &[usize]) {
        for &index in first_left {
            let run = 0..self.versions[index].section.start;
            let mut bytes = self.bytes.clone();
            bytes[run.clone()].fill(0);
            Spoilt { history: self, bytes, runs: vec![run] }.check(0);
        }
    }
}

struct Spoilt<'a> {
    history: &'a History,
    bytes: Vec<u8>,
    runs: Vec<Range<usize>>,
}

impl Spoilt<'_> {
    /// The number of the `case` decides which of the slower checks it gets.
    fn check(&self, case: usize) {
        // Shown if the test fails.
        println!("case {case}: {:?}", self.runs);
        if let Err(error) = self.history.open(&self.bytes, None) {
            assert!(self.may_be_unreadable(), "{error}");
            return;
        }
        self.check_newest();
        for index in 0..VERSIONS {
            self.check_version(index, index == case * 5 % VERSIONS);
        }
        self.check_repair();
        if case.is_multiple_of(5) {
            self.check_update_and_prune();
        }
    }

    fn spares(&self, places: &[Range<usize>]) -> bool {
        places.iter().all(|place| self.runs.iter().all(|run| !overlap(run, place)))
    }

    fn is_described(&self, index: usize) -> bool {
        self.history.versions[index].descriptions.iter().any(|copy| self.spares(copy))
    }

    fn is_untouched(&self, index: usize) -> bool {
        self.spares(std::slice::from_ref(&self.history.versions[index].section))
    }

    fn may_be_unreadable(&self) -> bool {
        !(0..VERSIONS).any(|index| self.is_described(index))
    }

    /// Holds the open version to the model. Returns whether no problem was reported.
    fn compare(&self, archive: &mut Archive<&[u8]>, index: usize, reads_content: bool) -> bool {
        let paths = &self.history.versions[index].paths;
        let is_whole = archive.findings().iter().all(|finding| finding.severity != Severity::Problem);
        let mut is_clean_so_far = is_whole;
        let files = archive.entries().iter().filter(|entry| entry.kind() == EntryKind::File).count();
        assert!(!is_whole || files == paths.values().filter(|state| state.content.is_some()).count());
        for (path, state) in paths {
            let is_known = is_whole || self.is_described(state.described_in);
            let listed = archive.entry(path.as_str()).map(|entry| entry.size());
            let size = state.content.as_ref().map(|content| content.len() as u64);
            assert!(!is_known || listed == size, "{path} in version {}", index + 1);
            if let Some(content) = &state.content
                && reads_content
                && listed.is_some()
            {
                let mut options = ExtractOptions::default();
                let mut read = Vec::new();
                options.threads = 1;
                options.patterns = vec![path.into()];
                let is_clean =
                    is_clean(archive.cat(&mut read, &options, |_| {}).inspect_err(|error| println!("{error}")));
                let is_mapped = state.mapped_in.iter().all(|&index| self.is_described(index));
                let survives = is_known && is_mapped && self.spares(&state.stored_in);
                assert!(!(is_clean || survives) || read == **content, "{path} in version {}", index + 1);
                assert!(is_clean || !(survives && is_whole), "{path} in version {}", index + 1);
                is_clean_so_far &= is_clean;
            }
        }
        is_clean_so_far
    }

    fn compare_content(&self, archive: &mut Archive<&[u8]>, index: usize) -> bool {
        let reads_content = true;
        self.compare(archive, index, reads_content)
    }

    fn check_newest(&self) {
        let mut archive = self.history.open(&self.bytes, None).unwrap();
        let index = archive.version() as usize - 1;
        let has_problem = archive.findings().iter().any(|finding| finding.severity == Severity::Problem);
        assert!(index == VERSIONS - 1 || has_problem, "an older state passes for the newest");
        assert!((index + 1..VERSIONS).all(|later| !self.is_untouched(later)));
        if self.is_described(index) {
            self.compare_content(&mut archive, index);
        }
        let listed: Vec<_> = archive.history(&[], |_| {}).unwrap().iter().map(|version| version.number).collect();
        assert!((0..VERSIONS).all(|index| !self.is_untouched(index) || listed.contains(&(index as u64 + 1))));
    }

    fn check_version(&self, index: usize, reads_content: bool) {
        match self.history.open(&self.bytes, Some(index as u64 + 1)) {
            Ok(mut archive) if self.is_described(index) => {
                let is_clean = self.compare(&mut archive, index, reads_content);
                assert!(is_clean || !(0..=index).all(|earlier| self.is_untouched(earlier)), "version {}", index + 1);
            }
            Ok(mut archive) => {
                if archive.findings().iter().all(|finding| finding.severity != Severity::Problem) {
                    self.compare(&mut archive, index, reads_content);
                }
            }
            Err(error) => {
                assert!(!self.is_described(index), "version {}: {error}", index + 1);
                assert!(error.to_string().contains(&format!("version {} is lost", index + 1)), "{error}");
            }
        }
    }

    fn check_repair(&self) {
        let mut archive = self.history.open(&self.bytes, None).unwrap();
        let mut options = ExtractOptions::default();
        options.threads = 1;
        assert!(archive.verify(&options, |_| {}).unwrap().problems > 0);
        assert!(locked::verify(&&self.bytes[..], |_| {}).unwrap().problems > 0);
        let mut repaired = Vec::new();
        match locked::repair(&&self.bytes[..], &mut repaired, |_| {}) {
            Ok(_) => assert!(repaired == self.history.bytes),
            Err(error) => assert!(repaired.is_empty() && error.to_string().contains("more damage"), "{error}"),
        }
    }

    fn check_update_and_prune(&self) {
        let History { scratch, options, .. } = self.history;
        let path = scratch.path("spoilt.eah");
        let mut options = options.clone();
        options.checksum = true;
        scratch.write(&path, &self.bytes);
        if let Err(error) = update(&path, &[scratch.path("t")], &options, |_| {}) {
            assert!(!self.is_untouched(0) && !self.is_untouched(VERSIONS - 1), "{error}");
            return;
        }
        let assert_current = |bytes: &[u8]| {
            let mut archive = self.history.open(bytes, None).unwrap();
            assert!(self.compare_content(&mut archive, VERSIONS - 1), "{:?}", archive.findings());
        };
        assert_current(&fs::read(&path).unwrap());
        assert!(is_clean(prune(&path, 1, &options, |_| {}).inspect_err(|error| println!("{error}"))));
        let pruned = fs::read(&path).unwrap();
        assert_current(&pruned);
        assert!(is_clean(self.history.open(&pruned, None).unwrap().verify(&ExtractOptions::default(), |_| {})));
    }
}

#[test]
fn with_recovery_data() {
    for seed in [1, 2] {
        History::grow(seed, UpdateOptions::default()).check(seed, 24);
    }
}

#[test]
fn without_recovery_data() {
    let mut options = UpdateOptions::default();
    options.pack.recovery_percent = 0.0;
    History::grow(3, options).check(3, 24);
}

#[cfg(feature = "encryption")]
#[test]
fn with_encryption() {
    use crate::support::test_key;
    for (seed, percent) in [(4, 1.0), (5, 0.0)] {
        let mut options = UpdateOptions::default();
        options.pack.recovery_percent = percent;
        options.pack.encryption = Some(test_key::encryption());
        options.keys = test_key::keys();
        let history = History::grow(seed, options);
        history.check(seed, 8);
        history.check_without_start(&[1, VERSIONS - 1]);
    }
}
