//! The order in which bytes come next, which a run's rank changes.

use crate::platform::cpu::positions_of;

/// By rank below 16: the bytes of the front from 0 up to that rank.
const UP_TO: [u128; 16] = {
    let mut masks = [0xff; 16];
    let mut rank = 1;
    while rank < 16 {
        masks[rank] = masks[rank - 1] << 8 | 0xff;
        rank += 1;
    }
    masks
};

/// All 256 bytes, in the order in which they come next. A byte's place here is its *rank*.
pub struct RankQueue {
    /// The first sixteen, with rank 0 in the lowest byte. They stay in registers.
    front: u128,
    /// The ranks from 16 on.
    back: [u8; 240],
}

impl RankQueue {
    /// Starts with up to 256 bytes, and zeros behind them.
    pub fn new(bytes: &[u8]) -> Self {
        let byte = |rank: usize| bytes.get(rank).copied().unwrap_or(0);
        Self {
            front: u128::from_le_bytes(std::array::from_fn(byte)),
            back: std::array::from_fn(|index| byte(index + 16)),
        }
    }

    pub fn bytes(&self) -> Vec<u8> {
        [&self.front.to_le_bytes()[..], &self.back].concat()
    }

    #[inline(always)]
    pub fn first(&self) -> u8 {
        self.front as u8
    }

    /// Moves the first byte back to `rank`, from 1 to 255.
    #[inline(always)]
    pub fn send_back(&mut self, rank: usize) {
        let byte = self.first();
        if rank < 16 {
            let passed = UP_TO[rank.wrapping_sub(1) % 16];
            let moved = UP_TO[rank];
            let everywhere = u128::from_le_bytes([byte; 16]);
            self.front = self.front >> 8 & passed | everywhere & (moved ^ passed) | self.front & !moved;
        } else {
            self.front = self.front >> 8 | u128::from(self.back[0]) << 120;
            self.back.copy_within(1..rank - 15, 0);
            self.back[rank - 16] = byte;
        }
    }

    /// The inverse: moves `byte`, which must be there, to the front, and returns the rank it had.
    #[inline(always)]
    pub fn bring_forward(&mut self, byte: u8) -> usize {
        let found = positions_of(&self.front.to_le_bytes(), byte);
        let mut rank = found.trailing_zeros() as usize;
        let moved = UP_TO[rank.min(15)];
        if found == 0 {
            let (groups, _) = self.back.as_chunks();
            for group in groups {
                let found = positions_of(group, byte);
                rank += found.trailing_zeros() as usize;
                if found != 0 {
                    break;
                }
            }
            self.back.copy_within(..rank - 16, 1);
            self.back[0] = (self.front >> 120) as u8;
        }
        self.front = self.front & !moved | self.front << 8 & moved | u128::from(byte);
        rank
    }
}
