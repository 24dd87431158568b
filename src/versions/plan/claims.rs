//! Finds, by size and CRC, the stored content that a file on disk may equal. Any version's content will do.

use super::UpdatePlanner;
use crate::error::Result;
use crate::format::entry::{Content, Entry};
use crate::report::Report;
use crate::tree::FileSurvey;
use crate::versions::catalog::ContentHashes;
use crate::versions::damage::KnownDamage;
use crate::versions::digest::digests_on_disk;
use std::collections::{HashMap, HashSet};

/// A guess that a file has the bytes of some stored content. It holds if that content has the file's digest.
pub struct ContentClaim {
    pub content: Content,
    pub digest: blake3::Hash,
}

impl UpdatePlanner<'_> {
    pub(super) fn claims(
        &self,
        files: &[u32],
        damage: &KnownDamage,
        report: &Report<'_>,
    ) -> Result<HashMap<u32, ContentClaim>> {
        let blocks = self.reader.blocks()?;
        let sizes: HashSet<_> = files.iter().map(|&file| self.found(file).size).collect();
        let by_size_and_crc = self.contents_of_sizes(|size| sizes.contains(&size), damage)?;
        let stored_sizes: HashSet<_> = by_size_and_crc.keys().map(|&(size, _)| size).collect();
        let files: Vec<_> =
            files.iter().copied().filter(|&file| stored_sizes.contains(&self.found(file).size)).collect();
        let survey = FileSurvey { found: &self.tree.found, roots: &self.tree.roots, threads: self.reading_threads };
        let digests = digests_on_disk(&survey, &files, &report.cancel);
        report.check_cancelled()?;

        let mut claims = HashMap::new();
        for (file, on_disk) in files.into_iter().zip(digests) {
            // What cannot be read is reported when it is to be packed.
            let Ok(on_disk) = on_disk else { continue };
            // A file that keeps its own content needs no new entry.
            let own = self.reader.find(self.found(file).entry.path()).map(|old| &self.old[old]).filter(|old| {
                old.size() == on_disk.size && old.crc32() == Some(on_disk.crc32) && !damage.takes(&old.content, blocks)
            });
            let content = own.map(|old| &old.content).or(by_size_and_crc.get(&(on_disk.size, on_disk.crc32)));
            if let Some(content) = content {
                claims.insert(file, ContentClaim { content: content.clone(), digest: on_disk.digest });
            }
        }
        Ok(claims)
    }

    /// Keeps the claims whose content is intact, and had the file's digest when it was written or last decoded.
    pub(super) fn confirm_by_hashes(
        &self,
        claims: HashMap<u32, ContentClaim>,
        hashes: &ContentHashes,
        damage: &mut KnownDamage,
        report: &mut Report<'_>,
    ) -> Result<HashMap<u32, ContentClaim>> {
        let blocks = self.reader.blocks()?;
        let mut confirmed = HashMap::new();
        for (file, claim) in claims {
            report.check_cancelled()?;
            if hashes.digest_of(&claim.content) == Some(claim.digest)
                && damage.finds_intact(claim.content.range(), blocks)?
            {
                confirmed.insert(file, claim);
            }
        }
        blocks.report_mending(report);
        Ok(confirmed)
    }

    /// By size and CRC, the latest content that is not known to be lost.
    pub(super) fn contents_of_sizes(
        &self,
        is_wanted: impl Fn(u64) -> bool,
        damage: &KnownDamage,
    ) -> Result<HashMap<(u64, u32), Content>> {
        let blocks = self.reader.blocks()?;
        let mut contents = HashMap::new();
        let mut add = |entries: &[Entry]| {
            for entry in entries.iter().rev() {
                if let Some(crc32) = entry.crc32()
                    && is_wanted(entry.size())
                    && !contents.contains_key(&(entry.size(), crc32))
                    && !damage.takes(&entry.content, blocks)
                {
                    contents.insert((entry.size(), crc32), entry.content.clone());
                }
            }
        };
        add(&self.old);
        if !self.reader.opened.is_alone() {
            let (versions, _) = self.reader.all_versions()?;
            for version in versions.iter().rev() {
                add(&version.index.entries);
            }
        }
        Ok(contents)
    }
}
