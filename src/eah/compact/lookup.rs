//! What both ways of decoding share: the tables that turn bits into symbols, and the state of a lane.

use super::table::CodeTable;
use super::{MAX_CODE_BITS, MAX_TABLES};

/// Codes up to this length take one lookup, in 4 KiB a table.
pub const SHORT_BITS: usize = 11;
/// The further bits that a long code may have.
const LONG_BITS: usize = MAX_CODE_BITS - SHORT_BITS;
/// In place of a length: the code is in the table of long ones.
pub const IS_LONG: u16 = 0x80;
/// A complete code has two or more long codes behind each long prefix.
const MAX_LONG_PREFIXES: usize = 128;

/// One table's entries by the next [`SHORT_BITS`] bits. An entry is `symbol << 8 | length`.
pub type ShortCodes = [u16; 1 << SHORT_BITS];
/// Its entries for longer codes, by the low bits of the next [`MAX_CODE_BITS`].
pub type LongCodes = [u16; MAX_LONG_PREFIXES << LONG_BITS];

/// All code tables of one stream, ready for lookups.
#[derive(Clone, Copy)]
pub struct DecodeTables<'a> {
    pub short: &'a [ShortCodes; MAX_TABLES],
    pub long: &'a [LongCodes],
}

impl DecodeTables<'_> {
    /// The entry for the codeword at the top of `bits`.
    #[inline(always)]
    pub fn entry(self, table: u8, bits: u64) -> u16 {
        let entry = self.short[usize::from(table)][(bits >> (64 - SHORT_BITS)) as usize];
        if entry & IS_LONG == 0 { entry } else { long_entry(self.long, usize::from(table), bits) }
    }
}

/// The code is complete, so this overwrites every entry that a lookup can reach.
pub fn fill_lookup(table: &CodeTable, short: &mut ShortCodes, long: &mut LongCodes) {
    for (symbol, length, codeword) in table.codewords() {
        let entry = u16::from(symbol) << 8 | length as u16;
        if length <= SHORT_BITS {
            short[codeword << (SHORT_BITS - length)..][..1 << (SHORT_BITS - length)].fill(entry);
        } else {
            // Long codes are the last of a canonical code, so their prefixes are the last slots.
            let prefix = codeword >> (length - SHORT_BITS);
            short[prefix] = IS_LONG;
            let start = (codeword << (MAX_CODE_BITS - length)) % long.len();
            long[start..][..1 << (MAX_CODE_BITS - length)].fill(entry);
        }
    }
}

#[cold]
#[inline(always)]
pub fn long_entry(long: &[LongCodes], table: usize, bits: u64) -> u16 {
    long[table][(bits >> (64 - MAX_CODE_BITS)) as usize % (MAX_LONG_PREFIXES << LONG_BITS)]
}

/// How far one lane has been decoded.
pub struct Lane<'a> {
    /// The next bit to read, among the codewords of all lanes.
    pub position: usize,
    /// Where its codewords end.
    pub end_byte: usize,
    /// That of the next symbol.
    pub context: u32,
    /// Where its symbols go.
    pub out: &'a mut [u8],
}
