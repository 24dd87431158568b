//! The code lengths that zlib and gzip choose for given counts. Their choice among equals is matched too.

use super::codes::LONGEST_CODEWORD;
use std::hint::select_unpredictable;

/// A tree in the heap: its weight, then its height, then its root's number, in 40, 8 and 16 bits.
#[derive(Clone, Copy)]
struct HeapTree(u64);

impl HeapTree {
    fn new(weight: u64, height: u64, root: usize) -> Self {
        Self(weight << 24 | height << 16 | root as u64)
    }

    /// Trees are compared by this alone, so the heap's shape decides among equals.
    fn rank(self) -> u64 {
        self.0 >> 16
    }

    fn root(self) -> usize {
        usize::from(self.0 as u16)
    }

    fn joined(self, other: Self, root: usize) -> Self {
        let height = (self.rank() % 256).max(other.rank() % 256) + 1;
        Self::new(self.rank() / 256 + other.rank() / 256, height, root)
    }
}

/// Moves the tree at `place` down until no child ranks below it.
fn sink(heap: &mut [HeapTree], mut place: usize) {
    let tree = heap[place];
    while let Some(&[first, second]) = heap.get(2 * place + 1..2 * place + 3) {
        let is_second_less = second.rank() <= first.rank();
        let child = select_unpredictable(is_second_less, second, first);
        if tree.rank() <= child.rank() {
            heap[place] = tree;
            return;
        }
        heap[place] = child;
        place = 2 * place + 1 + usize::from(is_second_less);
    }
    if let Some(&only) = heap.get(2 * place + 1)
        && only.rank() < tree.rank()
    {
        heap[place] = only;
        place = 2 * place + 1;
    }
    heap[place] = tree;
}

/// The length of each symbol's codeword, at most `longest`. At least two symbols get one.
pub fn code_lengths<const SYMBOLS: usize>(counts: &[u32; SYMBOLS], longest: usize) -> [u8; SYMBOLS] {
    let mut heap = leaves(counts);
    for place in (0..heap.len() / 2).rev() {
        sink(&mut heap, place);
    }
    // The nodes in the order in which they leave the heap. Each two in a row have the next new node as their parent.
    let mut taken = Vec::with_capacity(2 * heap.len());
    while heap.len() > 1 {
        let first = heap.swap_remove(0);
        sink(&mut heap, 0);
        let second = heap[0];
        heap[0] = first.joined(second, SYMBOLS + taken.len() / 2);
        sink(&mut heap, 0);
        taken.extend([first.root(), second.root()]);
    }

    let mut lengths = [0; SYMBOLS];
    let mut inner_depths = [0; SYMBOLS];
    let mut leaves_by_length = [0; LONGEST_CODEWORD + 1];
    let mut too_deep = 0_usize;
    for (index, &node) in taken.iter().enumerate().rev() {
        let depth = usize::from(inner_depths[index / 2]) + 1;
        too_deep += usize::from(depth > longest);
        let depth = depth.min(longest);
        if node < SYMBOLS {
            lengths[node] = depth as u8;
            leaves_by_length[depth] += 1;
        } else {
            inner_depths[node - SYMBOLS] = depth as u8;
        }
    }
    if too_deep > 0 {
        make_room(&mut leaves_by_length[..=longest], too_deep / 2);
        let longest_first =
            (1..=longest).rev().flat_map(|length| std::iter::repeat_n(length, leaves_by_length[length]));
        for (&symbol, length) in taken.iter().filter(|&&node| node < SYMBOLS).zip(longest_first) {
            lengths[symbol] = length as u8;
        }
    }
    lengths
}

/// The symbols that occur, made up to two.
fn leaves(counts: &[u32]) -> Vec<HeapTree> {
    let mut leaves = Vec::with_capacity(counts.len());
    for (symbol, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
        leaves.push(HeapTree::new(count.into(), 0, symbol));
    }
    while leaves.len() < 2 {
        let symbol = match leaves.last().map(|leaf| leaf.root()) {
            Some(only @ (0 | 1)) => only + 1,
            _ => 0,
        };
        leaves.push(HeapTree::new(1, 0, symbol));
    }
    leaves
}

/// Each of `moves` times, lengthens the longest codeword that can be, and makes one of the greatest length its sibling.
fn make_room(leaves_by_length: &mut [usize], moves: usize) {
    let longest = leaves_by_length.len() - 1;
    for _ in 0..moves {
        let length = (1..longest).rfind(|&length| leaves_by_length[length] > 0).expect("the symbols fit in the code");
        leaves_by_length[length] -= 1;
        leaves_by_length[length + 1] += 2;
        leaves_by_length[longest] -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_counts_give_a_complete_code_within_the_limit() {
        let mut rng = fastrand::Rng::with_seed(1);
        for round in 0..2000 {
            let used = rng.usize(..=19);
            let counts: [u32; 19] = std::array::from_fn(|at| if at < used { rng.u32(..) >> rng.u32(..32) } else { 0 });
            let longest = [7, 15][round % 2];
            let lengths = code_lengths(&counts, longest);
            let space: u32 = lengths.iter().filter(|&&length| length > 0).map(|length| 1 << (15 - length)).sum();
            assert_eq!(space, 1 << 15, "{counts:?}");
            assert!(lengths.iter().all(|&length| usize::from(length) <= longest));
            assert!(counts.iter().zip(lengths).all(|(&count, length)| count == 0 || length > 0));
        }
    }
}
