//! Reads patterns as `pack` did, for a job that deletes. What `pack` left out has no copy in the archive.

use super::Excludes;
use crate::format::entry::components;
use crate::platform::bytes_of;
use crate::platform::paths::{real_path, with_slashes};
use crate::text::glob::Globs;
use crate::text::{composed, join, way_to};
use std::path::Path;

/// Where an archive's paths land on disk.
pub struct RestoreSite {
    /// The destination's absolute path, as typed and without links.
    spellings: Vec<Vec<u8>>,
    /// How many names are taken from the start of each path.
    stripped: usize,
}

impl RestoreSite {
    /// The rules that match where `path` lands. One that takes in its top folder too cannot be meant so.
    fn matching(&self, globs: &Globs, path: &[u8]) -> Vec<usize> {
        let on_disk = components(path).skip(self.stripped).collect::<Vec<_>>().join(&b'/');
        let top = if self.stripped == 0 { components(path).next().unwrap_or_default() } else { b"" };
        let mut numbers = Vec::new();
        for destination in &self.spellings {
            let too_wide: Vec<_> = globs.matching(&join(destination, top)).collect();
            numbers.extend(globs.matching(&join(destination, &on_disk)).filter(|number| !too_wide.contains(number)));
        }
        numbers
    }
}

impl Excludes {
    /// Makes listed paths match from their top folder too, and by where they land in `destination`.
    pub fn restoring_to(self, destination: &Path, stripped: usize) -> Self {
        let absolute = [std::path::absolute(destination), real_path(destination)].into_iter().flatten();
        let tidy = absolute.map(|path| path.components().collect::<std::path::PathBuf>());
        let spellings = tidy.map(|path| composed(&with_slashes(bytes_of(&path))).into_owned()).collect();
        Self { site: Some(RestoreSite { spellings, stripped }), ..self.seen_from(Path::new(".")) }
    }

    /// The rules that [`restoring_to`](Self::restoring_to) adds for a tidy path.
    pub(super) fn matching_at_site(&self, path: &[u8]) -> Vec<usize> {
        let Some(site) = &self.site else { return Vec::new() };
        let mut numbers = site.matching(&self.absolute, path);
        if let Some(slash) = memchr::memchr(b'/', path) {
            numbers.extend(self.paths.matching(&path[slash + 1..]));
        }
        numbers
    }

    /// Whether `pack` may have left out this path, which the archive lacks. The archive does not say which folder above
    /// it was the packed one, nor where that lay, so each reading counts.
    pub fn may_have_left_out(&self, path: &[u8], is_folder: bool) -> bool {
        if self.is_empty() {
            return false;
        }
        let path = composed(path);
        let is_excluded_by = |numbers: Vec<usize>| self.decide(&numbers, &[], is_folder, Vec::new) == Some(true);
        let from_any_folder = memchr::memchr_iter(b'/', &path).any(|slash| {
            let inner = &path[slash + 1..];
            is_excluded_by(self.listed(inner).chain(self.as_tar.matching(&join(b".", inner))).collect())
        });
        // Such as `srv/site/keys`, where the archive has `site`.
        let top = components(&path).next().unwrap_or_default();
        let mut ways_to_top = self.rules.iter().flat_map(|rule| way_to(rule.pattern.plain_start()));
        let from_outside = ways_to_top.any(|way| {
            let Some(outer) = composed(way).strip_suffix(top).map(<[u8]>::to_vec) else { return false };
            let whole = [&outer[..], &path[..]].concat();
            let as_tar = [whole.clone(), join(b"/", &whole)].map(|way| self.as_tar.matching(&way).collect::<Vec<_>>());
            outer.ends_with(b"/") && is_excluded_by(self.listed(&whole).chain(as_tar.concat()).collect())
        });
        from_any_folder
            || from_outside
            || self.site.as_ref().is_some_and(|site| is_excluded_by(site.matching(&self.as_tar, &path)))
    }
}
