//! The numbers and lists that a 7z header is made of.

use super::malformed;
use crate::bytes::wire::Fields;
use crate::convert::decoders::MemoryAllowance;
use crate::error::{Error, Result};

/// About what is kept in memory for each file, coder or stream that a header counts. The header is compressed, so the
/// size of the input does not bound their number.
const MEMORY_PER_ITEM: u64 = 256;

/// The byte that ends each part of a header.
pub const END: u8 = 0;

pub fn bad_header() -> Error {
    malformed("the list of members is not valid")
}

/// Reads a header from the front.
pub struct HeaderFields<'a> {
    fields: Fields<'a>,
}

impl<'a> HeaderFields<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { fields: Fields::new(bytes) }
    }

    pub fn rest(&self) -> &'a [u8] {
        self.fields.rest()
    }

    pub fn take(&mut self, count: u64) -> Result<&'a [u8]> {
        self.fields.take(count.try_into().unwrap_or(usize::MAX)).map_err(|_| bad_header())
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.fields.array().map_err(|_| bad_header())
    }

    pub fn byte(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    /// Passes the next byte if it is `id`, which names a part of the header.
    pub fn starts_part(&mut self, id: u8) -> bool {
        self.rest().first() == Some(&id) && self.byte().is_ok()
    }

    pub fn require(&mut self, id: u8) -> Result<()> {
        if self.starts_part(id) { Ok(()) } else { Err(bad_header()) }
    }

    /// The first byte's leading ones count the bytes that follow, and its other bits are the number's highest.
    pub fn number(&mut self) -> Result<u64> {
        let first = self.byte()?;
        let following = first.leading_ones();
        let highest = u64::from(first) & 0x7f >> following;
        Ok(self.take(following.into())?.iter().rev().fold(highest, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// A number of items that memory is about to be taken for.
    pub fn count(&mut self, allowance: &mut MemoryAllowance) -> Result<usize> {
        let count = self.number()?;
        allowance.take(count.saturating_mul(MEMORY_PER_ITEM))?;
        count.try_into().map_err(|_| bad_header())
    }

    pub fn counted_bytes(&mut self) -> Result<&'a [u8]> {
        let len = self.number()?;
        self.take(len)
    }

    pub fn bits(&mut self, count: usize) -> Result<Vec<bool>> {
        let bytes = self.take(count.div_ceil(8) as u64)?;
        Ok((0..count).map(|bit| bytes[bit / 8] & 0x80 >> (bit % 8) != 0).collect())
    }

    /// Which of `count` items have a value in the list that follows.
    pub fn presence(&mut self, count: usize) -> Result<Vec<bool>> {
        let are_all_present = self.byte()? != 0;
        if are_all_present { Ok(vec![true; count]) } else { self.bits(count) }
    }

    pub fn values<const N: usize>(&mut self, presence: &[bool]) -> Result<Vec<Option<[u8; N]>>> {
        presence.iter().map(|&is_present| if is_present { self.array().map(Some) } else { Ok(None) }).collect()
    }

    pub fn checksums(&mut self, count: usize) -> Result<Vec<Option<u32>>> {
        let presence = self.presence(count)?;
        Ok(self.values(&presence)?.into_iter().map(|crc| crc.map(u32::from_le_bytes)).collect())
    }

    /// A list may say that it lies in a stream of its own. No program writes that.
    pub fn require_inline(&mut self) -> Result<()> {
        self.require(0)
    }
}
