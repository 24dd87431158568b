//! How a sequence (some literals, then a match) becomes symbols and extra bits.

use crate::bytes::wire::unzigzag;
use crate::eah::bits::{BitReader, Split, join, split};
use std::hint::select_unpredictable as select;

/// The shortest match that a command can hold.
pub const MIN_MATCH: u32 = 2;
/// Parsers start here, where each of the initial recent offsets lies inside the block.
pub const FIRST_MATCH_POSITION: usize = 8;
/// A command holds literal runs below this; longer ones continue in their own stream.
pub const LONG_RUN: u32 = 3;
/// The same for match lengths.
pub const LONG_MATCH: u32 = MIN_MATCH + 15;
/// The source of an offset that is not among the recent three.
pub const NEW_OFFSET: usize = 3;

/// A segment's limits, which bound a decoder's buffers.
pub const MAX_LITERALS: usize = 1 << 22;
pub const MAX_COMMANDS: usize = 1 << 20;

/// The byte that holds a sequence's source, and its run and length up to "long".
#[inline(always)]
pub fn command(source: usize, run: u32, length: u32) -> u8 {
    (source as u32 * 64 + run.min(LONG_RUN) * 16 + length.min(LONG_MATCH) - MIN_MATCH) as u8
}

/// The offset's source, the literal run and the match length, the last two at most "long".
#[inline(always)]
pub fn split_command(command: u8) -> (usize, u32, u32) {
    (usize::from(command >> 6), u32::from(command >> 4 & 3), u32::from(command & 15) + MIN_MATCH)
}

/// The last three offsets used, latest first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct RecentOffsets {
    pub offsets: [u32; 3],
}

impl RecentOffsets {
    pub const INITIAL: Self = Self { offsets: [1, 4, 8] };

    /// The place of `offset` among the three, or [`NEW_OFFSET`].
    #[inline(always)]
    pub fn source_of(&self, offset: u32) -> usize {
        let equal = u32::from(self.offsets[0] == offset)
            | u32::from(self.offsets[1] == offset) << 1
            | u32::from(self.offsets[2] == offset) << 2;
        (equal | 1 << NEW_OFFSET).trailing_zeros() as usize
    }

    /// The list once `offset`, which came from `source`, has moved to its front.
    #[inline(always)]
    pub fn after(self, source: usize, offset: u32) -> Self {
        let [first, second, third] = self.offsets;
        Self { offsets: [offset, select(source == 0, second, first), select(source <= 1, third, second)] }
    }
}

#[inline(always)]
pub fn split_length(value: u32) -> Split {
    split::<3>(value)
}

#[inline(always)]
pub fn join_length(symbol: u8, extra: &mut BitReader<'_>) -> u64 {
    join::<3>(symbol, extra)
}

/// The symbol also holds the two lowest bits, which are far from even in aligned data.
#[inline(always)]
fn split_whole_offset(offset: u32) -> Split {
    let high = split::<1>(offset >> 2);
    Split { symbol: high.symbol << 2 | (offset & 3) as u8, ..high }
}

#[inline(always)]
pub fn join_whole_offset(symbol: u8, extra: &mut BitReader<'_>) -> u64 {
    join::<1>(symbol >> 2, extra) << 2 | u64::from(symbol & 3)
}

/// From here on, an offset's symbol names a recent offset and the width of a step from it.
const FIRST_STEP_SYMBOL: u8 = 208;
/// Wider steps saved nothing on source, markup, tables or programs.
const WIDEST_STEP: u32 = 11;

/// A new offset, as a step from a recent one where that is shorter. An insertion or a line of
/// another length moves an offset only a little.
#[inline(always)]
pub fn split_offset(offset: u32, recent: RecentOffsets) -> Split {
    let whole = split_whole_offset(offset);
    let [first, second, third] = recent.offsets.map(|base| {
        let step = offset.wrapping_sub(base) as i32;
        (step << 1 ^ step >> 31) as u32
    });
    let least = (first << 2).min(second << 2 | 1).min(third << 2 | 2);
    let step = least >> 2;
    let base = least & 3;
    let width = (step | 1).ilog2();
    let symbol = (u32::from(FIRST_STEP_SYMBOL) + 16 * base + width) as u8;
    let stepped = Split { symbol, extra: step ^ 1 << width, extra_bits: width };
    select(width <= WIDEST_STEP && width < whole.extra_bits, stepped, whole)
}

/// A new offset as it is read before the recent ones are known.
#[derive(Clone, Copy, Default)]
pub struct OffsetStep {
    /// Which recent offset to add, or [`NEW_OFFSET`] for none.
    pub base: u32,
    /// What is added to that, or the whole offset.
    pub distance: i32,
}

/// By symbol: the least value that it stands for, and how many extra bits it has.
const OFFSET_SYMBOLS: [(u32, u32); 256] = {
    let mut symbols = [(0, 0); 256];
    let mut symbol = 0;
    while symbol < 256 {
        symbols[symbol as usize] = if symbol < FIRST_STEP_SYMBOL as u32 {
            let extra_bits = (symbol >> 3).saturating_sub(1);
            (((symbol >> 2) - 2 * extra_bits) << extra_bits << 2 | symbol & 3, extra_bits)
        } else {
            (1 << (symbol % 16), symbol % 16)
        };
        symbol += 1;
    }
    symbols
};

#[inline(always)]
pub fn join_offset(symbol: u8, extra: &mut BitReader<'_>) -> OffsetStep {
    let (least, extra_bits) = OFFSET_SYMBOLS[usize::from(symbol)];
    let extra = extra.take_padded(extra_bits) as u32;
    let is_step = symbol >= FIRST_STEP_SYMBOL;
    OffsetStep {
        base: select(is_step, u32::from(symbol.wrapping_sub(FIRST_STEP_SYMBOL) / 16), NEW_OFFSET as u32),
        distance: select(is_step, unzigzag(u64::from(least + extra)) as i32, (least + (extra << 2)) as i32),
    }
}

/// The context of a new offset: its command's run and length. Short matches lie near.
#[inline(always)]
pub fn offset_context(command: u8) -> u32 {
    u32::from(command % 64)
}
