//! Trades even partitions against blocks that several of them need.
//!
//! A file that lies in several blocks ties them together. Keeping all tied blocks in one partition shares nothing, but
//! may leave one worker with most of the work. So splits are tried under ever lower limits on the weight of what is kept
//! together, and the most even one that shares little enough is taken.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

/// For the sake of even partitions, all workers together may fetch this much of what one would.
const MOST_FETCHED: f64 = 1.25;
/// How many limits are tried. With four workers they then lie under 5% apart.
const LIMITS_TRIED: i32 = 32;
/// More blocks are shared only for a split whose unevenness is at most this share of the best so far.
const WORTHWHILE_GAIN: f64 = 0.98;
/// To save a block, files may go to a partition that is then this much heavier than the heaviest was.
const HEADROOM: f64 = 1.05;
/// What weighs at most this much of a partition cannot make it very uneven.
const LIGHT_SHARE: f64 = 0.125;

/// The files that need just the same blocks.
pub struct BlockSet {
    /// Ascending.
    pub blocks: Vec<usize>,
    /// The block that holds most of their bytes.
    pub home: usize,
    /// How much work they are.
    pub weight: f64,
}

impl BlockSet {
    fn is_one_run(&self) -> bool {
        self.blocks.windows(2).all(|pair| pair[0] + 1 == pair[1])
    }
}

/// What is to be split.
pub struct Workload {
    /// What it costs to fetch each block.
    pub block_bytes: Vec<u64>,
    /// What every worker with any files fetches first. So has whoever asks for the split.
    pub opening_bytes: u64,
    pub sets: Vec<BlockSet>,
}

/// One way to split a workload.
struct Split {
    partition_of_set: Vec<usize>,
    /// Of each partition.
    weights: Vec<f64>,
    /// By all together, with their openings.
    fetched_bytes: u64,
}

impl Split {
    /// It is least if all partitions weigh the same.
    fn unevenness(&self) -> f64 {
        self.weights.iter().map(|weight| weight * weight).sum()
    }
}

fn heaviest(weights: &[f64]) -> f64 {
    weights.iter().copied().fold(0.0, f64::max)
}

/// The partition of each of these weights. Heavy ones go singly to the lightest partition, the heaviest first. Light
/// ones then fill the partitions up in their own order, since neighbours in an archive are cheaper to fetch together.
fn deal(weights: &[f64], count: usize) -> Vec<usize> {
    let share = weights.iter().sum::<f64>() / count as f64;
    let (mut heavy, light): (Vec<_>, Vec<_>) =
        (0..weights.len()).partition(|&item| weights[item] > share * LIGHT_SHARE);
    heavy.sort_by(|&first, &second| weights[second].total_cmp(&weights[first]));
    let mut lightest_first: BinaryHeap<_> = (0..count).map(|partition| Reverse((0_u64, partition))).collect();
    let mut partition_of = vec![0; weights.len()];
    let mut items = heavy.into_iter().chain(light).peekable();
    while let Some(first) = items.next()
        && let Some(Reverse((weight, partition))) = lightest_first.pop()
    {
        let mut weight = weight as f64 + weights[first];
        partition_of[first] = partition;
        while weights[first] <= share * LIGHT_SHARE
            && let Some(next) = items.next_if(|&next| weight + weights[next] / 2.0 <= share)
        {
            weight += weights[next];
            partition_of[next] = partition;
        }
        lightest_first.push(Reverse((weight as u64, partition)));
    }
    partition_of
}

/// Blocks that stay together, as a union-find forest.
struct Clusters {
    parents: Vec<usize>,
    /// At each root, that of the sets whose home is in its cluster.
    weights: Vec<f64>,
}

impl Clusters {
    fn root_of(&mut self, mut block: usize) -> usize {
        while self.parents[block] != block {
            self.parents[block] = self.parents[self.parents[block]];
            block = self.parents[block];
        }
        block
    }

    fn join_within(&mut self, first: usize, second: usize, limit: f64) {
        let [first, second] = [first, second].map(|block| self.root_of(block));
        if first != second && self.weights[first] + self.weights[second] <= limit {
            self.parents[second] = first;
            self.weights[first] += std::mem::take(&mut self.weights[second]);
        }
    }
}

impl Workload {
    /// What one worker would fetch.
    fn bytes_for_one(&self) -> u64 {
        let needed: HashSet<_> = self.sets.iter().flat_map(|set| &set.blocks).collect();
        self.opening_bytes + needed.into_iter().map(|&block| self.block_bytes[block]).sum::<u64>()
    }

    /// The partition of each set.
    pub fn split(&self, count: usize) -> Vec<usize> {
        self.split_within(count, (self.bytes_for_one() as f64 * MOST_FETCHED) as u64)
    }

    /// It shares no block unless the workers then fetch at most `most_fetched` bytes.
    fn split_within(&self, count: usize, most_fetched: u64) -> Vec<usize> {
        let mut dearest_first: Vec<_> = self.sets.iter().filter(|set| set.blocks.len() > 1).collect();
        dearest_first.sort_by_cached_key(|set| Reverse(self.cost_of_cutting(set)));
        // Where files run on from each block into the next, few cuts are needed only if that chain is joined in its order.
        let mut chain_first = dearest_first.clone();
        chain_first.sort_by_key(|set| if set.is_one_run() { set.blocks[0] } else { usize::MAX });
        let mut best = self.split_under(f64::INFINITY, &dearest_first, count);
        let highest = heaviest(&best.weights);
        let lowest = best.weights.iter().sum::<f64>() / count as f64;
        if dearest_first.is_empty() || highest <= lowest * HEADROOM {
            return best.partition_of_set;
        }
        for step in 1..=LIMITS_TRIED {
            let limit = highest * (lowest / highest).powf(f64::from(step) / f64::from(LIMITS_TRIED));
            for ties in [&dearest_first, &chain_first] {
                let split = self.split_under(limit, ties, count);
                let gain = if split.fetched_bytes > best.fetched_bytes { WORTHWHILE_GAIN } else { 1.0 };
                if split.fetched_bytes <= most_fetched && split.unevenness() < best.unevenness() * gain {
                    best = split;
                }
            }
        }
        best.partition_of_set
    }

    /// If its blocks were all apart, the partition with the largest would fetch the others.
    fn cost_of_cutting(&self, set: &BlockSet) -> u64 {
        let costs = set.blocks.iter().map(|&block| self.block_bytes[block]);
        costs.clone().sum::<u64>() - costs.max().unwrap_or(0)
    }

    /// The partition of each block, if tied blocks stay together as far as they weigh no more than `limit`.
    fn deal_blocks(&self, limit: f64, ties: &[&BlockSet], count: usize) -> Vec<usize> {
        let blocks = 0..self.block_bytes.len();
        let mut clusters = Clusters { parents: blocks.clone().collect(), weights: vec![0.0; blocks.len()] };
        for set in &self.sets {
            clusters.weights[set.home] += set.weight;
        }
        for set in ties {
            for &block in &set.blocks {
                clusters.join_within(set.home, block, limit);
            }
        }
        let partition_of_root = deal(&clusters.weights, count);
        blocks.map(|block| partition_of_root[clusters.root_of(block)]).collect()
    }

    fn split_under(&self, limit: f64, ties: &[&BlockSet], count: usize) -> Split {
        let partition_of_block = self.deal_blocks(limit, ties, count);
        let mut partition_of_set: Vec<_> = self.sets.iter().map(|set| partition_of_block[set.home]).collect();
        let mut weights = vec![0.0; count];
        // Pairs of a partition and a block.
        let mut fetched = HashSet::new();
        let mut cut = Vec::new();
        for (number, (set, &partition)) in self.sets.iter().zip(&partition_of_set).enumerate() {
            weights[partition] += set.weight;
            if set.blocks.iter().all(|&block| partition_of_block[block] == partition) {
                fetched.extend(set.blocks.iter().map(|&block| (partition, block)));
            } else {
                cut.push(number);
            }
        }
        // A set whose blocks are apart goes to where it adds the least to fetch, if there is room.
        let most_weight = heaviest(&weights) * HEADROOM;
        for number in cut {
            let set = &self.sets[number];
            let home = partition_of_set[number];
            let mut others: Vec<_> = set.blocks.iter().map(|&block| partition_of_block[block]).collect();
            others.sort_unstable();
            others.dedup();
            others.retain(|&other| weights[other] + set.weight <= most_weight);
            let added_bytes = |&partition: &usize| -> u64 {
                let missing = set.blocks.iter().filter(|&&block| !fetched.contains(&(partition, block)));
                missing.map(|&block| self.block_bytes[block]).sum()
            };
            let chosen = std::iter::once(home).chain(others).min_by_key(added_bytes).unwrap_or(home);
            weights[home] -= set.weight;
            weights[chosen] += set.weight;
            partition_of_set[number] = chosen;
            fetched.extend(set.blocks.iter().map(|&block| (chosen, block)));
        }
        let busy: HashSet<_> = partition_of_set.iter().collect();
        let openings = self.opening_bytes.saturating_mul(busy.len() as u64 + 1);
        let fetched_bytes =
            fetched.iter().map(|&(_, block)| self.block_bytes[block]).fold(openings, u64::saturating_add);
        Split { partition_of_set, weights, fetched_bytes }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Blocks of 100 bytes that each have files of their own, and light files that tie some together.
    fn workload(blocks: usize, ties: impl IntoIterator<Item = [usize; 2]>) -> Workload {
        let own = (0..blocks).map(|block| BlockSet { blocks: vec![block], home: block, weight: 1000.0 });
        let tied = ties.into_iter().map(|tie| BlockSet {
            blocks: vec![tie[0].min(tie[1]), tie[0].max(tie[1])],
            home: tie[0],
            weight: 1.0,
        });
        Workload { block_bytes: vec![100; blocks], opening_bytes: 0, sets: own.chain(tied).collect() }
    }

    /// How many blocks each partition fetches, the fewest first.
    fn fetched_blocks(workload: &Workload, count: usize, allowance: u64) -> Vec<usize> {
        let mut blocks = vec![HashSet::<usize>::new(); count];
        for (set, partition) in
            workload.sets.iter().zip(workload.split_within(count, workload.bytes_for_one() + allowance))
        {
            blocks[partition].extend(&set.blocks);
        }
        let mut counts: Vec<_> = blocks.iter().map(HashSet::len).collect();
        counts.sort_unstable();
        counts
    }

    #[test]
    fn blocks_that_are_tied_from_afar_stay_together() {
        assert_eq!(fetched_blocks(&workload(8, [[0, 7], [1, 6], [2, 5], [3, 4]]), 4, 1000), [2, 2, 2, 2]);
    }

    #[test]
    fn many_small_blocks_stay_with_their_neighbours() {
        let expected: Vec<_> = (0..400).map(|block| block / 100).collect();
        assert_eq!(workload(400, []).split(4), expected);
    }

    #[test]
    fn a_chain_is_cut_only_as_often_as_is_allowed() {
        let chain = workload(40, (1..40).map(|block| [block - 1, block]));
        assert_eq!(fetched_blocks(&chain, 4, 0), [0, 0, 0, 40]);
        assert_eq!(fetched_blocks(&chain, 4, 100), [0, 0, 20, 21]);
        assert_eq!(fetched_blocks(&chain, 4, 300), [10, 11, 11, 11]);
    }

    #[test]
    fn only_workers_with_files_count_as_fetching_the_index() {
        let chain = Workload { opening_bytes: 300, ..workload(40, (1..40).map(|block| [block - 1, block])) };
        assert_eq!(chain.split(30).into_iter().collect::<HashSet<_>>().len(), 2);
    }

    #[test]
    fn a_block_that_all_refer_to_is_shared() {
        let counts = fetched_blocks(&workload(40, (1..40).map(|block| [block, 0])), 4, 500);
        assert!(counts.iter().sum::<usize>() <= 45 && counts[0] >= 8, "{counts:?}");
    }
}
