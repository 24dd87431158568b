//! How the last n symbols form a context.

use crate::bytes::fault::{Decoded, within};
use crate::eah::bits::{BitReader, BitWriter};
use crate::eah::stream::Alphabet;

const MAX_CONTEXT_BITS: usize = 24;

// The two values of the parameter `LAST_BYTE`, which gives the commonest rule loops of its own.
pub(super) const LAST_BYTE_RULE: bool = true;
pub(super) const ANY_RULE: bool = false;

/// Each symbol has a class; a context is the classes of the last `order` symbols, side by side.
/// The stream carries the rule, so a caller may choose any.
#[derive(Clone)]
pub struct ContextRule {
    pub(super) order: usize,
    class_bits: u32,
    /// The bits of a whole context.
    mask: u32,
    /// By symbol.
    classes: [u8; 256],
}

impl ContextRule {
    /// The paper's rule: every byte is its own class.
    pub fn bytes(order: usize) -> Self {
        Self::classes(order, 8, |symbol| symbol)
    }

    /// `class_of` must return values of `class_bits` bits, and be the identity if that is 8.
    pub fn classes(order: usize, class_bits: u32, class_of: impl Fn(u8) -> u8) -> Self {
        let classes = std::array::from_fn(|symbol| class_of(symbol as u8));
        Self { order, class_bits, mask: (1 << (order as u32 * class_bits)) - 1, classes }
    }

    pub(super) fn context_count(&self) -> usize {
        self.mask as usize + 1
    }

    pub(super) fn is_last_byte(&self) -> bool {
        self.order == 1 && self.class_bits == 8
    }

    /// The context after `symbol`. `LAST_BYTE` is the shortcut for when [`Self::is_last_byte`].
    #[inline(always)]
    pub(super) fn next<const LAST_BYTE: bool>(&self, context: u32, symbol: u8) -> u32 {
        if LAST_BYTE {
            u32::from(symbol)
        } else {
            (context << self.class_bits | u32::from(self.classes[usize::from(symbol)])) & self.mask
        }
    }

    pub(super) fn context_after(&self, head: &[u8]) -> u32 {
        head.iter().fold(0, |context, &symbol| self.next::<ANY_RULE>(context, symbol))
    }

    pub(super) fn write(&self, alphabet: &Alphabet, section: &mut BitWriter) {
        section.put(self.class_bits - 1, 3);
        if self.class_bits < 8 {
            for &symbol in &alphabet.symbols {
                section.put(u32::from(self.classes[usize::from(symbol)]), self.class_bits);
            }
        }
    }

    pub(super) fn read(order: usize, alphabet: &Alphabet, section: &mut BitReader<'_>) -> Decoded<Self> {
        let class_bits = section.take(3)? as u32 + 1;
        within("a context's width in bits", order as u64 * u64::from(class_bits), MAX_CONTEXT_BITS)?;
        if class_bits == 8 {
            return Ok(Self::bytes(order));
        }
        let mut rule = Self::classes(order, class_bits, |_| 0);
        for &symbol in &alphabet.symbols {
            rule.classes[usize::from(symbol)] = section.take(class_bits)? as u8;
        }
        Ok(rule)
    }
}
