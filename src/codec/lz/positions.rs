//! The positions that the optimal parser has yet to visit.

/// All positions are below this.
pub const POSITIONS: usize = 8192;

/// One bit for each position of a stretch.
pub struct PositionSet {
    words: [u64; POSITIONS / 64],
}

impl PositionSet {
    pub const NONE: Self = Self { words: [0; _] };

    /// Adds up to 64 in a row.
    #[inline(always)]
    pub fn add(&mut self, first: usize, count: usize) {
        let bits = ((1u128 << count) - 1) << (first % 64);
        self.words[first / 64 % (POSITIONS / 64)] |= bits as u64;
        self.words[(first / 64 + 1) % (POSITIONS / 64)] |= (bits >> 64) as u64;
    }

    /// The first member from `at` on. There must be one.
    #[inline(always)]
    pub fn next_from(&self, mut at: usize) -> usize {
        loop {
            let bits = self.words[at / 64] >> (at % 64);
            if bits != 0 {
                return at + bits.trailing_zeros() as usize;
            }
            at = (at | 63) + 1;
        }
    }

    /// Empties a set to which nothing was added from `end` on.
    pub fn clear(&mut self, end: usize) {
        self.words[..end / 64 + 2].fill(0);
    }
}
