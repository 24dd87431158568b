//! How an archive is to be written.

use super::PipedInput;
use crate::codec::{Effort, Level, Method, Recipe};
use crate::eah::compact::MAX_BYTE_ORDER;
use crate::eah::paper;
use crate::error::{Error, Result};
use crate::format::header::Header;
use crate::format::limits::MAX_BLOCK_BYTES;
use crate::format::recovery::Geometry;
use crate::report::Cancel;
use crate::storage::crypt::{Encryption, KeyAndRecord};
use crate::threads::resources::Resources;
use crate::write::Settings;
use std::path::PathBuf;

/// In a smaller block, the frame and the code tables would outweigh the content.
const MIN_BLOCK_BYTES: usize = 1 << 10;
/// Section C of the paper layout can take 32 bytes for each byte coded.
const MAX_PAPER_BLOCK_BYTES: usize = 4 << 20;
/// Not a power of two, which would put all eight lanes in one cache set.
const PLAIN_BLOCK_BYTES: usize = 4_000_000;

/// Options for writing an archive. Start from the default and set what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PackOptions {
    /// What is done to the data before EAHn codes it.
    pub method: Method,
    /// How much time to trade for size.
    pub effort: Effort,
    /// From 1 (quickest) to 9 (smallest). If set, it takes the place of `effort`, whose steps are 1, 5 and 9.
    pub level: Option<u8>,
    /// The order n: 1 to 3 for [`Method::Plain`], 1 to 24 for [`Method::Paper`]. The other
    /// methods choose their own.
    pub order: usize,
    /// Whether to unpack JPEG, deflate and PNG streams and compress them anew, and to split up 16-bit model weights.
    /// Every file still comes back bit for bit. By default that is done from level 6 on, and never with
    /// [`Method::Plain`] or [`Method::Paper`]. Releases before format 3 cannot read such an archive.
    pub recode: Option<bool>,
    /// Whether files may share a block. Without that, each decodes faster and compresses less.
    pub solid: bool,
    /// The most content in one block, from 1 KiB to 128 MiB. By default the effort decides.
    pub block_size: Option<usize>,
    /// Whether the archive can be read from a pipe as it comes, without a temporary copy. Deduplication then
    /// finds only identical files and repeats within one block, and an update has to write the archive anew.
    pub streamable: bool,
    /// Whom to encrypt the archive to. Its bytes then differ each time.
    pub encryption: Option<Encryption>,
    /// Recovery data as a percentage of the archive, from 0 (none) to 100.
    pub recovery_percent: f64,
    /// Worker threads. 0 means one per core, as far as memory allows. The archive is the same for any.
    pub threads: usize,
    /// The most memory to use for blocks and buffers, in bytes. The job uses fewer threads to stay within
    /// it, or fails at once with [`Error::OverLimit`]. A stream that one thread has no room to recode is stored as it is.
    pub memory: Option<u64>,
    /// Patterns of what to leave out of a tree or a tar file. Each is read as in `.gitignore`, and as
    /// tar would, and draws a notice if it matches nothing. An item that ends with a line feed is
    /// instead the text of a pattern file, and is read as git would. A leading `~/` or `~user/` also stands for
    /// that home folder.
    pub exclude: Vec<String>,
    /// Whether to leave out what the `.gitignore` files in the tree, and above it in its repository, match.
    pub gitignore: bool,
    /// The folder that the paths to pack start from, if not the current one.
    pub directory: Option<PathBuf>,
    /// Whether each path keeps its folders, as with `rsync --relative`, and not only its last name.
    pub relative: bool,
    /// Whether a folder on another file system than the path that holds it is packed empty.
    pub one_file_system: bool,
    /// Whether symbolic links are packed as what they lead to. One that is broken, or would loop, stays a link.
    pub dereference: bool,
    /// Whether the FIFOs and block devices among the paths, and links to them, are read to their end and packed as files.
    /// Those that are only found in a folder are not.
    pub read_special: bool,
    /// More files for [`pack`](crate::pack) and [`update`](crate::update) to store, whose content is not on disk.
    pub piped: Vec<PipedInput>,
    /// Files never to pack, because the archive is written to them. An [`OutputFile`](crate::OutputFile)'s
    /// temporary file is always left out.
    pub leave_out: Vec<PathBuf>,
    /// If set, root owns every entry and every time is this many seconds after 1970.
    /// A set-id bit is dropped along with the owner that it stood for.
    pub reproducible: Option<i64>,
    /// Whether large input files are memory-mapped. The first mapping installs a handler for
    /// `SIGBUS`, which passes on every signal that is not its own.
    pub memory_map: bool,
    /// Lets another thread stop the job.
    pub cancel: Option<Cancel>,
}

impl Default for PackOptions {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            effort: Effort::Default,
            level: None,
            order: 1,
            recode: None,
            solid: true,
            block_size: None,
            streamable: false,
            encryption: None,
            recovery_percent: 1.0,
            threads: 0,
            memory: None,
            exclude: Vec::new(),
            gitignore: false,
            directory: None,
            relative: false,
            one_file_system: false,
            dereference: false,
            read_special: false,
            piped: Vec::new(),
            leave_out: Vec::new(),
            reproducible: None,
            memory_map: true,
            cancel: None,
        }
    }
}

impl PackOptions {
    pub(crate) fn settings(&self) -> Result<Settings> {
        Ok(Settings {
            largest_block: self.largest_block()?,
            header: Header { encrypted: self.encryption.is_some(), ..Header::first(self.geometry()?, self.streamable) },
            recipe: self.recipe()?,
            recode: self.recode,
            version: None,
            plans_blocks: self.block_size.is_none(),
            shares_blocks: self.solid && self.method != Method::Paper,
            resources: self.resources(),
            fixed_time: self.reproducible,
            landmarks: None,
            archive_key: self.encryption.as_ref().map(KeyAndRecord::generate).transpose()?,
        })
    }

    pub(crate) fn resources(&self) -> Resources {
        Resources { threads: self.threads, memory: self.memory }
    }

    fn level(&self) -> Result<Level> {
        let Some(number) = self.level else { return Ok(Level::of(self.effort)) };
        Level::new(number).ok_or_else(|| Error::Invalid(format!("the level must be from 1 to 9, not {number}")))
    }

    fn recipe(&self) -> Result<Recipe> {
        let highest = if self.method == Method::Plain { MAX_BYTE_ORDER } else { paper::MAX_ORDER };
        if !(1..=highest).contains(&self.order) {
            return Err(Error::Invalid(format!(
                "the order must be from 1 to {highest} with this method, not {}",
                self.order
            )));
        }
        Ok(Recipe {
            method: self.method,
            level: self.level()?,
            order: self.order,
            many_files: false,
            has_repeats: false,
            is_one_of_few: false,
        })
    }

    fn geometry(&self) -> Result<Geometry> {
        if !(0.0..=100.0).contains(&self.recovery_percent) {
            return Err(Error::Invalid(format!(
                "recovery data must be from 0 to 100 percent, not {}",
                self.recovery_percent
            )));
        }
        let hundredths = (self.recovery_percent * 100.0).round() as u16;
        Ok(Geometry::new(hundredths.max(u16::from(self.recovery_percent > 0.0)))?)
    }

    fn largest_block(&self) -> Result<usize> {
        let most = if self.method == Method::Paper { MAX_PAPER_BLOCK_BYTES } else { MAX_BLOCK_BYTES };
        match (self.block_size, self.method) {
            (Some(size), ..) if (MIN_BLOCK_BYTES..=most).contains(&size) => Ok(size),
            (Some(size), ..) => Err(Error::Invalid(format!(
                "the block size must be from 1 KiB to {} MiB with this method, not {size} bytes",
                most >> 20
            ))),
            (None, Method::Plain) => Ok(PLAIN_BLOCK_BYTES),
            (None, Method::Paper) => Ok(MAX_PAPER_BLOCK_BYTES),
            (None, _) => Ok(self.level()?.largest_block()),
        }
    }
}
