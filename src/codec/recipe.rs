//! What a caller may ask of the codec.

/// What is done to the data before EAHn codes it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// LZ77 or BWT, chosen for each block.
    #[default]
    Auto,
    /// LZ77.
    Lz,
    /// The Burrows-Wheeler transform.
    Bwt,
    /// Nothing: EAHn in the compact layout.
    Plain,
    /// Nothing: EAHn in the paper's layout, one stream for each entry.
    Paper,
}

/// How much time to trade for size.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// About as fast as zstd.
    Fast,
    /// About as fast as gzip.
    #[default]
    Default,
    /// About as fast as xz.
    Best,
}

/// A step on the scale from quickest to smallest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u8);

impl Level {
    pub const FAST: Self = Self::new(1).unwrap();
    pub const DEFAULT: Self = Self::new(5).unwrap();
    /// The lowest level that has time to spare: the default must keep up with gzip.
    pub const THOROUGH: Self = Self::new(6).unwrap();
    pub const BEST: Self = Self::new(9).unwrap();

    /// The level with this number, from 1 to 9.
    pub const fn new(number: u8) -> Option<Self> {
        if matches!(number, 1..=9) { Some(Self(number)) } else { None }
    }

    pub fn number(self) -> u8 {
        let Self(number) = self;
        number
    }

    pub fn of(effort: Effort) -> Self {
        match effort {
            Effort::Fast => Self::FAST,
            Effort::Default => Self::DEFAULT,
            Effort::Best => Self::BEST,
        }
    }

    /// The most content in one block, unless the caller sets that. Larger blocks find more repeats. At the default's
    /// size, a tree of 100 MB still has work for six threads, and damage costs less.
    pub fn largest_block(self) -> usize {
        match self.number() {
            1 => 6 << 20,
            2 => 16 << 20,
            3..=5 => 24 << 20,
            6 => 32 << 20,
            _ => 64 << 20,
        }
    }

    /// The most code tables in one stream. More give a smaller stream and take longer to choose.
    pub(super) fn most_tables(self) -> usize {
        match self.number() {
            1 => 8,
            2..=4 => 16,
            5 => 32,
            6 => 48,
            7 => 64,
            _ => 128,
        }
    }
}

/// All that the encoder is told about how to code one block.
#[derive(Clone, Copy)]
pub struct Recipe {
    pub method: Method,
    pub level: Level,
    /// For the plain and paper methods.
    pub order: usize,
    /// Whether the block holds many files, of which a reader may want just one.
    pub many_files: bool,
    /// Whether references point into the block. The ends of those repeats, which no whole chunk matched, may be in it too.
    pub has_repeats: bool,
    /// Whether the input has too few blocks to keep a machine's cores busy.
    pub is_one_of_few: bool,
}

impl Recipe {
    /// An upper estimate of the memory that one worker needs for blocks of this size.
    pub fn bytes_per_thread(self, block: usize) -> usize {
        const BYTES_PER_BYTE: usize = 8;
        /// High levels have larger match tables and sort larger pieces. The paper method sorts a key for each byte.
        const MORE_BYTES_PER_BYTE: usize = 14;
        let needs_more = self.level.number() >= 7 || self.method == Method::Paper;
        block * if needs_more { MORE_BYTES_PER_BYTE } else { BYTES_PER_BYTE }
    }

    /// For the columns of a table of entries, which every reader has to decode.
    pub fn for_tables(self) -> Self {
        Self { method: Method::Lz, level: self.level.min(Level::DEFAULT), ..self }
    }
}
