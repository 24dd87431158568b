//! Decodes up to three symbols with each lookup, where the context is just the last byte.

use super::lookup::{DecodeTables, Lane};
use super::{LANES, SYMBOLS_PER_LOAD};
use crate::eah::bits::peek;
use crate::platform::cpu::accelerated;

/// The bits that one lookup covers. Eleven are no quicker, and take twice as long to prepare.
const INDEX_BITS: u32 = 10;
/// Three symbols leave one byte of an entry for their number and their length.
const MOST_SYMBOLS: u32 = 3;
/// Where an entry has its number of symbols. Below is their length in bits. They lie above, the last in the top byte.
const COUNT_SHIFT: u32 = 6;
/// So many lookups are made in each lane before their symbols are unpacked. Apart, both loops need fewer registers.
const ROUND: usize = 64;
/// The output that a lane must have left for a round. Its stores need less, but with this much, a byte as their index
/// needs no bounds check.
const ROOM: usize = 260;

/// By the next bits, the *phrase* that they hold: the symbols of up to three whole codewords. An entry is 0 if its
/// first codeword is longer than the index.
type Phrases = [u32; 1 << INDEX_BITS];

/// Whether phrases decode such a stream more quickly than single symbols do.
pub fn are_worthwhile(symbols: usize, coded_bytes: usize, tables: usize) -> bool {
    /// Making a table's phrases takes time, which so many symbols repay.
    const SYMBOLS_PER_TABLE: usize = 1 << 15;
    /// Longer codewords seldom share an index.
    const MOST_MEAN_BITS: usize = 5;
    (1..=symbols / SYMBOLS_PER_TABLE).contains(&tables) && coded_bytes * 8 <= symbols * MOST_MEAN_BITS
}

/// Decodes all but the last few symbols of each lane, and leaves those as its output.
pub fn read(codes: DecodeTables<'_>, tables: usize, table_after: &[u8; 256], coded: &[u8], lanes: &mut [Lane<'_>]) {
    let phrases: Vec<Phrases> = (0..tables)
        .map(|table| std::array::from_fn(|index| phrase(codes, table_after, table as u8, index as u64)))
        .collect();
    let phrases_after = &table_after.map(|table| &phrases[usize::from(table)]);
    let lookup = PhraseLookup { codes, table_after, phrases_after, coded };
    accelerated!({
        if let Some(all) = lanes.first_chunk_mut::<LANES>() {
            lookup.read_lanes(all);
        }
        for lane in lanes {
            lookup.read_lanes(std::array::from_mut(lane));
        }
    });
}

fn phrase(codes: DecodeTables<'_>, table_after: &[u8; 256], mut table: u8, index: u64) -> u32 {
    let mut phrase = 0;
    let mut used = 0;
    for count in 1..=MOST_SYMBOLS {
        let [length, symbol] = codes.entry(table, index << (64 - INDEX_BITS) << used).to_le_bytes();
        used += u32::from(length);
        if used > INDEX_BITS {
            break;
        }
        phrase = phrase >> 8 & !0xff | u32::from(symbol) << 24 | count << COUNT_SHIFT | used;
        table = table_after[usize::from(symbol)];
    }
    phrase
}

/// Returns how many symbols there were.
#[inline(always)]
fn unpack(entries: &[u32; ROUND], out: &mut [u8; ROOM]) -> usize {
    let mut done = 0u8;
    for &entry in entries {
        let count = entry >> COUNT_SHIFT & 3;
        out[usize::from(done)..][..4].copy_from_slice(&entry.wrapping_shr(32 - 8 * count).to_le_bytes());
        done += count as u8;
    }
    done.into()
}

/// All that decoding phrases needs, in a form that can stay in registers.
#[derive(Clone, Copy)]
struct PhraseLookup<'a> {
    codes: DecodeTables<'a>,
    /// By the last symbol, the number of the next one's table.
    table_after: &'a [u8; 256],
    /// By the last symbol, that table's phrases.
    phrases_after: &'a [&'a Phrases; 256],
    coded: &'a [u8],
}

impl PhraseLookup<'_> {
    /// Advances the lanes in step until one is nearly full.
    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "the loops index across lanes, in an order that matters")]
    fn read_lanes<const COUNT: usize>(self, lanes: &mut [Lane<'_>; COUNT]) {
        let mut positions = lanes.each_ref().map(|lane| lane.position);
        let mut last = lanes.each_ref().map(|lane| lane.context << 24);
        let mut done = [0; COUNT];
        let mut entries = [[0; ROUND]; COUNT];
        while (0..COUNT).all(|lane| lanes[lane].out.len() - done[lane] >= ROOM) {
            for load in 0..ROUND / SYMBOLS_PER_LOAD {
                let mut bits = [0; COUNT];
                for lane in 0..COUNT {
                    bits[lane] = peek(self.coded, positions[lane]) | 1;
                }
                for step in 0..SYMBOLS_PER_LOAD {
                    for lane in 0..COUNT {
                        last[lane] = self.entry((last[lane] >> 24) as u8, bits[lane]);
                        bits[lane] = bits[lane].wrapping_shl(last[lane]);
                        entries[lane][load * SYMBOLS_PER_LOAD + step] = last[lane];
                    }
                }
                for lane in 0..COUNT {
                    positions[lane] += bits[lane].trailing_zeros() as usize;
                }
            }
            for lane in 0..COUNT {
                done[lane] +=
                    unpack(&entries[lane], lanes[lane].out[done[lane]..].first_chunk_mut().expect("just checked"));
            }
        }
        for (index, lane) in lanes.iter_mut().enumerate() {
            lane.position = positions[index];
            lane.context = last[index] >> 24;
            lane.out = &mut std::mem::take(&mut lane.out)[done[index]..];
        }
    }

    #[inline(always)]
    fn entry(self, last: u8, bits: u64) -> u32 {
        match self.phrases_after[usize::from(last)][(bits >> (64 - INDEX_BITS)) as usize] {
            0 => {
                std::hint::cold_path();
                let [length, symbol] = self.codes.entry(self.table_after[usize::from(last)], bits).to_le_bytes();
                u32::from(symbol) << 24 | 1 << COUNT_SHIFT | u32::from(length)
            }
            entry => entry,
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::bytes::wire::Fields;
    use crate::eah::compact::{CompactDecoder, CompactEncoder, ContextRule};
    use crate::eah::stream::ParsedStream;

    #[test]
    fn short_long_and_empty_codewords_come_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (len, tables) in [(32_768, 1), (40_003, 1), (300_001, 8)] {
            let mut data = vec![0u8; len];
            for at in 1..len {
                data[at] = match data[at - 1] {
                    // The lanes then advance at different rates.
                    _ if at < len / 5 => 0,
                    2 => 1,
                    _ if rng.u8(..) == 0 => rng.u8(..),
                    last => last % 2 + rng.u16(..).leading_zeros() as u8,
                };
            }
            let mut coded = Vec::new();
            let mut found = vec![0; len];
            CompactEncoder::default().encode(&data, &ContextRule::bytes(1), tables, &mut coded);
            assert!(super::are_worthwhile(len, coded.len(), tables));
            let mut decode = |coded: &[u8]| {
                ParsedStream::parse(&mut Fields::new(coded), len)
                    .and_then(|stream| CompactDecoder::default().decode(&stream, &mut found))
                    .map(|()| found == data)
            };
            assert_eq!(decode(&coded), Ok(true));
            let middle = coded.len() / 2;
            coded[middle..].fill(0xff);
            assert_ne!(decode(&coded), Ok(true));
        }
    }
}
