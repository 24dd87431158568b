//! Chooses entries by path, folder or glob.

mod braces;

use crate::error::{Error, Result};
use crate::format::entry::{Entry, components};
use crate::platform::bytes_of;
use crate::platform::paths::with_slashes;
use crate::text::glob::{Globs, Slashes, is_special, quote};
use crate::text::{composed, decomposed, escape, unescape, way_to};
use std::ffi::OsString;

/// What a typed name may mean, without any change to its accents. See [`spellings`].
fn exact_spellings(typed: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let tidy = |path: &[u8]| components(path).collect::<Vec<_>>().join(&b'/');
    let slashed = Some(with_slashes(typed)).filter(|slashed| **slashed != *typed);
    [Some(tidy(typed)), unescape(typed).map(|raw| tidy(&raw)), slashed.map(|path| tidy(&path))].into_iter().flatten()
}

/// The paths that a typed name may mean, the likeliest first: itself, what `list` prints that
/// way, itself with the system's separators as `/`, and those with their accents composed or decomposed.
pub fn spellings(typed: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let other_forms = exact_spellings(typed).flat_map(|path| [composed(&path).into_owned(), decomposed(&path)]);
    exact_spellings(typed).chain(other_forms)
}

/// Decides which entries a user's patterns choose, and remembers which patterns have matched.
pub struct Selection<'a> {
    patterns: &'a [OsString],
    /// The numbers of the patterns, such as `.`, that stand for the whole archive.
    everything: Vec<usize>,
    /// The patterns taken as exact paths.
    names: Globs,
    /// The same with their accents composed, for those that name no entry as they were typed.
    composed_names: Globs,
    /// The patterns taken as globs, also with their accents composed.
    globs: Globs,
    has_globs: bool,
    /// By the number of the pattern.
    matched: Vec<bool>,
}

impl<'a> Selection<'a> {
    /// A pattern that names one of the `known` entries exactly means nothing else.
    pub fn new(patterns: &'a [OsString], known: &[Entry]) -> Result<Self> {
        let mut selection = Self {
            patterns,
            everything: Vec::new(),
            names: Globs::default(),
            composed_names: Globs::default(),
            globs: Globs::default(),
            has_globs: false,
            matched: vec![false; patterns.len()],
        };
        // The patterns are tried as names, then as names with composed accents, and last as globs.
        let mut unsettled: Vec<_> = patterns.iter().map(bytes_of).enumerate().collect();
        for &(number, pattern) in unsettled.iter().filter(|(_, pattern)| !pattern.is_empty()) {
            for path in exact_spellings(pattern) {
                if path.is_empty() {
                    selection.everything.push(number);
                }
                selection.names.add(&quote(&path), Slashes::Ordinary, number);
            }
        }
        unsettled.retain(|(_, pattern)| !pattern.is_ascii() || is_glob(pattern));
        selection.drop_matched(&mut unsettled, known);
        for &(number, pattern) in &unsettled {
            for path in exact_spellings(pattern) {
                selection.composed_names.add(&quote(&composed(&path)), Slashes::Ordinary, number);
            }
        }
        unsettled.retain(|(_, pattern)| is_glob(pattern));
        if unsettled.iter().any(|(_, pattern)| !pattern.is_ascii()) {
            selection.drop_matched(&mut unsettled, known);
        }
        for (number, pattern) in unsettled {
            selection.add_glob(pattern, number)?;
        }
        Ok(selection)
    }

    /// Removes the patterns that already choose one of the `known` entries.
    fn drop_matched(&mut self, numbered: &mut Vec<(usize, &[u8])>, known: &[Entry]) {
        if !numbered.is_empty() {
            for entry in known {
                self.wants(entry);
            }
            numbered.retain(|&(number, _)| !self.matched[number]);
        }
    }

    fn add_glob(&mut self, pattern: &[u8], number: usize) -> Result<()> {
        let tidy = components(&composed(&with_slashes(pattern))).collect::<Vec<_>>().join(&b'/');
        let too_many = || Error::Invalid(format!("the pattern `{}` has too many alternatives", escape(pattern)));
        self.has_globs = true;
        for glob in braces::expand(&tidy).ok_or_else(too_many)? {
            self.globs.add(&glob, Slashes::Ordinary, number);
            self.globs.add(&[&glob[..], b"/**"].concat(), Slashes::Ordinary, number);
        }
        Ok(())
    }

    /// Whether a pattern chooses `entry`. Without patterns, all entries are chosen.
    pub fn wants(&mut self, entry: &Entry) -> bool {
        if self.patterns.is_empty() {
            return true;
        }
        let composed = composed(entry.path());
        let by_name = way_to(entry.path()).flat_map(|path| self.names.matching(path));
        let by_composed_name = way_to(&composed).flat_map(|path| self.composed_names.matching(path));
        let numbers = by_name.chain(by_composed_name).chain(self.globs.matching(&composed));
        let mut is_wanted = false;
        for number in numbers.chain(self.everything.iter().copied()) {
            self.matched[number] = true;
            is_wanted = true;
        }
        is_wanted
    }

    /// Whether a pattern is this very path, and neither a glob nor a folder above it.
    pub fn names(&self, path: &[u8]) -> bool {
        self.names.matching(path).chain(self.composed_names.matching(&composed(path))).next().is_some()
    }

    /// Whether there are patterns, and each is the path of an entry.
    pub fn has_only_names(&self) -> bool {
        !self.patterns.is_empty() && self.everything.is_empty() && !self.has_globs
    }

    /// The numbers of the entries that `patterns` choose.
    pub fn choose(patterns: &'a [OsString], entries: &[Entry]) -> Result<Vec<usize>> {
        let mut selection = Self::new(patterns, entries)?;
        let chosen = (0..entries.len()).filter(|&index| selection.wants(&entries[index])).collect();
        selection.finish().map(|()| chosen)
    }

    /// Fails if a pattern has matched nothing.
    pub fn finish(self) -> Result<()> {
        let unmatched: Vec<_> = self
            .patterns
            .iter()
            .zip(self.matched)
            .filter(|(_, matched)| !matched)
            .map(|(pattern, _)| format!("`{}`", escape(bytes_of(pattern))))
            .collect();
        if unmatched.is_empty() { Ok(()) } else { Err(Error::NoMatch(unmatched.join(", "))) }
    }
}

pub fn is_glob(pattern: &[u8]) -> bool {
    pattern.iter().any(|byte| is_special(byte) || *byte == b'{')
}
