//! Reads format 1's coding of a BWT: ranks by recency, with runs of rank 0 as numbers.

use crate::bytes::fault::{Decoded, Fault, ensure};
use crate::bytes::wire::Fields;
use crate::codec::streams::ByteStringReader;
use crate::platform::cpu::accelerated;

/// Symbols 0 and 1 are the digits of a run; rank r is symbol r + 1. The two highest ranks would
/// not fit, so they are this symbol and then 0 or 1.
const ESCAPE: u8 = 255;
const MAX_STREAM_SYMBOLS: usize = 1 << 24;

/// All 256 bytes, roughly with the latest used first.
struct RecencyList {
    /// The first sixteen, with rank 0 in the lowest byte.
    front: u128,
    /// The ranks from 16 on.
    back: [u8; 240],
}

/// By rank: the front's bytes from 1 up to that rank.
const MOVED: [u128; 16] = {
    let mut masks = [0; 16];
    let mut rank = 1;
    while rank < 16 {
        masks[rank] = masks[rank - 1] | 0xff << (8 * rank);
        rank += 1;
    }
    masks
};

impl RecencyList {
    fn new() -> Self {
        Self {
            front: u128::from_le_bytes(std::array::from_fn(|rank| rank as u8)),
            back: std::array::from_fn(|index| index as u8 + 16),
        }
    }

    /// Takes out the byte of a rank above 0 and returns it. It comes back in second place, or
    /// from there in first, so that one stray byte does not unseat a run's.
    #[inline(always)]
    fn promote(&mut self, rank: usize, after_run: bool) -> u8 {
        let byte = if rank < 16 {
            (self.front >> (8 * rank)) as u8
        } else {
            let byte = self.back[rank - 16];
            self.back.copy_within(..rank - 16, 1);
            self.back[0] = (self.front >> 120) as u8;
            byte
        };
        let moved = MOVED[rank.min(15)];
        let shifted = self.front & !moved | self.front << 8 & moved;
        let leader = u16::from(self.front as u8);
        let first_two = std::hint::select_unpredictable(
            rank == 1 && !after_run,
            leader << 8 | u16::from(byte),
            u16::from(byte) << 8 | leader,
        );
        self.front = shifted & !0xffff | u128::from(first_two);
        byte
    }
}

/// Reads streams until `sorted` is full.
pub fn decode(
    streams: &mut ByteStringReader,
    input: &mut Fields<'_>,
    symbols: &mut Vec<u8>,
    sorted: &mut [u8],
) -> Decoded<()> {
    let mut ranking = RecencyList::new();
    let mut done = 0;
    while done < sorted.len() {
        streams.take(input, MAX_STREAM_SYMBOLS.min(2 * (sorted.len() - done)), symbols)?;
        ensure(!symbols.is_empty(), "a rank stream is empty")?;
        done += accelerated!(unrank_part(symbols, &mut ranking, &mut sorted[done..]))?;
    }
    Ok(())
}

#[inline(always)]
fn unrank_part(symbols: &[u8], ranking: &mut RecencyList, out: &mut [u8]) -> Decoded<usize> {
    const OVERRUN: Fault = Fault::Malformed("the ranks overrun their piece");
    let mut done = 0;
    let mut digit = 0u32;
    let mut symbols = symbols.iter();
    while let Some(&symbol) = symbols.next() {
        if symbol < 2 {
            let count = (usize::from(symbol) + 1) << digit;
            match out[done..].first_chunk_mut::<16>() {
                Some(chunk) if count <= 16 => *chunk = [ranking.front as u8; 16],
                _ => out.get_mut(done..done + count).ok_or(OVERRUN)?.fill(ranking.front as u8),
            }
            done += count;
            digit += 1;
            continue;
        }
        let mut rank = usize::from(symbol) - 1;
        if symbol == ESCAPE {
            rank += usize::from(
                *symbols
                    .next()
                    .filter(|&&beyond| beyond < 2)
                    .ok_or(Fault::Malformed("an escaped rank is out of range"))?,
            );
        }
        *out.get_mut(done).ok_or(OVERRUN)? = ranking.promote(rank, digit > 0);
        done += 1;
        digit = 0;
    }
    Ok(done)
}
