//! Byte-level fields: varints, little-endian integers and counted strings.

use crate::bytes::fault::{Decoded, Fault, ensure, within};

const ENDS_EARLY: Fault = Fault::Malformed("the data ends in the middle of a field");

/// Appends fields to a buffer, in the forms that [`Fields`] reads.
pub trait Put {
    fn put_varint(&mut self, value: u64);
    fn put_size(&mut self, value: usize);
    fn put_signed(&mut self, value: i64);
    fn put_counted(&mut self, bytes: &[u8]);
}

impl Put for Vec<u8> {
    fn put_varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.push(value as u8);
    }

    fn put_size(&mut self, value: usize) {
        self.put_varint(value as u64);
    }

    fn put_signed(&mut self, value: i64) {
        self.put_varint(zigzag(value));
    }

    fn put_counted(&mut self, bytes: &[u8]) {
        self.put_size(bytes.len());
        self.extend_from_slice(bytes);
    }
}

/// Maps 0, -1, 1, -2, ... to 0, 1, 2, 3, ..., so that a number near zero has a short varint.
pub fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

pub fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// Reads fields from the front of a slice.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    rest: &'a [u8],
}

impl<'a> Fields<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub fn take(&mut self, count: usize) -> Decoded<&'a [u8]> {
        self.rest.split_off(..count).ok_or(ENDS_EARLY)
    }

    pub fn array<const N: usize>(&mut self) -> Decoded<[u8; N]> {
        let (head, rest) = self.rest.split_first_chunk().ok_or(ENDS_EARLY)?;
        self.rest = rest;
        Ok(*head)
    }

    #[inline]
    pub fn byte(&mut self) -> Decoded<u8> {
        self.rest.split_off_first().copied().ok_or(ENDS_EARLY)
    }

    pub fn u16(&mut self) -> Decoded<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Decoded<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Decoded<u64> {
        self.array().map(u64::from_le_bytes)
    }

    #[inline]
    pub fn varint(&mut self) -> Decoded<u64> {
        let mut value = 0;
        let mut shift = 0;
        loop {
            let byte = self.byte()?;
            ensure(shift < 63 || byte <= 1, "a number has more than 64 bits")?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
            shift += 7;
        }
    }

    pub fn signed(&mut self) -> Decoded<i64> {
        self.varint().map(unzigzag)
    }

    #[inline]
    pub fn size(&mut self, what: &'static str, limit: usize) -> Decoded<usize> {
        within(what, self.varint()?, limit)
    }

    pub fn counted(&mut self, what: &'static str, limit: usize) -> Decoded<&'a [u8]> {
        let count = self.size(what, limit)?;
        self.take(count)
    }

    /// Fails unless all bytes have been read.
    pub fn finish(self) -> Decoded<()> {
        ensure(self.rest.is_empty(), "unused bytes follow the last field")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extreme_numbers_come_back() {
        for value in [0, 1, -1, 63, 64, i64::MAX, i64::MIN] {
            let mut bytes = Vec::new();
            bytes.put_signed(value);
            assert_eq!(Fields::new(&bytes).signed(), Ok(value));
        }
    }

    #[test]
    fn a_varint_past_64_bits_is_refused() {
        let bytes = [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x02];
        assert_eq!(Fields::new(&bytes).varint(), Err(Fault::Malformed("a number has more than 64 bits")));
    }
}
