//! Gathers the bits of a scan, and gives them the stuffed zeros and restart markers that they have in the file.

use super::codes::{JpegCodewords, value_bits};
use super::markers::FIRST_RESTART;
use crate::bytes::fault::{Decoded, Fault, ensure};

pub const WRONG_LENGTH: Fault = Fault::Malformed("a JPEG does not have the length that is stated");
/// A tile takes no more: no coefficient has more than one codeword of 16 bits and 14 bits after it.
const MOST_TILE_BYTES: usize = 256;
/// Each store writes a whole word.
const WINDOW_BYTES: usize = MOST_TILE_BYTES + 8;

/// The restart intervals of one scan so far, one after another.
#[derive(Default)]
pub struct ScanOutput {
    /// It goes on past the end, so that a tile need not make room.
    bytes: Vec<u8>,
    end: OutputEnd,
    /// Where each finished interval ends.
    interval_ends: Vec<u32>,
}

/// How far a scan has been written.
#[derive(Clone, Copy, Default)]
struct OutputEnd {
    whole_bytes: usize,
    /// Its low `pending_bits` bits come after those bytes.
    pending: u64,
    pending_bits: u32,
}

/// Takes up to one tile's codewords and the bits between them, without a branch for each.
pub struct CodewordSink<'a> {
    window: &'a mut [u8; WINDOW_BYTES],
    /// Within the window.
    end: OutputEnd,
    output_end: &'a mut OutputEnd,
    /// The least entry of a code so far, which is 0 if a symbol had none.
    least_entry: u32,
}

/// One further bit of each of up to 63 coefficients.
#[derive(Clone, Copy, Default)]
pub struct Corrections {
    pub bits: u64,
    pub count: u32,
}

impl ScanOutput {
    /// The finished scan has at least so many bytes.
    #[inline(always)]
    pub fn least_len(&self) -> usize {
        self.end.whole_bytes + 2 * self.interval_ends.len()
    }

    pub fn finished_intervals(&self) -> usize {
        self.interval_ends.len()
    }

    #[inline(always)]
    pub fn sink(&mut self) -> CodewordSink<'_> {
        let start = self.end.whole_bytes;
        if self.bytes.len() < start + WINDOW_BYTES {
            self.grow();
        }
        CodewordSink {
            window: self.bytes[start..].first_chunk_mut().expect("room was made"),
            end: OutputEnd { whole_bytes: 0, ..self.end },
            output_end: &mut self.end,
            least_entry: u32::MAX,
        }
    }

    #[cold]
    fn grow(&mut self) {
        self.bytes.resize(self.bytes.len() + self.bytes.len() / 8 + 2 * WINDOW_BYTES, 0);
    }

    /// Moves all bits of `other` here.
    #[inline(always)]
    pub fn append(&mut self, other: &mut Self) -> Decoded<()> {
        let end = std::mem::take(&mut other.end);
        for bytes in other.bytes[..end.whole_bytes].chunks(MOST_TILE_BYTES) {
            let mut sink = self.sink();
            for &byte in bytes {
                sink.put_bits(byte.into(), 8);
            }
            sink.close()?;
        }
        let mut sink = self.sink();
        sink.put_bits(end.pending as u32 & ((1 << end.pending_bits) - 1), end.pending_bits);
        sink.close()
    }

    /// Fills the interval's last byte with the inverse of `padding`.
    pub fn close_interval(&mut self, padding: u8) -> Decoded<()> {
        let spare = self.end.pending_bits.wrapping_neg() % 8;
        ensure(padding >> spare == 0, "a JPEG's padding has too many bits")?;
        let mut sink = self.sink();
        sink.put_bits(u32::from(padding) ^ ((1 << spare) - 1), spare);
        sink.close()?;
        self.interval_ends.push(self.end.whole_bytes as u32);
        Ok(())
    }

    /// Moves the finished intervals to the start of `out`, and leaves in `out` what follows them.
    pub fn move_to(self, out: &mut &mut [u8]) -> Decoded<()> {
        let mut start = 0;
        for (number, end) in self.interval_ends.into_iter().enumerate() {
            if let Some(previous) = number.checked_sub(1) {
                fill_start(out, &[0xff, FIRST_RESTART + (previous % 8) as u8])?;
            }
            let interval = &self.bytes[start..end as usize];
            let mut copied = 0;
            for at in memchr::memchr_iter(0xff, interval) {
                fill_start(out, &interval[copied..=at])?;
                fill_start(out, &[0])?;
                copied = at + 1;
            }
            fill_start(out, &interval[copied..])?;
            start = end as usize;
        }
        Ok(())
    }
}

/// Copies `bytes` to the start of `out`, and leaves in `out` what follows them.
#[inline(always)]
pub fn fill_start(out: &mut &mut [u8], bytes: &[u8]) -> Decoded<()> {
    out.split_off_mut(..bytes.len()).ok_or(WRONG_LENGTH)?.copy_from_slice(bytes);
    Ok(())
}

impl CodewordSink<'_> {
    /// Hands the bits over to the output.
    #[inline(always)]
    pub fn close(self) -> Decoded<()> {
        *self.output_end = OutputEnd { whole_bytes: self.output_end.whole_bytes + self.end.whole_bytes, ..self.end };
        ensure(self.least_entry > 0, "a JPEG's Huffman table lacks a symbol")
    }

    /// Writes `bits`, which must fit in `width`, at most 32.
    #[inline(always)]
    pub fn put_bits(&mut self, bits: u32, width: u32) {
        let end = &mut self.end;
        end.pending = end.pending << width | u64::from(bits);
        end.pending_bits += width;
        let word = end.pending.wrapping_shl(end.pending_bits.wrapping_neg());
        self.window[end.whole_bytes % MOST_TILE_BYTES..][..8].copy_from_slice(&word.to_be_bytes());
        end.whole_bytes += end.pending_bits as usize / 8;
        end.pending_bits %= 8;
    }

    /// Writes a symbol and then `extra`, which has `extra_bits`, at most 14.
    #[inline(always)]
    pub fn put_symbol(&mut self, code: &JpegCodewords, symbol: u8, extra: u32, extra_bits: u32) {
        let entry = code[usize::from(symbol)];
        self.least_entry = self.least_entry.min(entry);
        self.put_bits(entry >> 8 << extra_bits | extra, (entry & 0xff) + extra_bits);
    }

    /// Writes what [`SmallValueCodes`](super::codes::SmallValueCodes) has for a value.
    #[inline(always)]
    pub fn put_entry(&mut self, entry: u32) {
        self.put_bits(entry >> 8, entry & 0xff);
    }

    /// Writes a value below 2^14 that follows up to 15 `zeros`. Its `sign` is 0 or -1.
    #[inline(always)]
    pub fn put_value(&mut self, code: &JpegCodewords, zeros: usize, magnitude: u32, sign: i32) {
        let (extra, size) = value_bits(magnitude, sign);
        self.put_symbol(code, (zeros as u8) << 4 | size as u8, extra, size);
    }

    #[inline(always)]
    pub fn put_corrections(&mut self, corrections: Corrections) {
        if corrections.count > 32 {
            self.put_bits((corrections.bits >> 32) as u32, corrections.count - 32);
        }
        self.put_bits(corrections.bits as u32, corrections.count.min(32));
    }
}
