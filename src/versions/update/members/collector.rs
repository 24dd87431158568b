//! Takes the members as they come, and stores the files whose bytes no version has.

use super::EarlierArchive;
use super::roster::{MemberChanges, Roster};
use super::stored_bytes::{FirstDifference, StoredBytes, first_difference};
use crate::convert::{MemberContent, MemberSink};
use crate::error::{Error, Result};
use crate::format::entry::{Content, ContentState, Entry, Hole};
use crate::format::holes::{HoledCrc, shared_holes};
use crate::report::Report;
use crate::tree::{Feeder, FilePiece, class_by_name, ranks_by_likeness};
use crate::versions::digest::{Digest, FileDigest};
use crate::versions::plan::unlinked;
use crate::write::read_in_pieces;
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::sync::Arc;

/// New small files are held back until they have this much. Then one decoding of an earlier block serves them all,
/// and those that are alike can be brought together.
pub const HELD_BYTES: usize = 32 << 20;
/// Larger files are stored as they come.
const LARGEST_HELD: u64 = 4 << 20;

/// A file's holes, if it has any.
type SharedHoles = Option<Arc<Vec<Hole>>>;

/// A small file that the newest version does not have.
struct HeldFile {
    inode: usize,
    bytes: Vec<u8>,
    holes: SharedHoles,
    digest: FileDigest,
}

/// The sink of an update.
pub struct MemberCollector<'e, 'f, 'o> {
    earlier: Option<EarlierArchive<'e>>,
    /// The newest version's entries, unlinked, by path.
    old: BTreeMap<Arc<[u8]>, Entry>,
    feeder: Option<Feeder<'f, 'o>>,
    #[cfg_attr(not(feature = "convert"), allow(dead_code))]
    is_encrypted: bool,
    roster: Roster,
    held: Vec<HeldFile>,
    held_bytes: usize,
    /// Whether the input gives its files in a good order already.
    is_arranged: bool,
    has_stored: bool,
}

fn closed(start: u64, stored: u64, holes: SharedHoles, file: FileDigest) -> Content {
    Content { state: ContentState::Closed, start, stored, size: file.size, crc32: file.crc32, holes, owner: 0 }
}

impl<'e, 'f, 'o> MemberCollector<'e, 'f, 'o> {
    pub fn new(earlier: Option<EarlierArchive<'e>>, feeder: Option<Feeder<'f, 'o>>, is_encrypted: bool) -> Self {
        let old = unlinked(earlier.as_ref().map_or(&[], |earlier| earlier.reader.entries()));
        Self {
            old: old.iter().map(|entry| (Arc::clone(&entry.path), entry.clone())).collect(),
            earlier,
            feeder,
            is_encrypted,
            roster: Roster::default(),
            held: Vec::new(),
            held_bytes: 0,
            is_arranged: false,
            has_stored: false,
        }
    }

    pub fn finish(mut self, report: &mut Report<'_>) -> Result<MemberChanges> {
        // Such a version would have no date, and would record all as removed.
        if self.roster.is_empty() && !self.old.is_empty() {
            return Err(Error::Invalid("it has no member to store, so no version is made of it".to_owned()));
        }
        if let Some(feeder) = &mut self.feeder
            && !self.has_stored
        {
            feeder.writer.plan_blocks(self.held_bytes as u64, report)?;
        }
        self.store_held(report)?;
        let changes = self.roster.changes(&self.old);
        if let Some(feeder) = &mut self.feeder {
            for link in &changes.new_links {
                feeder.writer.add(link.clone(), report)?;
            }
        }
        Ok(changes)
    }

    fn find(&mut self, path: &[u8], digest: FileDigest) -> Result<Option<Content>> {
        let Some(EarlierArchive { reader, files, .. }) = &mut self.earlier else { return Ok(None) };
        files.find(*reader, self.old.get(path).map(|old| &old.content), digest)
    }

    fn keep_earlier(&mut self, file: Entry, content: Content) {
        let inode = self.roster.add(file);
        self.roster.set_earlier_content(inode, content);
    }

    fn add_small(&mut self, file: Entry, holes: SharedHoles, bytes: Vec<u8>, report: &mut Report<'_>) -> Result<()> {
        let mut crc = HoledCrc::new(holes.clone());
        let mut digest = Digest::new(holes.clone());
        crc.update(&bytes);
        digest.update(&bytes);
        let (size, crc32) = crc.finish();
        let digest = FileDigest { size, crc32, digest: digest.finish() };
        if let Some(content) = self.find(file.path(), digest)? {
            self.keep_earlier(file, content);
            return report.advance(bytes.len() as u64);
        }
        if self.held_bytes + bytes.len() > HELD_BYTES {
            self.store_held(report)?;
        }
        self.held_bytes += bytes.len();
        self.held.push(HeldFile { inode: self.roster.add(file), bytes, holes, digest });
        Ok(())
    }

    fn store_held(&mut self, report: &mut Report<'_>) -> Result<()> {
        let held = std::mem::take(&mut self.held);
        self.held_bytes = 0;
        if let Some(EarlierArchive { reader, files, resources }) = &mut self.earlier {
            files.look_further_back(*reader, held.iter().map(|file| file.digest), *resources, report)?;
        }
        let mut new = Vec::with_capacity(held.len());
        for file in held {
            let path = Arc::clone(&self.roster.entry(file.inode).path);
            match self.find(&path, file.digest)? {
                Some(content) => self.roster.set_earlier_content(file.inode, content),
                None => new.push(file),
            }
        }
        if !self.is_arranged {
            new = self.arranged(new);
        }
        if let Some(feeder) = &mut self.feeder {
            feeder.foresee(new.iter().map(|file| &file.bytes[..]), report)?;
        }
        for HeldFile { inode, bytes, holes, digest } in new {
            let mut start = 0;
            if let Some(feeder) = &mut self.feeder {
                start = feeder.writer.content_end();
                let file = self.roster.entry(inode).clone();
                feeder.add_foreseen(file, holes.clone(), &bytes, (digest.size, digest.crc32), report)?;
            }
            self.roster.set_new_content(inode, closed(start, bytes.len() as u64, holes, digest));
            self.has_stored = true;
        }
        Ok(())
    }

    /// In the order that they would have if they were packed from a folder.
    fn arranged(&self, mut files: Vec<HeldFile>) -> Vec<HeldFile> {
        let path_of = |file: &HeldFile| self.roster.entry(file.inode).path();
        files.sort_by_key(path_of);
        let ranks = ranks_by_likeness(files.len(), |number| path_of(&files[number]));
        let mut ranked: Vec<_> = ranks.into_iter().zip(files).collect();
        ranked.sort_by_cached_key(|(rank, file)| (class_by_name(path_of(file)), *rank));
        ranked.into_iter().map(|(_, file)| file).collect()
    }

    /// Nothing is written for as long as it equals the content that it is most likely to be.
    fn add_large(
        &mut self,
        file: Entry,
        content: MemberContent<'_>,
        report: &mut Report<'_>,
    ) -> Result<io::Result<()>> {
        let own = self.old.get(file.path()).filter(|old| old.crc32().is_some()).map(|old| &old.content);
        let Some(&EarlierArchive { reader, ref files, resources }) = self.earlier.as_ref() else {
            return self.store_large(file, content, report);
        };
        let Some(likely) = files.laid_out_as(own, content.stored, &content.holes) else {
            return self.store_large(file, content, report);
        };
        match first_difference(content.bytes, StoredBytes::open(reader, &likely, resources)?, report)? {
            Ok(None) => {
                self.keep_earlier(file, likely);
                report.advance(content.stored).map(Ok)
            }
            Ok(Some(FirstDifference { equal, piece })) => {
                let start = StoredBytes::open(reader, &likely, resources)?.take(equal);
                let mut whole = start.chain(&piece[..]).chain(content.bytes);
                self.store_large(file, MemberContent { bytes: &mut whole, ..content }, report)
            }
            Err(error) => Ok(Err(error)),
        }
    }

    /// If it turns out that a version has these bytes, the file is withdrawn. They have cost only references.
    fn store_large(
        &mut self,
        file: Entry,
        content: MemberContent<'_>,
        report: &mut Report<'_>,
    ) -> Result<io::Result<()>> {
        if self.is_arranged {
            self.store_held(report)?;
        }
        self.has_stored = true;
        let holes = shared_holes(content.holes);
        let mut start = 0;
        let mut open = None;
        if let Some(feeder) = &mut self.feeder {
            start = feeder.writer.content_end();
            open = Some(feeder.open_file([file.clone()], holes.clone(), Some(content.stored), report)?);
        }
        let mut digest = Digest::new(holes.clone());
        let mut stored = 0;
        let outcome = read_in_pieces(content.bytes, holes.clone(), &mut Vec::new(), |bytes, is_last| {
            digest.update(bytes);
            stored += bytes.len() as u64;
            match (&mut self.feeder, &mut open) {
                (Some(feeder), Some(open)) => feeder.add_piece(open, FilePiece { bytes, chunks: &[], is_last }, report),
                _ => report.advance(bytes.len() as u64),
            }
        })?;
        // A start that was equal is decoded a second time, and the member's own checks do not see that.
        if outcome.is_ok() && stored != content.stored {
            return Err(Error::Damaged("the archive changed while it was read".to_owned()));
        }
        let outcome = outcome.map(|(size, crc32)| FileDigest { size, crc32, digest: digest.finish() });
        let mut size_and_crc = None;
        if let Ok(digest) = outcome {
            if let Some(earlier) = self.find(file.path(), digest)? {
                self.keep_earlier(file, earlier);
            } else {
                let inode = self.roster.add(file);
                self.roster.set_new_content(inode, closed(start, stored, holes, digest));
                size_and_crc = Some((digest.size, digest.crc32));
            }
        }
        if let Some((feeder, open)) = self.feeder.as_mut().zip(open) {
            feeder.writer.close_file(open, size_and_crc, report)?;
        }
        Ok(outcome.map(drop))
    }
}

impl MemberSink for MemberCollector<'_, '_, '_> {
    /// The total says nothing of how much is new, unless all is.
    #[cfg(feature = "convert")]
    fn plan_blocks(&mut self, total: u64, report: &mut Report<'_>) -> Result<()> {
        if self.earlier.is_some() {
            return Ok(());
        }
        self.store_held(report)?;
        self.is_arranged = true;
        self.has_stored = true;
        self.feeder.as_mut().map_or(Ok(()), |feeder| feeder.writer.plan_blocks(total, report))
    }

    #[cfg(feature = "convert")]
    fn is_encrypted(&self) -> bool {
        self.is_encrypted
    }

    fn add(&mut self, entry: Entry, _: &mut Report<'_>) -> Result<()> {
        self.roster.add(entry);
        Ok(())
    }

    fn add_file(&mut self, file: Entry, content: MemberContent<'_>, report: &mut Report<'_>) -> Result<io::Result<()>> {
        if content.stored > LARGEST_HELD {
            return self.add_large(file, content, report);
        }
        let mut bytes = Vec::with_capacity(content.stored as usize);
        if let Err(error) = content.bytes.read_to_end(&mut bytes) {
            return Ok(Err(error));
        }
        self.add_small(file, shared_holes(content.holes), bytes, report).map(Ok)
    }

    #[cfg(feature = "convert")]
    fn note_unreadable(&mut self, path: &[u8]) {
        self.roster.note_unreadable(path);
    }
}
