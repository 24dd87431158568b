//! Damages up to three copies of an archive, and merges them.

use crate::archives::claims_much;
use eah_archive::fuzzing::with_exact_checksums;
use eah_archive::{Archive, Error, Source, locked, merge_copies};

/// Sound, and without gaps, which no checksum covers.
const ORIGINALS: [&[u8]; 5] = [
    include_bytes!("../../tests/golden/format-2/valid/lz.eah"),
    include_bytes!("../../tests/golden/format-2/valid/sturdy.eah"),
    include_bytes!("../../tests/golden/format-2/valid/streamable.eah"),
    include_bytes!("../../tests/golden/format-2/valid/spares.eah"),
    include_bytes!("../../tests/golden/format-2/valid/encrypted-spares.eah"),
];

/// The copy and the kind, then the start and the length in two bytes each.
type Damage = [u8; 5];

/// The input is a byte that chooses an original, a count of damages, and those. Any further bytes are the archive, and
/// take the original's place.
pub fn check(input: &[u8]) {
    let [choice, count, rest @ ..] = input else { return };
    let Some((damages, archive)) = rest.split_at_checked(usize::from(count % 16) * size_of::<Damage>()) else { return };
    let (damages, _) = damages.as_chunks();
    let copy_count = 2 + usize::from(choice >> 7);
    if archive.is_empty() {
        let original = ORIGINALS[usize::from(*choice) % ORIGINALS.len()];
        with_exact_checksums(|| check_repair(original, &damaged_copies(original, copy_count, damages)));
    } else if !claims_much(archive) {
        merged(&damaged_copies(archive, copy_count, damages));
    }
}

/// The input does not choose the new bytes, so it cannot make a checksum fit.
fn damaged_copies(archive: &[u8], count: usize, damages: &[Damage]) -> Vec<Vec<u8>> {
    let mut copies = vec![archive.to_vec(); count];
    for &[choice, start_low, start_high, len_low, len_high] in damages {
        let copy = &mut copies[usize::from(choice & 15) % count];
        let start = usize::from(u16::from_le_bytes([start_low, start_high])) % (copy.len() + 1);
        let end = copy.len().min(start + usize::from(u16::from_le_bytes([len_low, len_high])));
        match choice >> 4 {
            0 => copy.truncate(start),
            1..=5 => copy[start..end].fill(0),
            6 => copy[start..end].fill(0xff),
            _ => fastrand::Rng::with_seed(start as u64).fill(&mut copy[start..end]),
        }
    }
    copies
}

/// A copy in memory.
struct OwnedCopy(Vec<u8>);

impl Source for OwnedCopy {
    fn size(&self) -> std::io::Result<u64> {
        self.0.as_slice().size()
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> std::io::Result<()> {
        self.0.as_slice().read_into(offset, out)
    }
}

/// `None` if the copies are refused. Otherwise each byte is one that some copy has in that place.
fn merged(copies: &[Vec<u8>]) -> Option<Vec<u8>> {
    let named = copies.iter().map(|copy| ("copy".to_owned(), Box::new(OwnedCopy(copy.clone())) as _));
    let merged = merge_copies(named.collect(), |_| {}).ok()?;
    let mut bytes = vec![0; merged.size().unwrap() as usize];
    merged.read_into(0, &mut bytes).unwrap();
    for (at, byte) in bytes.iter().enumerate() {
        assert!(copies.iter().any(|copy| copy.get(at) == Some(byte)), "no copy has byte {at}");
    }
    Some(bytes)
}

/// One whole copy gives the original. Without one, the last versions may be lost, but no byte is wrong.
fn check_repair(original: &[u8], copies: &[Vec<u8>]) {
    let merged = merged(copies).expect("damage does not make copies different archives");
    let mut repaired = Vec::new();
    let outcome = match Archive::from_slice(&merged) {
        Err(Error::KeyNeeded { .. }) => locked::repair(&merged.as_slice(), &mut repaired, |_| {}),
        opened => opened.and_then(|mut archive| archive.repair(&mut repaired, |_| {})),
    };
    assert!(outcome.is_err() || original.starts_with(&repaired));
    assert!(repaired == original || copies.iter().all(|copy| copy != original));
}
