//! Numbers as a symbol, which tells their size, and raw bits.

use crate::bytes::wire::Put;
use crate::eah::bits::{BitReader, MAX_FIELD_BITS};

/// Writes raw bits with no branch on their number, which here is as good as random.
#[derive(Default)]
pub struct RawWriter {
    /// Longer than what is written, so that a whole word can be stored at any time.
    bytes: Vec<u8>,
    /// How many have been written.
    bits: usize,
    /// The latest bits, lowest.
    recent: u64,
}

impl RawWriter {
    /// `value` must fit in `width` bits, at most [`MAX_FIELD_BITS`].
    #[inline(always)]
    fn put(&mut self, value: u64, width: u32) {
        let start = self.bits / 8;
        if start + 8 > self.bytes.len() {
            self.grow();
        }
        self.recent = self.recent << width | value;
        let word = self.recent << 1 << (63 - (self.bits % 8) as u32 - width);
        self.bytes[start..start + 8].copy_from_slice(&word.to_be_bytes());
        self.bits += width as usize;
    }

    #[cold]
    fn grow(&mut self) {
        self.bytes.resize(self.bytes.len() + 4096, 0);
    }

    /// Forgets the bits, and returns their number.
    pub fn clear(&mut self) -> usize {
        std::mem::take(&mut self.bits)
    }

    pub fn drain_into(&mut self, out: &mut Vec<u8>) {
        let len = self.clear().div_ceil(8);
        out.put_counted(&self.bytes[..len]);
    }
}

/// How many low bits of `value` a symbol leaves open that keeps `KEPT` bits after the leading one.
#[inline(always)]
pub fn open_bits<const KEPT: u32>(value: u64) -> u32 {
    (value | 1 << KEPT).ilog2() - KEPT
}

/// Writes the open bits, and returns the symbol.
#[inline(always)]
pub fn split<const KEPT: u32>(value: u64, raw: &mut RawWriter) -> u8 {
    let open = open_bits::<KEPT>(value);
    let low = value & ((1 << open) - 1);
    if open <= MAX_FIELD_BITS {
        raw.put(low, open);
    } else {
        raw.put(low >> 32, open - 32);
        raw.put(low & 0xffff_ffff, 32);
    }
    (u64::from(open << KEPT) + (value >> open)) as u8
}

/// `symbol` must be below `64 << KEPT`. Past the end of `raw` come zeros: see [`is_used_up`].
#[inline(always)]
pub fn join<const KEPT: u32>(symbol: u8, raw: &mut BitReader<'_>) -> u64 {
    let open = (u32::from(symbol) >> KEPT).saturating_sub(1);
    let low = if open <= MAX_FIELD_BITS {
        raw.take_padded(open)
    } else {
        raw.take_padded(open - 32) << 32 | raw.take_padded(32)
    };
    u64::from(u32::from(symbol) - (open << KEPT)) << open | low
}

/// Whether reading has ended in the last byte.
pub fn is_used_up(raw: &BitReader<'_>) -> bool {
    raw.bytes_read() == raw.bytes().len()
}
