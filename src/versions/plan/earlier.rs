//! Decodes earlier content once, for two ends: to prove that files are unchanged, and to teach the
//! writer what the changed ones probably repeat. Storing hashes instead would add to every archive.

use super::Planner;
use crate::error::Result;
use crate::format::entry::Entry;
use crate::read::{Ending, OutputLimit, SharedBytes, Sink, SpareBuffers, group_by_content};
use crate::report::{MessageKind, Report, Reporter, Severity};
use crate::versions::digest::StoredDigests;
use crate::write::{PIECE_BYTES, RepeatFinder};
use std::collections::{HashMap, HashSet};

/// A new file of this size is also compared with the old one that is nearest in size, as the next disk image would be.
const LARGE_FILE: u64 = 1 << 20;

fn last_name(path: &[u8]) -> &[u8] {
    path.rsplit(|&byte| byte == b'/').next().unwrap_or(path)
}

impl Planner<'_> {
    /// Returns the `claims` that hold. `changed` are the files that claim nothing, and `gone` are old entries.
    pub(super) fn read_earlier(
        &self,
        claims: HashMap<u32, (usize, blake3::Hash)>,
        changed: &[u32],
        gone: &[usize],
        mut repeats: Option<&mut RepeatFinder>,
        report: &mut Report<'_>,
    ) -> Result<Vec<(u32, usize)>> {
        let owner = |old: usize| self.old[old].content.owner;
        let claimed: HashSet<_> = claims.values().map(|&(old, _)| owner(old)).collect();
        let mut models = Vec::new();
        if let Some(repeats) = repeats.as_mut().filter(|_| !changed.is_empty()) {
            // A file that is gone, and was not just renamed, may have been renamed and edited.
            models = self.models_for(changed);
            models.extend(gone.iter().filter(|&&old| !claimed.contains(&owner(old))));
            models.retain(|&old| self.old[old].content.stored > 0);
            models.sort_by_key(|&old| owner(old));
            models.dedup_by_key(|old| owner(*old));
            if !models.is_empty() {
                let sizes = models.iter().map(|&old| self.old[old].content.stored);
                let total = sizes
                    .chain(changed.iter().map(|&file| self.tree.found[file as usize].size))
                    .fold(0, u64::saturating_add);
                repeats.expect_earlier(self.reader.blocks()?.layout.map.clone(), total);
            }
        }
        let wanted: Vec<_> = claims.values().map(|&(old, _)| old).chain(models.iter().copied()).collect();
        let models = models.into_iter().map(owner).collect();
        let mut sink =
            Learner { digests: StoredDigests::default(), claimed, models, repeats, position: None, piece: Vec::new() };
        let mut is_damaged = false;
        if !wanted.is_empty() {
            let (wanted, mut quiet) =
                (group_by_content(&self.old, wanted), Reporter::new(Some(&report.cancel), |_| ()));
            self.reader.deliver(
                &wanted,
                true,
                self.options.resources(),
                OutputLimit::new(None),
                &mut sink,
                &mut quiet,
            )?;
            is_damaged = quiet.summary.problems > 0;
            if is_damaged {
                let text = "some earlier content is damaged, so the files that needed it are stored again; `verify` tells more";
                report.about_archive(Severity::Warning, MessageKind::Damage, text);
            }
        }
        let holds =
            |(file, (old, digest))| (sink.digests.digests.get(&owner(old)) == Some(&digest)).then_some((file, old));
        let proven = claims.into_iter().filter_map(holds).collect();
        if is_damaged { self.in_intact_blocks(proven) } else { Ok(proven) }
    }

    /// A damaged block may still give a file's bytes, but a new version should not rest on it.
    fn in_intact_blocks(&self, mut proven: Vec<(u32, usize)>) -> Result<Vec<(u32, usize)>> {
        let blocks = self.reader.blocks()?;
        let needed = |old: usize| blocks.layout.slices(self.old[old].content.range()).map(|slice| slice.block);
        let mut intact = HashSet::new();
        for block in proven.iter().flat_map(|&(_, old)| needed(old)).collect::<HashSet<_>>() {
            intact.extend(blocks.read_block(block, 0, &mut SpareBuffers::default())?.intact.then_some(block));
        }
        proven.retain(|&(_, old)| needed(old).all(|block| intact.contains(&block)));
        Ok(proven)
    }

    /// For each file, the old entry of its path, or else those that look most like it.
    fn models_for(&self, files: &[u32]) -> Vec<usize> {
        let (mut models, mut strangers) = (Vec::new(), Vec::new());
        for item in files.iter().map(|&file| &self.tree.found[file as usize]) {
            match self.reader.find(item.entry.path()) {
                Some(old) => models.push(old),
                None => strangers.push(item),
            }
        }
        let names: HashSet<_> = strangers.iter().map(|item| last_name(item.entry.path())).collect();
        let mut by_size: Vec<_> = (0..self.old.len()).map(|old| (self.old[old].size(), old)).collect();
        by_size.retain(|&(size, old)| size >= LARGE_FILE || names.contains(last_name(self.old[old].path())));
        by_size.sort_unstable();
        let mut by_name = HashMap::<_, Vec<_>>::new();
        by_size
            .iter()
            .for_each(|&(size, old)| by_name.entry(last_name(self.old[old].path())).or_default().push((size, old)));
        for item in strangers {
            let namesakes = by_name.get(last_name(item.entry.path())).map_or(&[][..], Vec::as_slice);
            let large = if item.size >= LARGE_FILE { &by_size[..] } else { &[] };
            models.extend(nearest(namesakes, item.size).or_else(|| nearest(large, item.size)));
        }
        models
    }
}

/// Of entries sorted by size, the one nearest to `size`, if it is within half of it.
fn nearest(by_size: &[(u64, usize)], size: u64) -> Option<usize> {
    let next = by_size.partition_point(|&(other, _)| other <= size);
    let neighbours = by_size[next.saturating_sub(1)..].iter().take(2).map(|&(other, old)| (other.abs_diff(size), old));
    neighbours.min().filter(|&(difference, _)| difference <= size / 2).map(|(_, old)| old)
}

struct Learner<'a> {
    digests: StoredDigests,
    /// The owners of the contents to take digests of, and of those to remember.
    claimed: HashSet<u64>,
    models: HashSet<u64>,
    repeats: Option<&'a mut RepeatFinder>,
    /// While a content is being remembered, how far that has got.
    position: Option<u64>,
    piece: Vec<u8>,
}

impl Learner<'_> {
    fn remember(&mut self, is_last: bool) {
        if let (Some(repeats), Some(position)) = (&mut self.repeats, &mut self.position) {
            repeats.remember(position, &self.piece, is_last);
        }
        self.piece.clear();
    }
}

impl Sink for Learner<'_> {
    fn begin(&mut self, names: &[Entry], report: &mut Report<'_>) -> Result<()> {
        let content = &names[0].content;
        self.position = self.models.contains(&content.owner).then_some(content.start);
        if self.claimed.contains(&content.owner) { self.digests.begin(names, report) } else { Ok(()) }
    }

    fn write(&mut self, bytes: SharedBytes) -> Result<()> {
        let is_model = self.position.is_some();
        for part in bytes.chunks(PIECE_BYTES).filter(|_| is_model) {
            self.piece.extend_from_slice(part);
            if self.piece.len() >= PIECE_BYTES {
                self.remember(false);
            }
        }
        self.digests.write(bytes)
    }

    fn end(&mut self, names: &[Entry], ending: Ending, report: &mut Report<'_>) -> Result<()> {
        self.remember(true);
        self.digests.end(names, ending, report)
    }
}
