//! Packs files and folders from disk.

mod feeder;
mod load;

pub use feeder::{Feeder, FilePiece, Lookahead};

use super::arrange::{Arrangement, ContentClass, FileName, FileSurvey, arrange, first_names};
use super::clock::wait_out_tick;
use super::found::Found;
use super::piped::PipedFile;
use super::roots::Locator;
use super::walk::{DiskTree, find};
use crate::error::{Error, Result, cause_of};
use crate::format::entry::{Entry, EntryKind};
use crate::format::holes::HoledCrc;
use crate::format::holes::shared_holes;
use crate::options::PackOptions;
use crate::platform::{bytes_of, descriptors};
use crate::report::{Event, MessageKind, Report, Summary};
use crate::write::{EntryWriter, OpenFile, PIECE_BYTES};
use load::{FileToLoad, LoadEvent, Loader};
use std::io::{self, Write};
use std::path::Path;

/// These keep up with many more that code.
const MOST_READING_THREADS: usize = 16;
/// A root, a folder and the one above it, and a file.
const DESCRIPTORS_PER_THREAD: usize = 4;
/// Less incompressible data than this is not worth a block of its own.
pub const SMALLEST_SECTION: u64 = 64 << 10;

/// Packs `paths`, and all that is in them, as one archive.
///
/// Each path is stored under its last name. `/dev/stdin` and `/dev/fd/N` are read to their end, and stored as files, as
/// are [`PackOptions::piped`]. What cannot be read is reported and left out, so check [`Summary::problems`]. To write a
/// file safely, pass an [`OutputFile`](crate::OutputFile).
pub fn pack(
    paths: &[impl AsRef<Path>],
    mut out: impl Write,
    options: &PackOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    let paths: Vec<_> = paths.iter().map(AsRef::as_ref).collect();
    Report::run(options.cancel.as_ref(), on_event, |report| pack_paths(&paths, &mut out, options, report))
}

fn pack_paths(paths: &[&Path], out: &mut dyn Write, options: &PackOptions, report: &mut Report<'_>) -> Result<()> {
    let mut writer = EntryWriter::new(out, options.settings()?)?;
    let tree = find(paths, options, report)?;
    wait_out_tick(&tree.found);
    add_tree(&mut writer, &tree, None, options, report)?;
    writer.finish(report).map(drop)
}

pub fn reading_threads(options: &PackOptions) -> usize {
    options
        .resources()
        .light_threads()
        .min(MOST_READING_THREADS)
        .min((descriptors::for_one_job() / DESCRIPTORS_PER_THREAD).max(1))
}

fn add_piped(feeder: &mut Feeder<'_, '_>, piped: &PipedFile, report: &mut Report<'_>) -> Result<()> {
    let bytes_before = report.summary.content_bytes;
    let outcome = match piped.open() {
        Ok(mut file) => feeder.add_content([piped.entry.clone()], Vec::new(), None, &mut file, report)?,
        Err(error) => Err(error),
    };
    let given = bytes_of(&piped.given);
    match outcome {
        Err(error) if piped.is_essential() => return Err(Error::file(&piped.given, "store it")(error)),
        Err(error) => report.problem(MessageKind::NotPacked, given, format!("not packed: {}", cause_of(&error))),
        Ok(()) if report.summary.content_bytes == bytes_before => {
            report.warning(MessageKind::Advice, given, "nothing came from it, so an empty file is stored");
        }
        Ok(()) => (),
    }
    Ok(())
}

/// Adds all that was found, in the order that packs best.
pub fn add_tree(
    writer: &mut EntryWriter<&mut dyn Write>,
    tree: &DiskTree,
    lookahead: Option<&mut dyn Lookahead>,
    options: &PackOptions,
    report: &mut Report<'_>,
) -> Result<()> {
    let DiskTree { roots, found, piped, .. } = tree;
    let mut feeder = Feeder::new(writer, lookahead.map(|lookahead| lookahead as _));
    // These come first, since the programs that write to them are waiting.
    for file in piped {
        add_piped(&mut feeder, file, report)?;
    }
    feeder.end_piped_files();
    let writer = &mut *feeder.writer;
    let inodes = first_names(found);
    let threads = reading_threads(options);
    // References find small copies without reading them twice.
    let smallest_twin = if writer.chunker().is_some() { PIECE_BYTES as u64 } else { 1 };
    let arrangement = arrange(&FileSurvey { found, roots, threads }, &inodes, smallest_twin, writer.recodes());
    let bytes_in = |names: &[FileName]| {
        let firsts = names.iter().filter(|name| name.file == name.content);
        firsts.map(|name| arrangement.stored_bytes(name.file, found)).fold(0, u64::saturating_add)
    };
    if piped.is_empty() {
        report.expect(bytes_in(&arrangement.names))?;
    }

    for (number, item) in found.iter().enumerate().filter(|(_, item)| item.entry.kind() != EntryKind::File) {
        let first = &found[inodes[number] as usize].entry;
        let is_first = inodes[number] as usize == number;
        writer.add(if is_first { item.entry.clone() } else { item.entry.as_hard_link(Some(first.path())) }, report)?;
    }

    let mut compressible = arrangement.names.partition_point(|name| name.class != ContentClass::Incompressible);
    if bytes_in(&arrangement.names[compressible..]) < SMALLEST_SECTION {
        compressible = arrangement.names.len();
    }
    let loader = Loader { roots, may_map: options.memory_map, chunker: writer.chunker(), threads };
    let mut packer = Packer { feeder, report, loader: &loader, found, arrangement: &arrangement };
    let (first_part, second_part) = arrangement.names.split_at(compressible);
    for part in [first_part, second_part] {
        if !part.is_empty() {
            packer.feeder.writer.plan_blocks(bytes_in(part), packer.report)?;
            packer.add_all(part)?;
        }
    }
    Ok(())
}

/// Hands the loaded files to the writer, and reports those that fail or change.
struct Packer<'a, 'f, 'r, 'o> {
    feeder: Feeder<'f, 'o>,
    report: &'a mut Report<'r>,
    loader: &'a Loader<'a>,
    found: &'a [Found],
    arrangement: &'a Arrangement,
}

/// The first of `names`, which have one content. Unless they are one inode, that must still hold.
fn wanted<'a>(names: &[FileName], found: &'a [Found], arrangement: &Arrangement) -> FileToLoad<'a> {
    let has_copies = names.iter().any(|name| name.inode != names[0].inode);
    let digest = if has_copies { arrangement.digests.get(&names[0].content).copied() } else { None };
    FileToLoad { found: &found[names[0].file as usize], digest }
}

fn entries<'a>(names: &'a [FileName], found: &'a [Found]) -> impl Iterator<Item = Entry> + 'a {
    names.iter().enumerate().map(|(index, name)| {
        let entry = &found[name.file as usize].entry;
        if index > 0 && names[index - 1].inode == name.inode { entry.as_hard_link(None) } else { entry.clone() }
    })
}

impl Packer<'_, '_, '_, '_> {
    fn add_all(&mut self, names: &[FileName]) -> Result<()> {
        let found = self.found;
        let arrangement = self.arrangement;
        let mut groups = names.chunk_by(|a, b| a.content == b.content);
        let files = groups.clone().map(|names| wanted(names, found, arrangement));
        let mut open: Option<(&[FileName], OpenFile, HoledCrc)> = None;
        self.loader.load(files, |event, buffer| {
            match (event, open.take()) {
                (LoadEvent::Start { is_copy: true, .. }, _) if self.feeder.writer.can_add_copy() => {
                    self.feeder.writer.add_copy(entries(groups.next().unwrap_or_default(), found), self.report)?;
                }
                (LoadEvent::Start { holes, expected, .. }, _) => {
                    let names = groups.next().unwrap_or_default();
                    let holes = shared_holes(holes);
                    let file =
                        self.feeder.open_file(entries(names, found), holes.clone(), Some(expected), self.report)?;
                    open = Some((names, file, HoledCrc::new(holes)));
                }
                (LoadEvent::Piece { range, is_last, crc32, chunks }, Some((names, mut file, mut crc))) => {
                    crc.update_knowing(&buffer[range.clone()], crc32);
                    let piece = FilePiece { bytes: &buffer[range], chunks: &chunks, is_last };
                    self.feeder.add_piece(&mut file, piece, self.report)?;
                    open = Some((names, file, crc));
                }
                (LoadEvent::End(outcome), Some((names, file, crc))) => {
                    let checksum = if outcome.is_ok() { Some(crc.finish()) } else { None };
                    self.feeder.writer.close_file(file, checksum, self.report)?;
                    self.settle(names, outcome)?;
                }
                // The content of a copy.
                (LoadEvent::Piece { .. } | LoadEvent::End(_), None) => (),
                (LoadEvent::Unread, _) => {
                    let names = groups.next().unwrap_or_default();
                    let outcome = self.read_here(names)?;
                    self.settle(names, outcome)?;
                }
            }
            Ok(())
        })
    }

    /// Takes the outcome of reading the first of `names`, and tries the others if it failed.
    fn settle(&mut self, mut names: &[FileName], mut outcome: io::Result<bool>) -> Result<()> {
        if outcome.is_err() && names.iter().any(|name| name.inode != names[0].inode) {
            for links in names.chunk_by(|a, b| a.inode == b.inode) {
                let outcome = self.read_here(links)?;
                self.settle(links, outcome)?;
            }
            return Ok(());
        }
        while let Err(error) = outcome {
            self.problem(MessageKind::NotPacked, names[0], format!("not packed: {}", cause_of(&error)));
            // If one name has gone, the next may still lead to the file.
            names = &names[1..];
            outcome = if names.is_empty() { Ok(false) } else { self.read_here(names)? };
        }
        if let Ok(true) = outcome {
            let text = "changed while the tree was packed; the archive has what could be read";
            self.problem(MessageKind::Changed, names[0], text.to_owned());
        }
        Ok(())
    }

    /// The inner result says whether the file has changed.
    fn read_here(&mut self, names: &[FileName]) -> Result<io::Result<bool>> {
        let wanted = wanted(names, self.found, self.arrangement);
        let mut file = match self.loader.open_large(&mut Locator::new(self.loader.roots), wanted) {
            Ok(file) => file,
            Err(error) => return Ok(Err(error)),
        };
        let holes = std::mem::take(&mut file.holes);
        let expected = Some(file.expected);
        let outcome = self.feeder.add_content(entries(names, self.found), holes, expected, &mut file, self.report)?;
        Ok(outcome.map(|()| file.source.changed))
    }

    fn problem(&mut self, kind: MessageKind, name: FileName, text: String) {
        let found = &self.found[name.file as usize];
        self.report.problem(kind, &self.loader.roots[found.root as usize].shown(found.entry.path()), text);
    }
}
