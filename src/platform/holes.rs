//! Checks holes against the file, for a system that may report one where there is data.

use super::file::read_exact_at;
use std::fs::File;
use std::ops::Range;

/// Holes are read this much at a time, which is enough to make the system calls cheap.
const STEP_BYTES: u64 = 256 << 10;

/// The `reported` holes, each cut short before the first step that is not all zeros, or cannot be read.
pub fn confirm_holes(file: &File, reported: Vec<Range<u64>>) -> Vec<Range<u64>> {
    let mut buffer = Vec::new();
    let mut confirmed = Vec::new();
    for hole in reported {
        let mut end = hole.start;
        while end < hole.end {
            buffer.resize((hole.end - end).min(STEP_BYTES) as usize, 0);
            // Unlike a search that stops early, this takes many bytes with each instruction.
            if read_exact_at(file, &mut buffer, end).is_err() || buffer.iter().fold(0, |bits, byte| bits | byte) != 0 {
                break;
            }
            end += buffer.len() as u64;
        }
        if end > hole.start {
            confirmed.push(hole.start..end);
        }
    }
    confirmed
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::platform::file::write_all_at;

    #[test]
    fn only_zeros_count_as_a_hole() {
        const STEP: u64 = STEP_BYTES;
        let file = tempfile::tempfile().unwrap();
        file.set_len(8 * STEP).unwrap();
        for position in [4 * STEP - 1, 5 * STEP] {
            write_all_at(&file, &[1], position).unwrap();
        }
        let reported = vec![0..STEP + 7, 2 * STEP..4 * STEP, 5 * STEP..6 * STEP, 7 * STEP..9 * STEP];
        assert_eq!(confirm_holes(&file, reported), [0..STEP + 7, 2 * STEP..3 * STEP, 7 * STEP..8 * STEP]);
    }
}
