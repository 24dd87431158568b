//! Puts the right bytes together from several readings of them, of which none need be right as a whole.

use crc32fast::Hasher;
use std::ops::Range;

/// A run of one byte that is this long is more likely a wiped sector than compressed data.
const SHORTEST_BLANK: usize = 32;
/// Differences this close are first taken for one piece of damage, since damaged bytes may happen to be right.
const JOINED_DISTANCES: [usize; 3] = [4096, 16, 0];
/// For a header or a frame: eight bytes in which two copies differ.
const MOST_SHORT_TRIES: usize = 1 << 8;
/// CRC-32's, with its lowest power in the highest bit.
const POLYNOMIAL: u32 = 0xedb8_8320;

/// Bytes whose CRC is one of `checksums`, each taken from one of the equally long `readings`.
/// At most `most_tries` ways of mixing them are compared with each checksum.
pub fn splice(readings: &[&[u8]], checksums: &[u32], most_tries: usize) -> Option<Vec<u8>> {
    let passes = |bytes: &[u8]| checksums.contains(&crc32fast::hash(bytes));
    if let Some(whole) = readings.iter().find(|reading| passes(reading)) {
        return Some(whole.to_vec());
    }
    let readings = distinct(readings.iter().copied());
    if readings.len() < 2 {
        return None;
    }
    let likeliest = vote(&readings);
    if passes(&likeliest) {
        return Some(likeliest);
    }
    let mixed = |distance| mix(&readings, &differing_runs(&readings, distance), checksums, most_tries);
    JOINED_DISTANCES.into_iter().find_map(mixed).or_else(|| {
        pairs(&readings).find_map(|(head, tail)| checksums.iter().find_map(|&checksum| join(head, tail, checksum)))
    })
}

/// The same for a few bytes that hold their own checksum. Returns what `read` makes of them too.
pub fn splice_short<T>(readings: &[&[u8]], read: impl Fn(&[u8]) -> Option<T>) -> Option<(Vec<u8>, T)> {
    let readings = distinct(readings.iter().copied());
    let attempt = |bytes: Vec<u8>| read(&bytes).map(|value| (bytes, value));
    let joined =
        pairs(&readings).flat_map(|(head, tail)| (1..head.len()).map(|at| [&head[..at], &tail[at..]].concat()));
    if let Some(found) = readings.iter().map(|reading| reading.to_vec()).chain(joined).find_map(attempt) {
        return Some(found);
    }
    let mut mixes = vec![Vec::new()];
    for at in 0..readings[0].len() {
        let bytes = distinct(readings.iter().map(|reading| &reading[at..=at]));
        mixes = mixes.iter().flat_map(|start| bytes.iter().map(move |byte| [start, *byte].concat())).collect();
        if mixes.len() > MOST_SHORT_TRIES {
            return attempt(vote(&readings));
        }
    }
    mixes.into_iter().find_map(attempt)
}

fn distinct<'a>(readings: impl Iterator<Item = &'a [u8]>) -> Vec<&'a [u8]> {
    let mut distinct = Vec::new();
    for reading in readings {
        if !distinct.contains(&reading) {
            distinct.push(reading);
        }
    }
    distinct
}

/// Each two different readings, in both orders.
fn pairs<'a>(readings: &[&'a [u8]]) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
    let all = readings.iter().flat_map(|&head| readings.iter().map(move |&tail| (head, tail)));
    all.filter(|(head, tail)| head != tail)
}

/// Each byte as most of the readings have it that are not blank there.
fn vote(readings: &[&[u8]]) -> Vec<u8> {
    let blanks: Vec<_> = readings.iter().map(|reading| blank_runs(reading)).collect();
    let is_blank = |number: usize, at: usize| {
        let runs = &blanks[number];
        runs.get(runs.partition_point(|run| run.end <= at)).is_some_and(|run| run.start <= at)
    };
    let mut result = readings[0].to_vec();
    for at in differing_runs(readings, 0).into_iter().flatten() {
        let votes = |byte: u8| {
            (0..readings.len()).filter(|&number| readings[number][at] == byte && !is_blank(number, at)).count()
        };
        let bytes = readings.iter().rev().map(|reading| reading[at]);
        result[at] = bytes.max_by_key(|&byte| votes(byte)).unwrap_or_default();
    }
    result
}

fn blank_runs(bytes: &[u8]) -> Vec<Range<usize>> {
    let mut runs = Vec::new();
    let mut start = 0;
    for run in bytes.chunk_by(|a, b| a == b) {
        if run.len() >= SHORTEST_BLANK {
            runs.push(start..start + run.len());
        }
        start += run.len();
    }
    runs
}

/// Where the readings are not all equal. Runs that are no more than `distance` apart are joined.
fn differing_runs(readings: &[&[u8]], distance: usize) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for (at, byte) in readings[0].iter().enumerate() {
        if readings[1..].iter().all(|reading| reading[at] == *byte) {
            continue;
        }
        match runs.last_mut() {
            Some(last) if at - last.end <= distance => last.end = at + 1,
            _ => runs.push(at..at + 1),
        }
    }
    runs
}

/// Tries every way of taking each of the `runs` from one reading. A CRC is linear, so a try costs one exclusive or.
fn mix(readings: &[&[u8]], runs: &[Range<usize>], checksums: &[u32], most_tries: usize) -> Option<Vec<u8>> {
    let base = readings[0];
    let mut crcs = vec![crc32fast::hash(base)];
    let mut all_options = Vec::new();
    for run in runs {
        let options = distinct(readings.iter().map(|reading| &reading[run.clone()]));
        if crcs.len() * options.len() > most_tries {
            return None;
        }
        let effect_of = |option: &&[u8]| {
            let mut effect = Hasher::new_with_initial(crc32fast::hash(option) ^ crc32fast::hash(options[0]));
            effect.combine(&Hasher::new_with_initial_len(0, (base.len() - run.end) as u64));
            effect.finalize()
        };
        crcs = options.iter().map(effect_of).flat_map(|effect| crcs.iter().map(move |crc| crc ^ effect)).collect();
        all_options.push(options);
    }
    let mut passing = (0..crcs.len()).filter(|&number| checksums.contains(&crcs[number]));
    let (Some(mut number), None) = (passing.next(), passing.next()) else { return None };
    let mut bytes = base.to_vec();
    for (run, options) in runs.iter().zip(all_options) {
        bytes[run.clone()].copy_from_slice(options[number % options.len()]);
        number /= options.len();
    }
    Some(bytes)
}

/// The start of `head` and the rest of `tail`, for where the damage in one ends just as that in the other begins.
///
/// It runs the CRC backwards over their difference, from the error in `head`'s CRC. Where that error has become zero,
/// the bytes so far explain all of it.
fn join(head: &[u8], tail: &[u8], checksum: u32) -> Option<Vec<u8>> {
    let mut error = crc32fast::hash(head) ^ checksum;
    for at in (0..head.len()).rev() {
        for _ in 0..u8::BITS {
            error = if error >> 31 == 1 { (error ^ POLYNOMIAL) << 1 | 1 } else { error << 1 };
        }
        error ^= u32::from(head[at] ^ tail[at]);
        if error == 0 {
            return Some([&head[..at], &tail[at..]].concat());
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether 20,000 random bytes come back from copies in which these ranges are overwritten.
    fn comes_back(damage: &[Vec<Range<usize>>], fill: impl Fn(u8) -> u8) -> bool {
        let mut rng = fastrand::Rng::with_seed(1);
        let right: Vec<_> = (0..20_000).map(|_| rng.u8(..)).collect();
        let mut copies = vec![right.clone(); damage.len()];
        for (copy, ranges) in copies.iter_mut().zip(damage) {
            for at in ranges.iter().cloned().flatten() {
                copy[at] = fill(copy[at]);
            }
        }
        let spliced = splice(&Vec::from_iter(copies.iter().map(Vec::as_slice)), &[crc32fast::hash(&right)], 1 << 16);
        assert!(spliced.as_ref().is_none_or(|spliced| *spliced == right));
        spliced.is_some()
    }

    fn spread(first: usize, count: usize, len: usize) -> Vec<Range<usize>> {
        (0..count).map(|number| first + number * 300).map(|start| start..start + len).collect()
    }

    #[test]
    fn damage_in_different_places_is_undone() {
        let flip = |byte: u8| byte ^ 0x10;
        assert!(comes_back(&[spread(0, 8, 1), spread(2, 8, 1)], flip));
        assert!(comes_back(&[spread(0, 1, 7001), spread(7001, 1, 9000)], flip));
        assert!(comes_back(&[spread(0, 60, 100), spread(100, 60, 100)], |_| 0));
        assert!(comes_back(&[spread(0, 60, 1), spread(1, 60, 1), spread(2, 60, 1)], flip));
    }

    #[test]
    fn nothing_is_made_up() {
        let flip = |byte: u8| byte ^ 0x10;
        assert!(!comes_back(&[spread(0, 1, 100), spread(99, 1, 100)], flip));
        assert!(!comes_back(&[spread(0, 20, 1), spread(100, 20, 1)], flip));
    }
}
