//! Guesses an instruction's target from an earlier place where the code around it was the same.

use crate::platform::memory::zeroed;

/// How much stripped code before and after a site's end its wide hash covers.
const BYTES_BEFORE: usize = 24;
pub const BYTES_AFTER: usize = 8;
/// How many targets are guessed for each site.
pub const GUESSES: usize = 4;
pub const ROLES: usize = 3;

/// What an address is for. Each role has its own symbols and its own recent targets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SiteRole {
    Call = 0,
    Jump = 1,
    Data = 2,
}

/// A place in the code where an address may stand.
#[derive(Clone, Copy)]
pub struct AddressSite {
    pub role: SiteRole,
    /// What the operand is added to.
    pub base: u32,
    /// A hash of the five stripped bytes before the site's end.
    narrow: u32,
    /// A hash of all the stripped bytes around it.
    wide: u32,
}

impl AddressSite {
    /// The site whose instruction, without its operand, ends at `end` of `stripped`.
    #[inline(always)]
    pub fn new(role: SiteRole, base: u32, stripped: &[u8], end: usize) -> Self {
        let inside = end.checked_sub(BYTES_BEFORE).and_then(|start| stripped[start..].first_chunk().copied());
        let window: [u8; BYTES_BEFORE + BYTES_AFTER] = inside.unwrap_or_else(|| {
            std::array::from_fn(|index| *stripped.get((end + index).wrapping_sub(BYTES_BEFORE)).unwrap_or(&0))
        });
        let [first, second, last, after] = std::array::from_fn(|word| u64::from_le_bytes(window.as_chunks().0[word]));
        let mix = |hash: u64, word: u64| (hash.rotate_left(32) ^ word).wrapping_mul(0x9e37_79b1_85eb_ca87);
        let narrow = mix(0, last >> 24);
        let wide = [first, second, last, after].into_iter().fold(0, mix);
        Self { role, base, narrow: (narrow >> 32) as u32, wide: (wide >> 32) as u32 }
    }
}

/// An earlier site, from whose target the guesses are made.
#[derive(Clone, Copy, Default)]
struct Precedent {
    target: u32,
    base: u32,
    narrow: u32,
}

/// The state that a writer and a reader keep alike to guess targets. The fields have the spec's names.
pub struct TargetModel {
    /// A ring of the sites that had an operand, by their number from 1 on.
    precedents: Vec<Precedent>,
    /// The number of the latest site.
    count: u32,
    /// By each of the two hashes, the number of the latest site that had it.
    by_narrow: Vec<u32>,
    by_wide: Vec<u32>,
    /// By a precedent's target, the real target of the last site that had such a precedent.
    successors: Vec<u32>,
    /// Turns a hash into an index of the three tables above.
    slot_shift: u32,
    /// The number of the last precedent. The site after it is the first candidate for the next.
    followed: u32,
    /// By role, how far the last target that had moved lay from its precedent's.
    shifts: [u32; ROLES],
}

impl TargetModel {
    /// Code has a site in about 20 bytes, and is about half of a program.
    pub fn new(block_len: usize) -> Self {
        let bits = (block_len / 32).next_power_of_two().ilog2().clamp(10, 21);
        let slots = || zeroed(1 << (bits - 1));
        Self {
            precedents: zeroed(1 << bits),
            count: 0,
            by_narrow: slots(),
            by_wide: slots(),
            successors: slots(),
            slot_shift: 33 - bits,
            followed: 0,
            shifts: [0; ROLES],
        }
    }

    pub fn slots(&self) -> usize {
        self.successors.len()
    }

    #[inline(always)]
    pub fn slot_of(&self, target: u32) -> usize {
        (target.wrapping_mul(0x9e37_79b1) >> self.slot_shift) as usize
    }

    #[inline(always)]
    fn precedent(&self, number: u32) -> Precedent {
        self.precedents[number as usize & (self.precedents.len() - 1)]
    }

    /// Gives `choose_target` the guesses for `site`, and learns from the target that it returns.
    #[inline(always)]
    pub fn visit(&mut self, site: AddressSite, choose_target: impl FnOnce([u32; GUESSES]) -> u32) -> u32 {
        self.count += 1;
        let by_wide = std::mem::replace(&mut self.by_wide[(site.wide >> self.slot_shift) as usize], self.count);
        let by_narrow = std::mem::replace(&mut self.by_narrow[(site.narrow >> self.slot_shift) as usize], self.count);
        let fits = |number: &u32| self.precedent(*number).narrow == site.narrow;
        self.followed = [self.followed + 1, by_wide].into_iter().find(fits).unwrap_or(by_narrow);

        let precedent = self.precedent(self.followed);
        let slot = self.slot_of(precedent.target);
        let shift = &mut self.shifts[site.role as usize];
        let guesses = [
            precedent.target.wrapping_sub(precedent.base).wrapping_add(site.base),
            self.successors[slot],
            precedent.target,
            precedent.target.wrapping_add(*shift),
        ];
        let target = choose_target(guesses);
        if !guesses[..3].contains(&target) {
            *shift = target.wrapping_sub(precedent.target);
        }
        self.successors[slot] = target;
        let place = self.count as usize & (self.precedents.len() - 1);
        self.precedents[place] = Precedent { target, base: site.base, narrow: site.narrow };
        target
    }
}
