//! Comparing, hashing and copying bytes, for all that looks for repeats.

/// A copy of earlier bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Match {
    pub length: u32,
    /// How far back the copy starts.
    pub offset: u32,
}

/// Parsers stop this far from the end, so that any hash may read past their position.
pub const HASH_MARGIN: usize = 48;

/// The eight bytes at `position`, the first lowest.
#[inline(always)]
pub fn word_at(data: &[u8], position: usize) -> u64 {
    u64::from_le_bytes(*data[position..position + 8].first_chunk().expect("eight bytes"))
}

/// Hashes `length` bytes, at most 16. The high bits are the good ones.
#[inline(always)]
pub fn hash_at(data: &[u8], position: usize, length: u32) -> u64 {
    const MIXER: u64 = 0x9e37_79b1_85eb_ca87;
    let first = word_at(data, position);
    if length <= 8 {
        (first << (64 - 8 * length)).wrapping_mul(MIXER)
    } else {
        (first.wrapping_mul(MIXER).rotate_left(31) ^ word_at(data, position + length as usize - 8)).wrapping_mul(MIXER)
    }
}

/// How many bytes from `earlier` on equal those from `later` on, up to the end of `data`.
#[inline(always)]
pub fn common_length(data: &[u8], earlier: usize, later: usize) -> usize {
    let mut length = 0;
    while later + length + 8 <= data.len() {
        let difference = word_at(data, earlier + length) ^ word_at(data, later + length);
        if difference != 0 {
            return length + difference.trailing_zeros() as usize / 8;
        }
        length += 8;
    }
    while later + length < data.len() && data[earlier + length] == data[later + length] {
        length += 1;
    }
    length
}

/// How far a match at `position` also holds backwards, not past `floor`.
#[inline(always)]
pub fn backward_length(data: &[u8], position: usize, offset: usize, floor: usize) -> usize {
    let mut start = position;
    while start > floor.max(offset) && data[start - 1] == data[start - 1 - offset] {
        start -= 1;
    }
    position - start
}

/// Copies `length` bytes to `position` from `offset` back, repeating them if the two overlap.
pub fn copy_match(out: &mut [u8], position: usize, offset: usize, length: usize) {
    let source = position - offset;
    let mut done = 0;
    while done < length {
        let step = (offset + done).min(length - done);
        out.copy_within(source..source + step, position + done);
        done += step;
    }
}
