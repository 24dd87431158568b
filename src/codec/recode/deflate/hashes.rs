//! The hashes of many places at once. Loops that do nothing else become vector code, with a lane of 16 bits for each.

use super::settings::MatcherSettings;
use crate::eah::bits::padded_word;
use crate::platform::cpu::accelerated;

/// Mixes the first `len` bytes, at most 8, of each place from `start` on.
pub fn mix_places(text: &[u8], start: usize, len: usize, hashes: &mut [u16]) {
    const MIXER: u64 = 0x9e37_79b1_85eb_ca87;
    let mixer = MIXER << (64 - 8 * len);
    if len <= 4 {
        let mixer = (mixer >> 32) as u32;
        return accelerated!(hash_quads(text, start, hashes, |quad| high_product(quad, mixer)));
    }
    let mix = |word| (u64::from_le_bytes(word).wrapping_mul(mixer) >> 48) as u16;
    let words = text[start..].array_windows();
    let whole = words.len().min(hashes.len());
    for (hash, &word) in hashes.iter_mut().zip(words) {
        *hash = mix(word);
    }
    for (position, hash) in (start + whole..).zip(&mut hashes[whole..]) {
        *hash = mix(padded_word(text, position));
    }
}

/// The hash that the maker has for each place from `start` on.
pub fn hash_as_maker(text: &[u8], start: usize, hash_bits: usize, hashes: &mut [u16]) {
    const ZLIB_NG_MIXER: u32 = 0x9e37_79b1;
    accelerated!(match hash_bits {
        MatcherSettings::HASH_OF_FOUR => hash_quads(text, start, hashes, |quad| high_product(quad, ZLIB_NG_MIXER)),
        MatcherSettings::HASH_OF_QUICK_MINIZ => hash_quads(text, start, hashes, quick_miniz_hash),
        bits => hash_quads(text, start, hashes, |quad| zlib_hash(quad, bits as u32)),
    });
}

/// Gives `hash` the four bytes of each place, with zeros past the end of `text`.
#[inline(always)]
fn hash_quads(text: &[u8], start: usize, hashes: &mut [u16], hash: impl Fn([u16; 4]) -> u16) {
    let text = &text[start..];
    let whole = hashes.len().min(text.len().saturating_sub(3));
    let (whole_hashes, cut_hashes) = hashes.split_at_mut(whole);
    if whole > 0 {
        let [first, second, third, fourth] =
            [&text[..whole], &text[1..][..whole], &text[2..][..whole], &text[3..][..whole]];
        for at in 0..whole {
            whole_hashes[at] = hash([first[at].into(), second[at].into(), third[at].into(), fourth[at].into()]);
        }
    }
    for (at, cut_hash) in (whole..).zip(cut_hashes) {
        *cut_hash = hash(std::array::from_fn(|offset| text.get(at + offset).map_or(0, |&byte| byte.into())));
    }
}

/// Bits 16 to 31 of the product of `factor` and the four bytes, of which the first is lowest.
#[inline(always)]
fn high_product([first, second, third, fourth]: [u16; 4], factor: u32) -> u16 {
    let low = first | second << 8;
    let high = third | fourth << 8;
    let carry = ((u32::from(low) * u32::from(factor as u16)) >> 16) as u16;
    carry.wrapping_add(low.wrapping_mul((factor >> 16) as u16)).wrapping_add(high.wrapping_mul(factor as u16))
}

#[inline(always)]
fn zlib_hash([first, second, third, _]: [u16; 4], bits: u32) -> u16 {
    let shift = bits.div_ceil(3);
    ((first << shift ^ second) << shift ^ third) & (u16::MAX >> (16 - bits))
}

#[inline(always)]
fn quick_miniz_hash([first, second, third, _]: [u16; 4]) -> u16 {
    ((first | second << 8) ^ third >> 1) % (1 << 12)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_hash_is_that_of_the_specification() {
        let mut text = [0; 100];
        fastrand::Rng::with_seed(1).fill(&mut text);
        let check = |fill: &dyn Fn(&mut [u16]), of_word: &dyn Fn(u64) -> u64| {
            let mut hashes = [0; 95];
            fill(&mut hashes);
            for (position, hash) in (5..).zip(hashes) {
                assert_eq!(u64::from(hash), of_word(u64::from_le_bytes(padded_word(&text, position))), "{position}");
            }
        };
        for len in 3..=8 {
            let mix = |word: u64| (word << (64 - 8 * len)).wrapping_mul(0x9e37_79b1_85eb_ca87) >> 48;
            check(&|hashes| mix_places(&text, 5, len, hashes), &mix);
        }
        for bits in 0..=16_usize {
            let shift = bits.div_ceil(3);
            let as_maker = |word: u64| match bits {
                0 => (word % (1 << 32) * 0x9e37_79b1) % (1 << 32) / (1 << 16),
                1 => ((word % (1 << 24)) ^ (word % (1 << 24) / (1 << 17))) % 4096,
                _ => ((word % 256) << (2 * shift) ^ (word / 256 % 256) << shift ^ ((word >> 16) % 256)) % (1 << bits),
            };
            check(&|hashes| hash_as_maker(&text, 5, bits, hashes), &as_maker);
        }
    }
}
