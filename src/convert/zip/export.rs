//! Writes entries as a zip file.
//!
//! Zip programs take members in any order, so they are written in the order of the blocks, with no temporary file.

use super::writer::{OutgoingMember, ZipWriter};
use crate::convert::deflating::{DEFLATE_PIECE_BYTES, DeflatePiece, DeflatePool, DeflatedPiece, fill_piece};
use crate::convert::outgoing::without_escaping_paths;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, EntryKind, components};
use crate::read::{OutputLimit, Reader, SharedBytes, Sink, TransferEnd, group_by_content};
use crate::report::{MessageKind, Report, Severity};
use crate::threads::resources::Resources;
use crate::tree::mode_without_acl;
use std::collections::{HashMap, HashSet};
use std::io::{self, Write};

const LONGEST_NAME: usize = u16::MAX as usize;

/// Writes the `chosen` entries, of which no two but folders have one path. `outgoing` gives an entry the path and the
/// metadata that its member is to have.
pub fn export(
    reader: Reader<'_>,
    chosen: Vec<usize>,
    outgoing: &mut dyn FnMut(&Entry) -> Entry,
    out: &mut dyn Write,
    mut resources: Resources,
    output_limit: OutputLimit,
    report: &mut Report<'_>,
) -> Result<()> {
    let entries = reader.entries();
    let mut chosen = without_escaping_paths(entries, chosen, report);
    keep_last_of_each_path(&mut chosen, |index| tidy_path(&outgoing(&entries[index])));
    let mut exporter = ZipExporter {
        outgoing,
        special_link_targets: reader.special_link_targets(&chosen),
        pool: DeflatePool::new(&mut resources),
        writer: ZipWriter::new(out),
        unstarted: None,
        filling: Vec::new(),
        inodes: HashSet::new(),
        losses: ZipLosses::default(),
    };
    let joins_identical_files = false;
    let ordered = group_by_content(entries, chosen);
    reader.deliver(&ordered, joins_identical_files, resources, output_limit, &mut exporter, report)?;
    let ZipExporter { mut pool, mut writer, losses, .. } = exporter;
    pool.drain(&mut |result| write_piece(&mut writer, result)).and_then(|()| writer.finish()).map_err(Error::Write)?;
    losses.sum_up(report);
    Ok(())
}

fn tidy_path(entry: &Entry) -> Vec<u8> {
    components(entry.path()).collect::<Vec<_>>().join(&b'/')
}

/// Zip programs differ in which of two members with one name they take.
fn keep_last_of_each_path(chosen: &mut Vec<usize>, mut path_of: impl FnMut(usize) -> Vec<u8>) {
    let mut later = HashSet::new();
    chosen.reverse();
    chosen.retain(|&index| later.insert(path_of(index)));
    chosen.reverse();
}

/// How many entries had something that a zip file cannot hold.
#[derive(Default)]
struct ZipLosses {
    hard_links: u64,
    with_attributes: u64,
    sparse_files: u64,
    special_files: u64,
}

impl ZipLosses {
    fn sum_up(&self, report: &mut Report<'_>) {
        let losses = [
            (self.special_files, "devices and FIFOs, which are left out"),
            (self.with_attributes, "extended attributes and ACLs, which are dropped"),
            (self.hard_links, "hard links, which become copies"),
            (self.sparse_files, "holes, which become zeros"),
        ];
        for (count, what) in losses.into_iter().filter(|&(count, _)| count > 0) {
            let entries = if count == 1 { "entry" } else { "entries" };
            let text = format!("a zip file cannot hold {what} ({count} {entries})");
            report.about_archive(Severity::Warning, MessageKind::Adapted, text);
        }
    }
}

/// What a piece of data means for its member.
struct PieceLabel {
    /// Set for the first piece.
    member: Option<OutgoingMember>,
    /// Set for the last.
    ending: Option<TransferEnd>,
}

fn write_piece(writer: &mut ZipWriter<'_>, result: DeflatedPiece<PieceLabel>) -> io::Result<()> {
    let DeflatedPiece { piece, deflated } = result;
    match (piece.label.member, piece.label.ending) {
        (Some(member), Some(TransferEnd::Intact)) => writer.add_whole(member, &piece.plain, &deflated),
        (Some(_), Some(TransferEnd::Void)) => Ok(()),
        (Some(member), None) => writer.start(member).and_then(|()| writer.add_piece(&deflated)),
        (None, None) => writer.add_piece(&deflated),
        (None, Some(TransferEnd::Intact)) => writer.add_piece(&deflated).and_then(|()| writer.end()),
        (None, Some(TransferEnd::Void)) => writer.add_piece(&deflated).and_then(|()| writer.abandon()),
    }
}

/// Cuts the entries that it is given into pieces, and writes those as they come back compressed.
struct ZipExporter<'a> {
    outgoing: &'a mut dyn FnMut(&Entry) -> Entry,
    /// By inode, the entries without content that chosen hard links are names for.
    special_link_targets: HashMap<u64, Entry>,
    pool: DeflatePool<PieceLabel>,
    writer: ZipWriter<'a>,
    /// The member that is arriving, until its first piece is full.
    unstarted: Option<OutgoingMember>,
    filling: Vec<u8>,
    /// Of the members so far.
    inodes: HashSet<u64>,
    losses: ZipLosses,
}

impl ZipExporter<'_> {
    /// The entry as its member has it.
    fn adapt(&mut self, original: &Entry) -> Entry {
        let mut entry = (self.outgoing)(original);
        let slash = if entry.kind() == EntryKind::Directory { &b"/"[..] } else { b"" };
        entry.path = [&tidy_path(&entry), slash].concat().into();
        entry.mode = mode_without_acl(&entry);
        entry
    }

    fn count(&mut self, original: &Entry, report: &mut Report<'_>) {
        report.count_entry(original.path(), original.size());
        self.losses.hard_links += u64::from(!self.inodes.insert(original.inode));
        self.losses.with_attributes += u64::from(!(self.outgoing)(original).attribute_list().is_empty());
        self.losses.sparse_files += u64::from(!original.content.holes().is_empty());
    }

    fn submit(&mut self, plain: Vec<u8>, ending: Option<TransferEnd>) -> Result<()> {
        let label = PieceLabel { member: self.unstarted.take(), ending };
        let piece = DeflatePiece { plain, is_last: ending.is_some(), label };
        self.pool.submit(piece, &mut |result| write_piece(&mut self.writer, result)).map_err(Error::Write)
    }

    fn push(&mut self, mut bytes: &[u8]) -> Result<()> {
        while let Some(plain) = fill_piece(&mut self.filling, &mut bytes) {
            self.submit(plain, None)?;
        }
        Ok(())
    }
}

impl Sink for ZipExporter<'_> {
    fn other(&mut self, original: &Entry, report: &mut Report<'_>) -> Result<()> {
        let target = self.special_link_targets.get(&original.inode).unwrap_or(original);
        let entry = self.adapt(&Entry { path: original.path.clone(), ..target.clone() });
        let refusal = match entry.kind() {
            // The folder that all is in has no name to be written under.
            EntryKind::Directory if entry.path() == b"/" => return Ok(()),
            _ if entry.path().len() > LONGEST_NAME => Some("its path is too long for a zip file"),
            EntryKind::Directory | EntryKind::Symlink => None,
            EntryKind::HardLink => Some("it is a hard link to an entry that is missing"),
            _ => {
                self.losses.special_files += 1;
                Some("a zip file cannot hold a device or a FIFO")
            }
        };
        if let Some(cause) = refusal {
            report.problem(MessageKind::NotRestored, original.path(), format!("not written: {cause}"));
            return Ok(());
        }
        self.count(original, report);
        let data = entry.link_target().unwrap_or_default().to_vec();
        self.unstarted = Some(OutgoingMember { entry, size: data.len() as u64, crc32: crc32fast::hash(&data) });
        self.submit(data, Some(TransferEnd::Intact))
    }

    fn begin(&mut self, names: &[Entry], _: &mut Report<'_>) -> Result<()> {
        let entry = self.adapt(&names[0]);
        self.filling.reserve(entry.size().min(DEFLATE_PIECE_BYTES as u64) as usize);
        self.unstarted = Some(OutgoingMember { size: entry.size(), crc32: entry.content.crc32, entry });
        Ok(())
    }

    fn write(&mut self, bytes: SharedBytes) -> Result<()> {
        self.push(&bytes)
    }

    fn skip_hole(&mut self, len: u64) -> Result<()> {
        static ZEROS: [u8; 64 << 10] = [0; 64 << 10];
        for done in (0..len).step_by(ZEROS.len()) {
            self.push(&ZEROS[..(len - done).min(ZEROS.len() as u64) as usize])?;
        }
        Ok(())
    }

    fn end(&mut self, names: &[Entry], ending: TransferEnd, report: &mut Report<'_>) -> Result<()> {
        if ending == TransferEnd::Intact {
            self.count(&names[0], report);
        }
        let plain = std::mem::take(&mut self.filling);
        self.submit(plain, Some(ending))
    }
}
