//! The format's limits on a recoded block. They bound the memory and the work that its few bytes can ask for.

/// Enough for the thumbnail of a photo in a document in a tar.gz.
pub const MAX_LAYERS: usize = 4;
/// With the next, this bounds the work of setting up a layer's stretches.
pub const SHORTEST_STRETCH: usize = 64;
pub const MAX_STRETCHES: usize = 1 << 18;

/// No inner string is longer than the longest block.
const MAX_INNER_BYTES: usize = 128 << 20;
const MAX_EXPANSION: usize = 256;
/// Lets a short block hold the history of a deflate stream.
const EXPANSION_SLACK: usize = 128 << 10;

/// In a block that decodes to `len` bytes, the most that any layer's inner string, or its PNG images' rows, may take.
pub fn most_inner_bytes(len: usize) -> usize {
    len.saturating_mul(MAX_EXPANSION).saturating_add(EXPANSION_SLACK).min(MAX_INNER_BYTES)
}
