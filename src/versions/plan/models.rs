//! Chooses, by name and size, the old files that changed ones are likely to resemble.

use super::UpdatePlanner;
use super::claims::ContentClaim;
use crate::format::entry::Content;
use crate::text::last_name;
use std::collections::{HashMap, HashSet};

/// A new file of this size is also compared with the old one that is nearest in size, as the next disk image would be.
/// Among smaller files, too many have a size by chance.
const LARGE_FILE: u64 = 1 << 20;

/// An old entry's size and number.
type SizedEntry = (u64, usize);

impl UpdatePlanner<'_> {
    /// For each of the `changed` files, the content of its path, or else of the entry that looks most like it.
    pub(super) fn models_for(&self, changed: &[u32], claims: &HashMap<u32, ContentClaim>) -> Vec<&Content> {
        let mut models = Vec::from_iter(self.piped_before());
        let mut new_paths = Vec::new();
        for &file in changed {
            match self.reader.find(self.found(file).entry.path()) {
                Some(old) => models.push(old),
                None => new_paths.push(file),
            }
        }
        models.extend(self.lookalikes(&new_paths));

        // A file that is gone, and was not just renamed, may have been renamed and edited.
        let claimed: HashSet<_> = claims.values().map(|claim| claim.content.range()).collect();
        models.extend(self.gone.iter().filter(|&&old| !claimed.contains(&self.old[old].content.range())));
        models.into_iter().map(|old| &self.old[old].content).collect()
    }

    /// For each piped file, the old entry of its path. Dumps are often named by their dates, so failing that it is the
    /// latest whose path differs only in digits.
    pub(super) fn piped_before(&self) -> impl Iterator<Item = usize> {
        self.tree.piped.iter().map(|piped| piped.entry.path()).filter_map(|path| {
            self.reader.find(path).or_else(|| {
                let namesakes =
                    (0..self.old.len()).filter(|&old| without_digits(self.old[old].path()).eq(without_digits(path)));
                namesakes.max_by_key(|&old| self.old[old].modified())
            })
        })
    }

    /// For each file, the old entry nearest in size among those of its last name, or else among the large ones.
    fn lookalikes(&self, files: &[u32]) -> Vec<usize> {
        let names: HashSet<_> = files.iter().map(|&file| last_name(self.found(file).entry.path())).collect();
        let mut by_size: Vec<SizedEntry> = (0..self.old.len()).map(|old| (self.old[old].size(), old)).collect();
        by_size.retain(|&(size, old)| size >= LARGE_FILE || names.contains(last_name(self.old[old].path())));
        by_size.sort_unstable();
        let mut by_name = HashMap::<_, Vec<_>>::new();
        for &(size, old) in &by_size {
            by_name.entry(last_name(self.old[old].path())).or_default().push((size, old));
        }

        let mut lookalikes = Vec::new();
        for found in files.iter().map(|&file| self.found(file)) {
            let namesakes = by_name.get(last_name(found.entry.path())).map_or(&[][..], Vec::as_slice);
            let large = if found.size >= LARGE_FILE { &by_size[..] } else { &[] };
            lookalikes.extend(nearest(namesakes, found.size).or_else(|| nearest(large, found.size)));
        }
        lookalikes
    }
}

fn without_digits(path: &[u8]) -> impl Iterator<Item = &u8> {
    path.iter().filter(|byte| !byte.is_ascii_digit())
}

/// Of entries sorted by size, the one nearest to `size`, if it is within half of it.
fn nearest(by_size: &[SizedEntry], size: u64) -> Option<usize> {
    let next = by_size.partition_point(|&(other, _)| other <= size);
    let neighbours = by_size[next.saturating_sub(1)..].iter().take(2).map(|&(other, old)| (other.abs_diff(size), old));
    let (difference, old) = neighbours.min()?;
    (difference <= size / 2).then_some(old)
}
