//! Huffman's algorithm twice: with the paper's ties, and with a cap on code length.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The low `len` of `bits`, to be written highest first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Codeword {
    pub bits: u64,
    pub len: u32,
}

/// The merges of the paper's procedure, in order, each as its 0 branch and its 1 branch.
///
/// With k weights, node `i < k` is the `i`th weight and node `k + j` is the `j`th merge. A
/// merge goes to the end of the paper's list, so a node's number is also its place there.
pub fn paper_merges(weights: &[u32]) -> Vec<[usize; 2]> {
    let mut list: BinaryHeap<_> =
        weights.iter().enumerate().map(|(node, &weight)| (Reverse(u64::from(weight)), node)).collect();
    let mut merges = Vec::new();
    while let (Some((Reverse(first_weight), first)), Some((Reverse(second_weight), second))) = (list.pop(), list.pop())
    {
        list.push((Reverse(first_weight + second_weight), weights.len() + merges.len()));
        merges.push([first.min(second), first.max(second)]);
    }
    merges
}

pub fn paper_codewords(weights: &[u32]) -> Vec<Codeword> {
    if weights.len() == 1 {
        return vec![Codeword { bits: 0, len: 1 }];
    }
    let merges = paper_merges(weights);
    let mut codewords = vec![Codeword::default(); weights.len() + merges.len()];
    for (merge, branches) in merges.iter().enumerate().rev() {
        let parent = codewords[weights.len() + merge];
        for (bit, &node) in branches.iter().enumerate() {
            codewords[node] = Codeword { bits: parent.bits << 1 | bit as u64, len: parent.len + 1 };
        }
    }
    codewords.truncate(weights.len());
    codewords
}

/// Lengths of a complete prefix code, none above `cap` (8 to 15). Absent symbols and a lone
/// symbol get 0.
pub fn capped_lengths(counts: &[u32; 256], cap: usize) -> [u8; 256] {
    // Without a branch, since which symbols occur is hard to predict.
    let mut leaves = [0; 256];
    let mut count = 0;
    for (symbol, &occurrences) in (0..).zip(counts) {
        leaves[count % 256] = u64::from(occurrences) << 8 | symbol;
        count += usize::from(occurrences > 0);
    }
    let leaves = &mut leaves[..count];
    let mut lengths = [0; 256];
    if leaves.len() < 2 {
        return lengths;
    }
    leaves.sort_unstable();

    let mut with_length = [0; 16];
    for &depth in &leaf_depths(leaves)[..leaves.len()] {
        with_length[usize::from(depth).min(cap)] += 1;
    }
    // Clamping overfills the code space. Each round frees one slot of the longest length.
    let used: u32 = (1..=cap).map(|length| with_length[length] << (cap - length)).sum();
    for _ in 1 << cap..used {
        let split = (1..cap).rfind(|&length| with_length[length] > 0).unwrap_or(1);
        with_length[split] -= 1;
        with_length[split + 1] += 2;
        with_length[cap] -= 1;
    }

    let longest_first =
        (1..=cap).rev().flat_map(|length| std::iter::repeat_n(length as u8, with_length[length] as usize));
    for (leaf, length) in leaves.iter().zip(longest_first) {
        lengths[(leaf & 0xff) as usize] = length;
    }
    lengths
}

/// The two-queue construction, on `weight << 8` values in ascending order.
fn leaf_depths(leaves: &[u64]) -> [u8; 512] {
    let count = leaves.len();
    let mut weights = [u64::MAX; 512];
    let mut parents = [0; 512];
    for (weight, leaf) in weights.iter_mut().zip(leaves) {
        *weight = leaf >> 8;
    }
    let mut leaf = 0;
    let mut inner = count;
    for node in count..2 * count - 1 {
        let mut sum = 0;
        for _ in 0..2 {
            let queue = if leaf < count && weights[leaf] <= weights[inner] { &mut leaf } else { &mut inner };
            sum += weights[*queue];
            parents[*queue] = node as u16;
            *queue += 1;
        }
        weights[node] = sum;
    }
    let mut depths = [0; 512];
    for node in (0..2 * count - 2).rev() {
        depths[node] = depths[usize::from(parents[node])] + 1;
    }
    depths
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn capped_codes_are_complete_and_short_enough() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..500 {
            let mut counts = [0; 256];
            for count in &mut counts[..rng.usize(2..=256)] {
                *count = 1 << rng.u32(..23);
            }
            let lengths = capped_lengths(&counts, 14);
            assert!(lengths.iter().zip(counts).all(|(&length, count)| length <= 14 && (length > 0) == (count > 0)));
            let space: u32 = lengths.iter().filter(|&&length| length > 0).map(|length| 1 << (14 - length)).sum();
            assert_eq!(space, 1 << 14);
        }
    }

    #[test]
    fn both_constructions_reach_the_papers_order_0_figure() {
        let weights = [31, 31, 64, 37, 37];
        let mut counts = [0; 256];
        counts[..5].copy_from_slice(&weights);
        let capped: u32 =
            capped_lengths(&counts, 14).iter().zip(weights).map(|(&length, weight)| u32::from(length) * weight).sum();
        let paper: u32 = paper_codewords(&weights).iter().zip(weights).map(|(word, weight)| word.len * weight).sum();
        assert_eq!((capped, paper), (462, 462));
    }
}
