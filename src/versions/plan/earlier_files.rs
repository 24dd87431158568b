//! Recognises the files that an archive has already, among members that can be read only once.
//!
//! Nothing is known of the members beforehand. So the newest version is decoded once, for its digests and as the model
//! of whatever has changed. Files that only older versions have are decoded when a member has their size and CRC.

use super::earlier::{ContentDigests, EarlierReading};
use super::pipe_matcher::{PipeClues, WINDOW_BYTES};
use super::{UpdatePlan, UpdatePlanner};
use crate::error::Result;
use crate::format::entry::{Content, Hole};
use crate::read::Reader;
use crate::report::{MessageKind, Report, Severity};
use crate::threads::resources::Resources;
use crate::threads::sync::lock;
use crate::versions::cache::LandmarkFile;
use crate::versions::damage::KnownDamage;
use crate::versions::digest::FileDigest;
use std::collections::BTreeMap;

/// What is known of the files in all versions.
#[derive(Default)]
pub struct EarlierFiles {
    by_size_and_crc: BTreeMap<(u64, u32), Content>,
    digests: ContentDigests,
    /// False in a write-only update, whose digests come from the catalog.
    can_decode: bool,
    damage: KnownDamage,
}

impl UpdatePlanner<'_> {
    /// For a version whose entries are the members of another program's archive. They are compared as they come.
    pub fn plan_for_members(
        &self,
        landmarks: &mut LandmarkFile,
        mut damage: KnownDamage,
        report: &mut Report<'_>,
    ) -> Result<UpdatePlan> {
        let by_size_and_crc = self.contents_of_sizes(|_| true, &damage)?;
        let newest: Vec<_> = self.old.iter().filter(|old| old.crc32().is_some()).map(|old| &old.content).collect();
        let mut plan = UpdatePlan { repeats: self.repeat_finder(), ..UpdatePlan::default() };
        let mut digests = ContentDigests::default();
        if let Some(hashes) = self.hashes {
            for content in by_size_and_crc.values().chain(newest) {
                if let Some(digest) = hashes.digest_of(content) {
                    digests.insert(content, digest);
                }
            }
        } else {
            let mut reading = EarlierReading::of_contents(newest.iter().copied());
            if let Some(repeats) = &mut plan.repeats {
                let expected_bytes = newest.iter().map(|content| content.stored).fold(0, u64::saturating_add);
                reading.add_models(newest);
                let landmarks = landmarks.load();
                let mut landmarks = lock(&landmarks);
                self.complete_landmarks(&mut landmarks, expected_bytes, &mut damage, report)?;
                let known = reading.sources_of_models(self.reader.blocks()?);
                plan.pipe_clues = Some(PipeClues { landmarks: landmarks.clone(), known });
                repeats.expect_hints(WINDOW_BYTES);
            }
            digests = reading.run(self.reader, plan.repeats.as_mut(), &mut damage, self.settings.resources, report)?;
        }
        if !damage.lost_blocks.is_empty() {
            let text =
                "some earlier content is damaged past mending, so the new version does without it; `verify` tells more";
            report.about_archive(Severity::Warning, MessageKind::Damage, text);
        }
        let by_size_and_crc = by_size_and_crc.into_iter().collect();
        plan.earlier_files =
            EarlierFiles { by_size_and_crc, digests, can_decode: self.hashes.is_none(), damage: damage.clone() };
        plan.damage = damage;
        Ok(plan)
    }
}

impl EarlierFiles {
    /// The contents that `file` may equal. `own` is what its path has in the newest version.
    fn candidates<'a>(&'a self, own: Option<&'a Content>, file: FileDigest) -> impl Iterator<Item = &'a Content> {
        let own = own.filter(|own| (own.size, own.crc32) == (file.size, file.crc32));
        own.into_iter().chain(self.by_size_and_crc.get(&(file.size, file.crc32)))
    }

    /// Intact content that is known to have the file's bytes.
    pub fn find(&mut self, reader: Reader<'_>, own: Option<&Content>, file: FileDigest) -> Result<Option<Content>> {
        let is_equal = |content: &&Content| self.digests.get(content) == Some(file.digest);
        let equal: Vec<_> = self.candidates(own, file).filter(is_equal).cloned().collect();
        for content in equal {
            if self.can_decode || self.damage.finds_intact(content.range(), reader.blocks()?)? {
                return Ok(Some(content));
            }
        }
        Ok(None)
    }

    /// Decodes the older content that these files may equal, so that [`Self::find`] knows it.
    pub fn look_further_back(
        &mut self,
        reader: Reader<'_>,
        files: impl Iterator<Item = FileDigest>,
        resources: Resources,
        report: &mut Report<'_>,
    ) -> Result<()> {
        let candidates = files.flat_map(|file| self.candidates(None, file));
        let unknown: Vec<_> = candidates.filter(|content| self.digests.get(content).is_none()).collect();
        if self.can_decode && !unknown.is_empty() {
            let reading = EarlierReading::of_contents(unknown.into_iter());
            self.digests.append(reading.run(reader, None, &mut self.damage, resources, report)?);
        }
        Ok(())
    }

    /// Content that can be decoded, and whose bytes and holes lie as those of a file that is about to be read.
    pub fn laid_out_as(&self, own: Option<&Content>, stored: u64, holes: &[Hole]) -> Option<Content> {
        let size = holes.iter().map(|hole| hole.len).fold(stored, u64::saturating_add);
        let of_that_size = self.by_size_and_crc.range((size, 0)..=(size, u32::MAX)).map(|(_, content)| content);
        let fits = |content: &&Content| self.can_decode && content.stored == stored && content.holes() == holes;
        own.filter(fits).or_else(|| of_that_size.filter(fits).max_by_key(|content| content.start)).cloned()
    }
}
