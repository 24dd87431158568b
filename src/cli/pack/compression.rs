//! The options that say how hard to work, and with how much of the machine.

use crate::cli::console::Console;
use crate::cli::units::{parse_size, size};
use clap::ValueEnum;
use eah_archive::{Effort, Method, PackOptions, Summary};
use std::io::{IsTerminal, stderr};

/// The library's [`Method`], as it is typed.
#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    /// LZ77 or BWT, chosen for each block
    Auto,
    /// LZ77, then EAHn
    Lz,
    /// The Burrows-Wheeler transform, then EAHn
    Bwt,
    /// EAHn alone, in the compact layout
    Plain,
    /// EAHn alone, bit for bit as in the paper
    Paper,
}

/// How the commands that write blocks compress them.
#[derive(clap::Args)]
#[command(next_help_heading = "Compression")]
pub struct CompressArguments {
    /// Compress about as fast as zstd
    #[arg(long, conflicts_with = "best")]
    fast: bool,
    /// Compress as much as possible
    #[arg(long)]
    best: bool,
    /// The compression level, from 1 (as --fast) to 9 (as --best) [default: 5]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=9), conflicts_with_all = ["fast", "best"])]
    level: Option<u8>,
    /// Also shrink photos, PDF, zip, gzip, office and PNG files, and model weights. This takes time, and all comes
    /// back bit for bit [default: from level 6]
    #[arg(long, overrides_with = "no_recode")]
    recode: bool,
    /// Store such files as they are, whatever the level
    #[arg(long, overrides_with = "recode")]
    no_recode: bool,
    /// Worker threads [default: one per core, as far as memory allows]
    #[arg(short = 'j', long, value_name = "N")]
    threads: Option<usize>,
    /// Use at most about this much memory, such as 2G, by running fewer threads
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    /// The compression method
    #[arg(long, value_enum, default_value = "auto")]
    method: MethodName,
    /// The context length of the plain (1 to 3) and paper (1 to 24) methods [default: 1]
    #[arg(short = 'n', long, value_name = "N")]
    order: Option<usize>,
    /// Compress each file on its own: the archive is larger, but single files are read faster
    #[arg(long)]
    no_solid: bool,
    /// The most content in one block, from 1K to 128M [default: 6M with --fast, 24M, 64M with --best]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    block_size: Option<u64>,
    /// Read input files instead of mapping them into memory
    #[arg(long)]
    no_mmap: bool,
}

impl CompressArguments {
    pub fn apply(&self, options: &mut PackOptions, console: &Console) {
        options.method = match self.method {
            MethodName::Auto => Method::Auto,
            MethodName::Lz => Method::Lz,
            MethodName::Bwt => Method::Bwt,
            MethodName::Plain => Method::Plain,
            MethodName::Paper => Method::Paper,
        };
        options.effort = match (self.fast, self.best) {
            (true, _) => Effort::Fast,
            (_, true) => Effort::Best,
            _ => Effort::Default,
        };
        options.level = self.level;
        options.recode = if self.recode || self.no_recode { Some(self.recode) } else { None };
        options.order = self.order.unwrap_or(1);
        options.solid = !self.no_solid;
        options.block_size = self.block_size.map(|size| size.try_into().unwrap_or(usize::MAX));
        options.memory = self.memory;
        options.threads = self.threads.unwrap_or(0);
        options.memory_map = !self.no_mmap;
        if self.order.is_some() && !matches!(options.method, Method::Plain | Method::Paper) {
            console.note("--order has no effect here: only the plain and paper methods take one");
        }
        if self.recode && matches!(options.method, Method::Plain | Method::Paper) {
            console.note("--recode has no effect here: the plain and paper methods code the bytes as they are");
        }
    }
}

/// Tells someone at a terminal if `--recode` would have saved a tenth or more of the `stored` bytes.
pub fn suggest_recoding(summary: &Summary, stored: u64, console: &Console) {
    const LEAST_PERCENT: u64 = 10;
    let saved = summary.recoding_would_save;
    if stderr().is_terminal() && saved > 0 && saved >= stored / 100 * LEAST_PERCENT {
        console.note(&format!("--recode would save about {} of this, and take longer", size(saved)));
    }
}
