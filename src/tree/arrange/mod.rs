//! Decides which files share content, and the order in which contents are stored.

mod likeness;

pub use likeness::ranks_by_likeness;

use super::found::Found;
use super::roots::{Locator, Root};
use super::source::SourceFile;
use crate::codec::content::{looks_random, starts_program};
use crate::format::entry::{EntryKind, Hole};
use crate::platform::file::read_exact_at;
use crate::threads::pipeline::run_in_order;
use likeness::extension;
use std::collections::HashMap;
use std::convert::Infallible;
use std::io::{self, Read};

/// Files of one size are first compared by this much of their start, which tells most of them apart.
const HEAD_BYTES: u64 = 64 << 10;
/// Smaller files are judged by their extension alone, since opening them again would cost more than it gains.
pub const SMALLEST_PROBED: u64 = 32 << 10;
/// One page, read at each quarter of a file to see whether it looks random.
const PROBE_BYTES: usize = 4096;
/// Files differ in size, so each thread gets several shares, and none is left to finish alone.
const SHARES_PER_THREAD: usize = 8;
/// Enough that handing a share over costs little.
const MOST_FILES_PER_SHARE: usize = 256;
/// Formats that are compressed already.
const COMPRESSED_EXTENSIONS: &str = "7z avif br bz2 deb docx eah flac gif gz heic jar jpeg jpg lz4 m4a mkv mp3 mp4 odt ogg opus png rpm tgz webm webp whl woff woff2 xlsx xz zip zst";

/// What a file seems to hold. Files are stored in this order, so that each block holds one class.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum ContentClass {
    Ordinary,
    Program,
    Incompressible,
}

/// A file's name. Files are numbered by their place in the walk.
#[derive(Clone, Copy)]
pub struct FileName {
    pub file: u32,
    /// The first name of the same inode.
    pub inode: u32,
    /// The first name of the same content.
    pub content: u32,
    pub class: ContentClass,
}

/// The order in which files are stored, and which of them share content.
pub struct Arrangement {
    /// In the order of storage, so the names of one content, and within it of one inode, are together.
    pub names: Vec<FileName>,
    /// By first name, the digest of each content that several inodes share.
    pub digests: HashMap<u32, blake3::Hash>,
    /// By file, the stored bytes of each that has holes.
    sparse: HashMap<u32, u64>,
}

impl Arrangement {
    /// The bytes outside a file's holes.
    pub fn stored_bytes(&self, file: u32, found: &[Found]) -> u64 {
        self.sparse.get(&file).copied().unwrap_or(found[file as usize].size)
    }
}

/// For each found entry, the first that is the same inode.
pub fn first_names(found: &[Found]) -> Vec<u32> {
    let mut first = HashMap::new();
    let mut names = Vec::with_capacity(found.len());
    for (number, found) in (0..).zip(found) {
        names.push(if found.has_other_names { *first.entry(found.identity).or_insert(number) } else { number });
    }
    names
}

/// Only files of `smallest_twin` bytes or more are looked at for copies.
pub fn arrange(survey: &FileSurvey<'_>, inodes: &[u32], smallest_twin: u64, will_recode: bool) -> Arrangement {
    let found = survey.found;
    let files = (0..found.len() as u32).filter(|&file| found[file as usize].entry.kind() == EntryKind::File);
    let distinct: Vec<_> = files.clone().filter(|&file| inodes[file as usize] == file).collect();

    let mut contents: Vec<_> = (0..found.len() as u32).collect();
    let mut digests = HashMap::new();
    for set in survey.identical(&distinct, smallest_twin).chunk_by(|(a, _), (b, _)| a == b) {
        let (digest, first) = set[0];
        digests.insert(first, digest.into());
        for &(_, file) in set {
            contents[file as usize] = first;
        }
    }

    let leaders: Vec<_> = distinct.into_iter().filter(|&file| contents[file as usize] == file).collect();
    let mut classes = vec![ContentClass::Ordinary; found.len()];
    let mut sparse = HashMap::new();
    for (&file, (class, stored)) in leaders.iter().zip(survey.each(&leaders, classify)) {
        // Once unpacked, zip files are alike whether or not their headers kept them from looking random.
        let is_container =
            will_recode && class_by_name(found[file as usize].entry.path()) == ContentClass::Incompressible;
        classes[file as usize] = if is_container { ContentClass::Incompressible } else { class };
        if stored != found[file as usize].size {
            sparse.insert(file, stored);
        }
    }

    let name = |file| {
        let content = contents[inodes[file as usize] as usize];
        FileName { file, inode: inodes[file as usize], content, class: classes[content as usize] }
    };
    let mut names: Vec<_> = files.map(name).collect();
    let ranks = ranks_by_likeness(found.len(), |file| found[file].entry.path());
    names.sort_unstable_by_key(|name| (name.class, ranks[name.content as usize], name.inode, name.file));
    Arrangement { names, digests, sparse }
}

pub fn class_by_name(path: &[u8]) -> ContentClass {
    let ending = extension(path);
    let mut known = COMPRESSED_EXTENSIONS.as_bytes().split(|&byte| byte == b' ');
    if known.any(|known| known.eq_ignore_ascii_case(ending)) {
        ContentClass::Incompressible
    } else {
        ContentClass::Ordinary
    }
}

/// A file's class, and how many of its bytes lie outside holes.
fn classify(locator: &mut Locator<'_>, found: &Found) -> (ContentClass, u64) {
    if found.size < SMALLEST_PROBED {
        return (class_by_name(found.entry.path()), found.size);
    }
    // A file that cannot be read is reported when its turn comes.
    let Ok(source) = SourceFile::open(locator, found) else { return (ContentClass::Ordinary, found.size) };
    let mut probe = [0; PROBE_BYTES];
    if read_exact_at(&source.file, &mut probe[..4], 0).is_ok() && starts_program(&probe) {
        return (ContentClass::Program, source.expected_bytes());
    }
    let is_random =
        |quarter| read_exact_at(&source.file, &mut probe, found.size / 4 * quarter).is_ok() && looks_random(&probe);
    (if (1..4).all(is_random) { ContentClass::Incompressible } else { ContentClass::Ordinary }, source.expected_bytes())
}

/// Starts the digest by which files count as identical: of size, holes and bytes.
pub fn start_digest(size: u64, holes: &[Hole]) -> blake3::Hasher {
    let mut hasher = blake3::Hasher::new();
    for number in [size, holes.len() as u64].into_iter().chain(holes.iter().flat_map(|hole| [hole.at, hole.len])) {
        hasher.update(&number.to_le_bytes());
    }
    hasher
}

/// A file's digest, and its number.
type DigestedFile = ([u8; 32], u32);

/// Looks into found files before they are packed.
pub struct FileSurvey<'a> {
    pub found: &'a [Found],
    pub roots: &'a [Root],
    pub threads: usize,
}

impl FileSurvey<'_> {
    /// The files that have a twin, sorted by digest.
    fn identical(&self, files: &[u32], smallest: u64) -> Vec<DigestedFile> {
        let size = |file| self.found[file as usize].size;
        let sized = files.iter().map(|&file| (size(file), file));
        let same_size = with_twins(sized.filter(|&(size, _)| size >= smallest).collect());
        let mut twins = with_twins(self.digests(same_size.into_iter().map(|(_, file)| file).collect(), HEAD_BYTES));
        let large = twins.extract_if(.., |(_, file)| size(*file) >= HEAD_BYTES).map(|(_, file)| file).collect();
        twins.extend(with_twins(self.digests(large, u64::MAX)));
        twins
    }

    fn digests(&self, mut files: Vec<u32>, most: u64) -> Vec<DigestedFile> {
        let digest = |locator: &mut Locator<'_>, found: &Found| {
            let mut source = SourceFile::open(locator, found).ok()?;
            let mut hasher = start_digest(found.size, &source.holes());
            let mut limited =
                io::BufReader::with_capacity(found.size.clamp(1, HEAD_BYTES) as usize, source.by_ref().take(most));
            let read = io::copy(&mut limited, &mut hasher).ok()?;
            // A file longer than it says was not read to its end.
            let is_longer = read == most && found.size < most;
            if source.changed || is_longer { None } else { Some(hasher.finalize().into()) }
        };
        files.sort_unstable();
        self.each(&files, digest).into_iter().zip(files).filter_map(|(digest, file)| Some((digest?, file))).collect()
    }

    /// Looks at each file, on several threads.
    pub fn each<T: Send>(&self, files: &[u32], look: impl Fn(&mut Locator<'_>, &Found) -> T + Sync) -> Vec<T> {
        let mut shares = files.chunks((files.len() / self.threads / SHARES_PER_THREAD).clamp(1, MOST_FILES_PER_SHARE));
        let look_at = |locator: &mut Locator<'_>, files: &[u32]| -> Vec<T> {
            files.iter().map(|&file| look(locator, &self.found[file as usize])).collect()
        };
        let mut all = Vec::with_capacity(files.len());
        let keep = |looks| {
            all.extend(looks);
            Ok::<_, Infallible>(())
        };
        let threads = self.threads.min(files.len());
        let locator = || Locator::new(self.roots);
        let Ok(()) = run_in_order(threads, 4 * threads, locator, |_| shares.next(), look_at, keep);
        all
    }
}

/// Sorts, and keeps the files whose key occurs more than once.
fn with_twins<K: Ord + Copy>(mut keyed: Vec<(K, u32)>) -> Vec<(K, u32)> {
    keyed.sort_unstable();
    keyed.chunk_by(|(a, _), (b, _)| a == b).filter(|set| set.len() > 1).flatten().copied().collect()
}
