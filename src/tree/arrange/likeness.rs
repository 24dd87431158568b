//! Orders files so that those which are alike meet, judging by their paths.
//!
//! Files of one type come together, and stay in the tree's order, since neighbours in a folder have much
//! in common. But a file moves up to the first that has its name and its folder's name, apart from
//! numbers: that is how the same file is called in another release, or in a copy of its project.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};

/// A file's name and its folder's. The name alone would gather every `mod.rs` and `index.html`.
const NAMES_FOR_ALIKE: usize = 2;
/// Among files that are alike, those that share two more folders come together.
const NAMES_FOR_MORE_ALIKE: usize = 4;

/// Empty for endings such as `.1` and `.2024-05`, which say nothing of the type.
pub fn extension(path: &[u8]) -> &[u8] {
    match memchr::memrchr2(b'.', b'/', path) {
        Some(dot)
            if path[dot] == b'.'
                && path.get(dot + 1..).is_some_and(|ending| ending.iter().any(u8::is_ascii_alphabetic)) =>
        {
            &path[dot + 1..]
        }
        _ => &[],
    }
}

fn extension_key(path: &[u8]) -> u64 {
    let ending = extension(path);
    u64::from_be_bytes(std::array::from_fn(|index| ending.get(index).map_or(0, u8::to_ascii_lowercase)))
}

/// A hash of the last `names` of a path, with the digits of all but the very last left out.
fn hash_of_end(path: &[u8], names: usize) -> u64 {
    let mut hasher = DefaultHasher::new();
    for (depth, name) in path.rsplit(|&byte| byte == b'/').take(names).enumerate() {
        for part in name.split(|byte| depth > 0 && byte.is_ascii_digit()) {
            hasher.write(part);
        }
        hasher.write_u8(b'/');
    }
    hasher.finish()
}

/// For each of `count` paths, which are sorted, its place in the order.
pub fn ranks_by_likeness<'a>(count: usize, path_of: impl Fn(usize) -> &'a [u8]) -> Vec<u32> {
    // The hashes only group the paths, so their values have no say in the order.
    let firsts = |names| {
        let mut first = HashMap::new();
        Vec::from_iter((0..count).map(|file| *first.entry(hash_of_end(path_of(file), names)).or_insert(file as u32)))
    };
    let alike = firsts(NAMES_FOR_ALIKE);
    let more_alike = firsts(NAMES_FOR_MORE_ALIKE);
    let key = |file| (extension_key(path_of(file)), alike[file], more_alike[file], file as u32);
    let mut order: Vec<_> = (0..count).map(key).collect();
    order.sort_unstable();
    let mut ranks = vec![0; count];
    for (rank, (.., file)) in order.into_iter().enumerate() {
        ranks[file as usize] = rank as u32;
    }
    ranks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn releases_meet_and_folders_stay_together() {
        let paths =
            ["v1/net/b.c", "v1/net/z.h", "v1/util/a.c", "v1/version.c", "v2/net/b.c", "v2/net/new.c", "v2/version.c"];
        let ranks = ranks_by_likeness(paths.len(), |file| paths[file].as_bytes());
        assert_eq!(ranks, [0, 6, 2, 3, 1, 5, 4]);
    }
}
