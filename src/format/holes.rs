//! A file's stored bytes with its holes put back, and the CRC of the whole.

use super::entry::{Content, Hole};
use super::record::checksum_matches;
use crc32fast::Hasher;
use std::sync::Arc;

/// The next part of a file: stored bytes, or a hole of this length.
pub enum BytesOrHole<'a> {
    Bytes(&'a [u8]),
    Hole(u64),
}

/// A file's holes as its [`Content`] has them.
pub fn shared_holes(holes: Vec<Hole>) -> Option<Arc<Vec<Hole>>> {
    if holes.is_empty() { None } else { Some(Arc::new(holes)) }
}

/// Cuts stored bytes at a file's holes.
#[derive(Clone)]
pub struct HoleCursor {
    holes: Option<Arc<Vec<Hole>>>,
    /// The number of the first hole that has not been passed.
    next: usize,
    /// How many stored bytes have been passed.
    pub stored: u64,
}

impl HoleCursor {
    pub fn new(holes: Option<Arc<Vec<Hole>>>) -> Self {
        Self { holes, next: 0, stored: 0 }
    }

    /// Takes the next piece off `bytes`. Holes right after them are pieces too.
    pub fn next<'a>(&mut self, bytes: &mut &'a [u8]) -> Option<BytesOrHole<'a>> {
        let hole = self.holes.as_ref().and_then(|holes| holes.get(self.next).copied());
        let until_hole = hole.map_or(u64::MAX, |hole| hole.at - self.stored);
        if let Some(hole) = hole
            && until_hole == 0
        {
            self.next += 1;
            return Some(BytesOrHole::Hole(hole.len));
        }
        let piece = bytes.split_off(..until_hole.min(bytes.len() as u64) as usize)?;
        self.stored += piece.len() as u64;
        (!piece.is_empty()).then_some(BytesOrHole::Bytes(piece))
    }
}

/// The CRC of some bytes followed by `len` others, from the CRCs of both, in logarithmic time.
pub fn joined_crc(first: u32, second: u32, len: u64) -> u32 {
    let mut hasher = Hasher::new_with_initial(first);
    hasher.combine(&Hasher::new_with_initial_len(second, len));
    hasher.finalize()
}

/// The CRC of some bytes followed by `len` zeros, which only shift its register.
pub fn with_zeros(crc32: u32, len: u64) -> u32 {
    !joined_crc(!crc32, 0, len)
}

/// The CRC-32 of a whole file, from its stored bytes alone.
#[derive(Clone)]
pub struct HoledCrc {
    cursor: HoleCursor,
    hasher: Hasher,
    size: u64,
}

impl HoledCrc {
    pub fn new(holes: Option<Arc<Vec<Hole>>>) -> Self {
        Self { cursor: HoleCursor::new(holes), hasher: Hasher::new(), size: 0 }
    }

    pub fn update(&mut self, mut bytes: &[u8]) {
        while let Some(piece) = self.cursor.next(&mut bytes) {
            match piece {
                BytesOrHole::Bytes(bytes) => {
                    self.hasher.update(bytes);
                    self.size += bytes.len() as u64;
                }
                BytesOrHole::Hole(len) => {
                    self.hasher = Hasher::new_with_initial(with_zeros(self.hasher.clone().finalize(), len));
                    self.size = self.size.saturating_add(len);
                }
            }
        }
    }

    /// The same, where `crc32` is that of `bytes` alone.
    pub fn update_knowing(&mut self, bytes: &[u8], crc32: u32) {
        if self.cursor.holes.is_some() {
            return self.update(bytes);
        }
        let joined =
            if self.size == 0 { crc32 } else { joined_crc(self.hasher.clone().finalize(), crc32, bytes.len() as u64) };
        self.hasher = Hasher::new_with_initial(joined);
        self.size += bytes.len() as u64;
    }

    /// Whether the bytes that it was given are all of this file, and have its CRC.
    pub fn matches(self, content: &Content) -> bool {
        let (size, crc32) = self.finish();
        size == content.size && checksum_matches(crc32, content.crc32)
    }

    /// The file's size and CRC.
    pub fn finish(mut self) -> (u64, u32) {
        self.update(&[]);
        (self.size, self.hasher.finalize())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn holes_count_as_zeros_in_the_crc() {
        let holes = vec![Hole { at: 0, len: 5 }, Hole { at: 2, len: 70_000 }, Hole { at: 3, len: 1 }];
        let mut crc = HoledCrc::new(Some(Arc::new(holes)));
        crc.update(b"abc");
        let whole = [&[0; 5][..], b"ab", &[0; 70_000], b"c\0"].concat();
        assert_eq!(crc.finish(), (whole.len() as u64, crc32fast::hash(&whole)));
    }
}
