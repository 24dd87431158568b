//! Bit strings, most significant bit first.

use crate::bytes::fault::{Decoded, ensure};

/// The widest field that one unaligned 64-bit load always covers.
pub const MAX_FIELD_BITS: u32 = 56;

/// Builds a bit string from fields of any width.
#[derive(Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    /// Its low `pending_bits` bits are not in `bytes` yet.
    pending: u64,
    pending_bits: u32,
}

impl BitWriter {
    /// Appends `value`, which must fit in `width` bits, at most 32.
    #[inline(always)]
    pub fn put(&mut self, value: u32, width: u32) {
        self.pending = self.pending << width | u64::from(value);
        self.pending_bits += width;
        if self.pending_bits >= 32 {
            self.pending_bits -= 32;
            self.bytes.extend_from_slice(&((self.pending >> self.pending_bits) as u32).to_be_bytes());
        }
    }

    pub fn put_wide(&mut self, value: u64, width: u32) {
        self.put((value >> 32) as u32, width.saturating_sub(32));
        self.put(value as u32, width.min(32));
    }

    /// Appends the Elias gamma code of `value + 1`.
    pub fn put_gamma(&mut self, value: usize) {
        let coded = value as u64 + 1;
        self.put_wide(coded, 2 * coded.ilog2() + 1);
    }

    /// Appends a set of ascending numbers as runs of absent and of present ones.
    pub fn put_set(&mut self, members: &[u32]) {
        let runs: Vec<_> = members.chunk_by(|a, b| a + 1 == *b).collect();
        self.put_gamma(runs.len());
        let mut earliest = 0;
        for run in runs {
            self.put_gamma(run[0] as usize - earliest);
            self.put_gamma(run.len() - 1);
            earliest = run[0] as usize + run.len() + 1;
        }
    }

    /// Makes room for `most_bits`, which can then be appended more quickly.
    #[inline(always)]
    pub fn burst(&mut self, most_bits: usize) -> BitBurst<'_> {
        let written = self.bytes.len();
        // The pending bits take up to four bytes, and each store takes eight.
        self.bytes.resize(written + most_bits / 8 + 13, 0);
        let mut burst = BitBurst { written, pending: self.pending, pending_bits: self.pending_bits, writer: self };
        burst.put(0, 0);
        burst
    }

    /// The number of bits so far.
    pub fn len(&self) -> usize {
        self.bytes.len() * 8 + self.pending_bits as usize
    }

    pub fn finish(mut self) -> Bits {
        let len = self.len();
        self.put(0, 31);
        self.bytes.truncate(len.div_ceil(8));
        Bits { bytes: self.bytes, len }
    }
}

/// Appends to a [`BitWriter`] without a branch for each field. Dropping it hands the bits over.
pub struct BitBurst<'a> {
    writer: &'a mut BitWriter,
    /// How many of the writer's bytes are complete.
    written: usize,
    pending: u64,
    pending_bits: u32,
}

impl BitBurst<'_> {
    /// As [`BitWriter::put`].
    #[inline(always)]
    pub fn put(&mut self, value: u32, width: u32) {
        self.pending = self.pending << width | u64::from(value);
        self.pending_bits += width;
        let word = self.pending.wrapping_shl(self.pending_bits.wrapping_neg());
        self.writer.bytes[self.written..self.written + 8].copy_from_slice(&word.to_be_bytes());
        self.written += self.pending_bits as usize / 8;
        self.pending_bits %= 8;
    }
}

impl Drop for BitBurst<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.writer.bytes.truncate(self.written);
        self.writer.pending = self.pending;
        self.writer.pending_bits = self.pending_bits;
    }
}

/// A finished bit string, padded with zeros to a whole byte.
pub struct Bits {
    pub bytes: Vec<u8>,
    /// In bits, without the padding.
    pub len: usize,
}

/// Reads fields from a bit string. Its position and its length are in bits.
#[derive(Clone, Copy)]
pub struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
    len: usize,
}

/// The eight bytes from `start` on, with zeros past the end.
#[inline(always)]
pub fn padded_word(bytes: &[u8], start: usize) -> [u8; 8] {
    #[cold]
    fn near_end(bytes: &[u8], start: usize) -> [u8; 8] {
        std::array::from_fn(|index| bytes.get(start + index).copied().unwrap_or(0))
    }
    match bytes.get(start..start + 8).and_then(<[u8]>::first_chunk) {
        Some(word) => *word,
        None => near_end(bytes, start),
    }
}

/// At least 57 bits from `position` on, at the top of a word, with zeros past the end.
#[inline(always)]
pub fn peek(bytes: &[u8], position: usize) -> u64 {
    u64::from_be_bytes(padded_word(bytes, position / 8)) << (position % 8)
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8], len: usize) -> Self {
        Self { bytes, position: 0, len }
    }

    pub fn whole(bytes: &'a [u8]) -> Self {
        Self::new(bytes, bytes.len().saturating_mul(8))
    }

    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn bytes_read(&self) -> usize {
        self.position.div_ceil(8)
    }

    /// Reads up to [`MAX_FIELD_BITS`], and zeros past the end. The caller checks for that later.
    #[inline(always)]
    pub fn take_padded(&mut self, width: u32) -> u64 {
        let value = peek(self.bytes, self.position) >> 1 >> (63 - width);
        self.position += width as usize;
        value
    }

    #[inline]
    pub fn take(&mut self, width: u32) -> Decoded<u64> {
        let value = self.take_padded(width);
        ensure(self.position <= self.len, "a section ends early")?;
        Ok(value)
    }

    pub fn gamma(&mut self) -> Decoded<usize> {
        let zeros = peek(self.bytes, self.position).leading_zeros();
        ensure(2 * zeros < MAX_FIELD_BITS, "a gamma code is too long")?;
        Ok(self.take(2 * zeros + 1)? as usize - 1)
    }

    /// Reads what [`BitWriter::put_set`] wrote: at most `most` members, all below `bound`.
    pub fn set(&mut self, bound: usize, most: usize) -> Decoded<Vec<u32>> {
        let mut members = Vec::new();
        let mut earliest = 0;
        for _ in 0..self.gamma()? {
            let start = earliest + self.gamma()?;
            let end = start + self.gamma()? + 1;
            ensure(end <= bound && members.len() + (end - start) <= most, "a set has a member out of range")?;
            members.extend(start as u32..end as u32);
            earliest = end + 1;
        }
        Ok(members)
    }

    pub fn finish(self) -> Decoded<()> {
        ensure(self.position == self.len, "a section is longer than its content")
    }
}

/// A number as a symbol and the low bits that the symbol leaves open.
#[derive(Clone, Copy)]
pub struct Split {
    pub symbol: u8,
    /// The low bits, of which there are `extra_bits`.
    pub extra: u32,
    pub extra_bits: u32,
}

/// Keeps the leading one of `value` and `KEPT` bits after it in the symbol.
#[inline(always)]
pub fn split<const KEPT: u32>(value: u32) -> Split {
    let extra_bits = (value | 1 << KEPT).ilog2() - KEPT;
    Split {
        symbol: ((extra_bits << KEPT) + (value >> extra_bits)) as u8,
        extra: value & ((1 << extra_bits) - 1),
        extra_bits,
    }
}

/// The reverse of [`split`].
#[inline(always)]
pub fn join<const KEPT: u32>(symbol: u8, extra: &mut BitReader<'_>) -> u64 {
    let extra_bits = (u32::from(symbol) >> KEPT).saturating_sub(1);
    u64::from(u32::from(symbol) - (extra_bits << KEPT)) << extra_bits | extra.take_padded(extra_bits)
}
