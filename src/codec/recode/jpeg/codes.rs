//! JPEG's own Huffman codes, for reading a scan and for writing it again.

use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;

const LONGEST_CODEWORD: u32 = 16;
/// Codewords up to this length take one lookup. Longer ones are under 1% of a photo's.
const QUICK_BITS: u32 = 10;
/// The AC symbol for sixteen zeros.
pub const SIXTEEN_ZEROS: u8 = 0xf0;

/// A Huffman table as a JPEG states it.
#[derive(Clone, Copy)]
pub struct JpegCode<'a> {
    /// How many codewords there are of each length from 1.
    counts: [u8; LONGEST_CODEWORD as usize],
    symbols: &'a [u8],
}

impl<'a> JpegCode<'a> {
    pub const EMPTY: Self = Self { counts: [0; _], symbols: &[] };

    pub fn read(body: &mut Fields<'a>) -> Decoded<Self> {
        let counts = body.array()?;
        let symbols = body.take(counts.iter().copied().map(usize::from).sum())?;
        let space = counts.iter().fold(0, |space, &count| 2 * space + u32::from(count));
        ensure(space <= 1 << LONGEST_CODEWORD, "a JPEG's Huffman table has too many codewords")?;
        Ok(Self { counts, symbols })
    }

    /// Each symbol with its length and codeword. One that is listed twice keeps only its first.
    fn codewords(&self) -> Vec<(u8, u32, u32)> {
        let mut codewords = Vec::new();
        let mut is_listed = [false; 256];
        let mut symbols = self.symbols.iter();
        let mut next = 0;
        for (length, &count) in (1..).zip(&self.counts) {
            for &symbol in symbols.by_ref().take(count.into()) {
                if !std::mem::replace(&mut is_listed[usize::from(symbol)], true) {
                    codewords.push((symbol, length, next));
                }
                next += 1;
            }
            next *= 2;
        }
        codewords
    }

    /// The most tiles that one end-of-band symbol of this code can stand for.
    pub fn longest_end_run(&self) -> u32 {
        let ends = self.symbols.iter().filter(|&&symbol| symbol & 15 == 0 && symbol != SIXTEEN_ZEROS);
        ends.map(|symbol| (2 << (symbol >> 4)) - 1).max().unwrap_or(1)
    }
}

/// Finds the symbol that some bits start with.
pub struct JpegSymbolFinder {
    /// By the next [`QUICK_BITS`] bits, the symbol and its length. The length is 0 for a longer codeword.
    quick: [[u8; 2]; 1 << QUICK_BITS],
    /// The other symbols, with their lengths and codewords.
    long: Vec<(u8, u32, u32)>,
}

impl JpegSymbolFinder {
    pub fn new(code: &JpegCode<'_>) -> Self {
        let mut finder = Self { quick: [[0; 2]; _], long: Vec::new() };
        for (symbol, length, codeword) in code.codewords() {
            match QUICK_BITS.checked_sub(length) {
                Some(spare) => finder.quick[(codeword << spare) as usize..][..1 << spare].fill([symbol, length as u8]),
                None => finder.long.push((symbol, length, codeword)),
            }
        }
        finder
    }

    /// The symbol at the top of `bits`, and its length.
    #[inline(always)]
    pub fn find(&self, bits: u64) -> Option<(u8, u32)> {
        match self.quick[(bits >> (64 - QUICK_BITS)) as usize] {
            [_, 0] => self.find_long(bits),
            [symbol, length] => Some((symbol, length.into())),
        }
    }

    #[cold]
    fn find_long(&self, bits: u64) -> Option<(u8, u32)> {
        let start = |length: u32| (bits >> (64 - length)) as u32;
        let index = self.long.partition_point(|&(_, length, codeword)| codeword < start(length));
        let &(symbol, length, codeword) = self.long.get(index)?;
        (codeword == start(length)).then_some((symbol, length))
    }
}

/// By symbol, `codeword << 8 | length`. It is 0 for a symbol that the code lacks.
pub type JpegCodewords = [u32; 256];

pub fn codewords_by_symbol(code: &JpegCode<'_>) -> JpegCodewords {
    let mut table = [0; 256];
    for (symbol, length, codeword) in code.codewords() {
        table[usize::from(symbol)] = codeword << 8 | length;
    }
    table
}

/// Values from minus this many up to as many are small. Nearly all of a photo's are.
const SMALL_MAGNITUDES: usize = 64;

/// By a number of zeros and a small AC value after them, the codeword and the value's bits in one entry.
pub struct SmallValueCodes([[u32; 2 * SMALL_MAGNITUDES]; 16]);

impl SmallValueCodes {
    pub fn new(code: &JpegCodewords) -> Self {
        let mut entries = [[0; _]; _];
        for (zeros, entries) in entries.iter_mut().enumerate() {
            for (value, entry) in (-(SMALL_MAGNITUDES as i32)..).zip(entries) {
                let (bits, size) = value_bits(value.unsigned_abs(), value >> 31);
                let symbol = code[16 * zeros + size as usize];
                if symbol != 0 {
                    *entry = (symbol >> 8 << size | bits) << 8 | ((symbol & 0xff) + size);
                }
            }
        }
        Self(entries)
    }

    /// `bits << 8 | length`, if the run is short, the value is small, and the code has their symbol.
    #[inline(always)]
    pub fn entry(&self, zeros: usize, value: i16) -> Option<u32> {
        let entry = *self.0.get(zeros)?.get((value as usize).wrapping_add(SMALL_MAGNITUDES))?;
        if entry == 0 { None } else { Some(entry) }
    }
}

/// The bits that follow a value's symbol, and their number. The `sign` is 0 or -1.
#[inline(always)]
pub fn value_bits(magnitude: u32, sign: i32) -> (u32, u32) {
    let size = u32::BITS - magnitude.leading_zeros();
    ((magnitude ^ sign as u32) & ((1 << size) - 1), size)
}
