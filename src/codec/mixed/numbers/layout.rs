//! How samples lie in bytes.

use super::float::Float;
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::platform::memory::recycle;

const MAX_CHANNELS: usize = 64;

/// How a stretch's bytes divide into numbers. A *frame* is one sample of each channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameLayout {
    pub sample_bytes: usize,
    pub is_big_endian: bool,
    pub channels: usize,
}

impl FrameLayout {
    pub const SAMPLE_BYTES: [usize; 5] = [1, 2, 3, 4, 8];

    pub fn frame_bytes(self) -> usize {
        self.sample_bytes * self.channels
    }

    pub fn bits(self) -> u32 {
        8 * self.sample_bytes as u32
    }

    /// Whether over three quarters of `samples` are plausible measurements if they are read as floats.
    pub fn may_be_floats(self, samples: &[i64]) -> bool {
        Float::with_bits(self.bits()).is_some_and(|float| {
            samples.iter().filter(|&&sample| float.exponent(float.rank(sample)).is_some()).count() * 4
                > samples.len() * 3
        })
    }

    pub fn write(self, list: &mut Vec<u8>) {
        list.extend([self.sample_bytes as u8, self.is_big_endian.into(), self.channels as u8]);
    }

    pub fn read(list: &mut Fields<'_>) -> Decoded<Self> {
        let [sample_bytes, order, channels] = list.array()?.map(usize::from);
        let is_known =
            Self::SAMPLE_BYTES.contains(&sample_bytes) && order < 2 && (1..=MAX_CHANNELS).contains(&channels);
        ensure(is_known, "numbers have an unknown layout")?;
        Ok(Self { sample_bytes, is_big_endian: order == 1, channels })
    }

    /// Sets `samples` to those of one channel in the whole frames of `bytes`, as signed integers.
    pub fn load(self, bytes: &[u8], channel: usize, samples: &mut Vec<i64>) {
        recycle(samples, bytes.len() / self.frame_bytes());
        match self.sample_bytes {
            1 => self.load_sized::<1>(bytes, channel, samples),
            2 => self.load_sized::<2>(bytes, channel, samples),
            3 => self.load_sized::<3>(bytes, channel, samples),
            4 => self.load_sized::<4>(bytes, channel, samples),
            _ => self.load_sized::<8>(bytes, channel, samples),
        }
    }

    fn load_sized<const BYTES: usize>(self, bytes: &[u8], channel: usize, samples: &mut [i64]) {
        for (frame, sample) in bytes.as_chunks::<BYTES>().0.chunks_exact(self.channels).zip(samples) {
            let mut word = [0; 8];
            word[..BYTES].copy_from_slice(&frame[channel]);
            let at_top = if self.is_big_endian {
                i64::from_be_bytes(word)
            } else {
                i64::from_le_bytes(word) << (64 - 8 * BYTES)
            };
            *sample = at_top >> (64 - 8 * BYTES);
        }
    }

    /// The reverse of [`Self::load`].
    pub fn store(self, samples: &[i64], channel: usize, bytes: &mut [u8]) {
        match self.sample_bytes {
            1 => self.store_sized::<1>(samples, channel, bytes),
            2 => self.store_sized::<2>(samples, channel, bytes),
            3 => self.store_sized::<3>(samples, channel, bytes),
            4 => self.store_sized::<4>(samples, channel, bytes),
            _ => self.store_sized::<8>(samples, channel, bytes),
        }
    }

    fn store_sized<const BYTES: usize>(self, samples: &[i64], channel: usize, bytes: &mut [u8]) {
        for (frame, &sample) in bytes.as_chunks_mut::<BYTES>().0.chunks_exact_mut(self.channels).zip(samples) {
            let word =
                if self.is_big_endian { (sample << (64 - 8 * BYTES)).to_be_bytes() } else { sample.to_le_bytes() };
            frame[channel].copy_from_slice(&word[..BYTES]);
        }
    }
}

/// The low `bits` of `value`, as a signed integer.
#[inline(always)]
pub fn wrap(value: i64, bits: u32) -> i64 {
    value << (64 - bits) >> (64 - bits)
}
