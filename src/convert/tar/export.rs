//! Writes entries as a tar file.
//!
//! Tar programs restore folder times only if members come in the tree's order, which is not the
//! order of the blocks. So small files pass through a spool, and each block is decoded about once.

use super::member::to_headers;
use super::pax::PaxRecords;
use super::sparse::write_map;
use super::{BLOCK, padding};
use crate::convert::outgoing::without_escaping_paths;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, EntryKind, components};
use crate::read::{Concatenation, OutputLimit, Reader, SharedBytes, Sink, TransferEnd, group_by_content};
use crate::report::Report;
use crate::storage::scratch::Scratch;
use crate::text::escape;
use crate::threads::resources::Resources;
use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;

/// Larger files are decoded straight into the output. They share few blocks with other files, so
/// spooling them would save little decoding.
const LARGEST_SPOOLED: u64 = 16 << 20;
/// Beyond this, the spool goes to a temporary file.
const SPOOL_MEMORY: usize = 64 << 20;
/// How much is copied from the spool, and written to the output, at once.
const BUFFER_BYTES: usize = 256 << 10;

/// The content of small files, put aside in the order of the blocks to be read back in the order of the tree.
struct ExportSpool {
    scratch: Scratch,
    /// Where each file that arrived intact starts in `scratch`, by the owner of its content.
    starts: HashMap<u64, u64>,
    /// Where the file that is arriving starts.
    current_start: u64,
}

impl ExportSpool {
    fn new(is_secret: bool) -> Self {
        let scratch = Scratch::new(std::env::temp_dir(), SPOOL_MEMORY, is_secret);
        Self { scratch, starts: HashMap::new(), current_start: 0 }
    }

    fn copy(&self, start: u64, len: u64, out: &mut impl Write) -> Result<()> {
        let mut buffer = vec![0; len.min(BUFFER_BYTES as u64) as usize];
        for done in (0..len).step_by(BUFFER_BYTES) {
            let piece = &mut buffer[..(len - done).min(BUFFER_BYTES as u64) as usize];
            self.scratch.read(start + done, piece)?;
            out.write_all(piece).map_err(Error::Write)?;
        }
        Ok(())
    }
}

impl Sink for ExportSpool {
    fn write(&mut self, bytes: SharedBytes) -> Result<()> {
        self.scratch.append(&bytes).map(drop)
    }

    fn end(&mut self, names: &[Entry], ending: TransferEnd, _: &mut Report<'_>) -> Result<()> {
        let start = std::mem::replace(&mut self.current_start, self.scratch.len());
        if ending == TransferEnd::Intact {
            self.starts.insert(names[0].content.owner, start);
        }
        Ok(())
    }
}

/// Tar readers take each stretch of data as whole blocks.
fn keeps_holes(entry: &Entry) -> bool {
    let (stored, holes) = entry.stored_layout();
    !holes.is_empty() && holes.iter().all(|hole| hole.at.is_multiple_of(BLOCK as u64) || hole.at == stored)
}

fn is_spooled(entry: &Entry) -> bool {
    entry.has_content()
        && entry.content.stored <= LARGEST_SPOOLED
        && (keeps_holes(entry) || entry.content.holes.is_none())
}

/// Writes the `chosen` entries to `out`. `outgoing` gives an entry the path and the metadata that its member is to
/// have.
pub fn export(
    reader: Reader<'_>,
    chosen: Vec<usize>,
    outgoing: &mut dyn FnMut(&Entry) -> Entry,
    out: &mut dyn Write,
    resources: Resources,
    output_limit: OutputLimit,
    report: &mut Report<'_>,
) -> Result<()> {
    let entries = reader.entries();
    let mut chosen = without_escaping_paths(entries, chosen, report);
    // A zero byte sorts before any other, so a folder's contents follow it directly.
    chosen.sort_by_cached_key(|&index| components(outgoing(&entries[index]).path()).collect::<Vec<_>>().join(&0));
    report.expect(stored_bytes(entries, &chosen, output_limit)?)?;

    let mut exporter = TarExporter {
        reader,
        resources,
        outgoing,
        special_link_targets: reader.special_link_targets(&chosen),
        spool: spool_small_files(reader, &chosen, resources, report)?,
        first_names: FirstNames::default(),
        out: BufWriter::with_capacity(BUFFER_BYTES, out),
    };
    for index in chosen {
        exporter.write_member(index, report)?;
    }
    exporter.finish()
}

/// The bytes to decode, with each inode counted once. Fails if the files' sizes exceed `output_limit`.
fn stored_bytes(entries: &[Entry], chosen: &[usize], mut output_limit: OutputLimit) -> Result<u64> {
    let files = chosen.iter().map(|&index| &entries[index]).filter(|entry| entry.has_content());
    let by_inode: HashMap<_, _> = files.map(|entry| (entry.inode, entry)).collect();
    let mut stored = 0u64;
    for entry in by_inode.into_values() {
        output_limit.spend(entry.size())?;
        stored = stored.saturating_add(entry.content.stored);
    }
    Ok(stored)
}

fn spool_small_files(
    reader: Reader<'_>,
    chosen: &[usize],
    resources: Resources,
    report: &mut Report<'_>,
) -> Result<ExportSpool> {
    let entries = reader.entries();
    let small = chosen.iter().copied().filter(|&index| is_spooled(&entries[index])).collect();
    let small = group_by_content(entries, small);
    let mut spool = ExportSpool::new(reader.opened.archive_key.is_some());
    let joins_identical_files = true;
    reader.deliver(&small, joins_identical_files, resources, OutputLimit::new(None), &mut spool, report)?;
    Ok(spool)
}

/// The path under which each inode was first written. Its later names become hard links to that.
#[derive(Default)]
struct FirstNames {
    by_inode: HashMap<u64, Arc<[u8]>>,
    previous_inode: Option<u64>,
}

impl FirstNames {
    /// Notes that `entry` is the next member. Returns the path that it must link to, if it is a later name.
    fn add(&mut self, entry: &Entry) -> Option<Arc<[u8]>> {
        // A member that repeats a path replaces the one before, which later links can then not name.
        if let Some(previous) = self.previous_inode.replace(entry.inode)
            && self.by_inode.get(&previous).is_some_and(|first| components(first).eq(components(entry.path())))
        {
            self.by_inode.remove(&previous);
        }
        let first = self.by_inode.get(&entry.inode).cloned();
        if first.is_none() {
            self.by_inode.insert(entry.inode, Arc::clone(&entry.path));
        }
        first
    }

    fn contains(&self, inode: u64) -> bool {
        self.by_inode.contains_key(&inode)
    }
}

/// Writes one member after another, once the small files are in the spool.
struct TarExporter<'a> {
    reader: Reader<'a>,
    resources: Resources,
    outgoing: &'a mut dyn FnMut(&Entry) -> Entry,
    /// By inode, the entries without content, such as devices, that chosen hard links are names for.
    special_link_targets: HashMap<u64, Entry>,
    spool: ExportSpool,
    first_names: FirstNames,
    out: BufWriter<&'a mut dyn Write>,
}

impl TarExporter<'_> {
    fn write_member(&mut self, index: usize, report: &mut Report<'_>) -> Result<()> {
        let original = &self.reader.entries()[index];
        let entry = (self.outgoing)(original);
        let mut spooled_at = None;
        if is_spooled(&entry) {
            // A file that is missing from the spool is damaged, and has been reported.
            let Some(&start) = self.spool.starts.get(&entry.content.owner) else { return Ok(()) };
            spooled_at = Some(start);
        }
        let own_size = if self.first_names.contains(entry.inode) { 0 } else { entry.size() };
        report.count_entry(original.path(), own_size);

        if let Some(first) = self.first_names.add(&entry) {
            return self.write_without_data(&entry.as_hard_link(Some(&first)));
        }
        if !entry.has_content() {
            // A hard link that comes before its target takes the target's place.
            let target = (self.outgoing)(self.special_link_targets.get(&entry.inode).unwrap_or(original));
            return self.write_without_data(&Entry { path: entry.path, ..target });
        }
        let data_len = start_file(&entry, &mut self.out).map_err(Error::Write)?;
        match spooled_at {
            Some(start) => self.spool.copy(start, data_len, &mut self.out)?,
            None => self.copy_from_archive(index, &entry, report)?,
        }
        self.out.write_all(padding(data_len)).map_err(Error::Write)
    }

    fn write_without_data(&mut self, entry: &Entry) -> Result<()> {
        self.out.write_all(&to_headers(entry, 0, PaxRecords::default())).map_err(Error::Write)
    }

    /// The member's header is already written, so a damaged file cannot be left out.
    fn copy_from_archive(&mut self, index: usize, entry: &Entry, report: &mut Report<'_>) -> Result<()> {
        let fills_holes = !keeps_holes(entry);
        let mut sink = Concatenation::new(&mut self.out, fills_holes);
        let joins_identical_files = false;
        self.reader.deliver(
            &[index],
            joins_identical_files,
            self.resources,
            OutputLimit::new(None),
            &mut sink,
            report,
        )?;
        if sink.files == 0 {
            return Err(Error::Damaged(format!(
                "{} is lost, and a tar file cannot go on without it; `extract` restores what is intact",
                escape(entry.path())
            )));
        }
        Ok(())
    }

    /// Two blocks of zeros mark the end.
    fn finish(mut self) -> Result<()> {
        self.out.write_all(&[0; 2 * BLOCK]).map_err(Error::Write)?;
        self.out.flush().map_err(Error::Write)
    }
}

/// Writes all that comes before a file's data, and returns that data's length.
fn start_file(entry: &Entry, out: &mut impl Write) -> io::Result<u64> {
    let mut file = Entry { kind: EntryKind::File, ..entry.clone() };
    file.extra_mut().link_target = None;
    let mut records = PaxRecords::default();
    if !keeps_holes(entry) {
        out.write_all(&to_headers(&file, entry.size(), records))?;
        return Ok(entry.size());
    }
    if str::from_utf8(entry.path()).is_err() {
        records.add("hdrcharset", "BINARY");
    }
    records.add("GNU.sparse.major", "1");
    records.add("GNU.sparse.minor", "0");
    records.add("GNU.sparse.name", entry.path());
    records.add("GNU.sparse.realsize", entry.size().to_string());
    // A program that does not know this form must not take the condensed data for the file.
    file.path = format!("GNUSparseFile.0/{}", entry.inode).as_bytes().into();
    let (stored, holes) = entry.stored_layout();
    let map = write_map(stored, holes);
    out.write_all(&[to_headers(&file, map.len() as u64 + stored, records), map].concat())?;
    Ok(stored)
}
