//! Decides where a block is cut into pieces, and which repeats are taken out of them.

use crate::codec::repeats::Repeat;

/// Shorter repeats cost more as a list than the BWT pays for them, at least in text.
const SHORTEST_WITHIN_PIECE: u32 = 256;
/// The BWT gains nothing from a source in another piece, so such a repeat need only pay for its place in the list.
/// At 40, JSON loses 0.8%; at 100, a dictionary of synonyms gains 0.5% less.
const SHORTEST_ACROSS_PIECES: u32 = 80;

/// How a block is made ready for sorting.
pub struct PiecePlan {
    pub excised: Vec<Repeat>,
    /// Of the pieces, without those repeats. None is 0.
    pub lengths: Vec<usize>,
}

impl PiecePlan {
    /// The pieces are about equal, and none is longer than `largest_piece`.
    pub fn of(block_len: usize, repeats: &[Repeat], largest_piece: usize) -> Self {
        let mut plan = Self { excised: Vec::new(), lengths: Vec::new() };
        let mut later = repeats;
        let mut start = 0;
        for end in piece_ends(block_len, repeats, largest_piece) {
            let own =
                later.split_off(..later.partition_point(|repeat| (repeat.start as usize) < end)).unwrap_or_default();
            let mut len = end - start;
            for &repeat in own {
                let is_across = repeat.end() - repeat.offset as usize <= start && repeat.end() <= end;
                if is_long(&repeat) || (is_across && repeat.length >= SHORTEST_ACROSS_PIECES) {
                    plan.excised.push(repeat);
                    len -= repeat.length as usize;
                }
            }
            if len > 0 {
                plan.lengths.push(len);
            }
            start = end;
        }
        plan
    }
}

fn is_long(repeat: &Repeat) -> bool {
    repeat.length >= SHORTEST_WITHIN_PIECE
}

/// Positions in the block, none inside a long repeat, that cut the bytes outside those into equal pieces.
fn piece_ends(block_len: usize, repeats: &[Repeat], largest_piece: usize) -> Vec<usize> {
    let long_repeats = repeats.iter().filter(|repeat| is_long(repeat));
    let kept = block_len - long_repeats.clone().map(|repeat| repeat.length as usize).sum::<usize>();
    let piece_len = kept.div_ceil(kept.div_ceil(largest_piece).max(1)).max(1);
    let mut long_repeats = long_repeats.peekable();
    let mut removed = 0;
    let mut ends = Vec::new();
    for kept_end in (piece_len..kept).step_by(piece_len) {
        while let Some(repeat) = long_repeats.next_if(|repeat| (repeat.start as usize) < kept_end + removed) {
            removed += repeat.length as usize;
        }
        ends.push(kept_end + removed);
    }
    ends.push(block_len);
    ends
}
