//! Cuts bytes where their content says, so that a repeat is cut as its original was.

use fastcdc::v2020::{Normalization, cut, select_masks};

/// Bounds the bytes that are carried from one piece of a file to the next.
const LONGEST_CHUNK: usize = 64 << 10;
/// The shortest chunk in bytes that look random. Chunks there are about twice this on average.
const LEAST_IN_NOISE: usize = 4 << 10;
/// Bounds on the average length of a chunk. Below the first, a reference would cost more than it saves.
pub const SHORTEST_AVERAGE: usize = 256;
pub const LONGEST_AVERAGE: usize = 16 << 10;

/// The first 192 bits of a BLAKE3 hash. Chunks with one hash count as equal.
pub type ChunkHash = [u64; 3];

pub fn shortened(hash: blake3::Hash) -> ChunkHash {
    let (words, _) = hash.as_bytes().as_chunks();
    std::array::from_fn(|index| u64::from_le_bytes(words[index]))
}

/// A chunk's place in the bytes that were cut, and its hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Chunk {
    pub start: usize,
    pub len: usize,
    pub hash: ChunkHash,
}

/// Cuts bytes into chunks, with FastCDC.
#[derive(Clone, Copy)]
pub struct Chunker {
    average: usize,
    /// What decides a cut before the average length, and after it.
    masks: (u64, u64),
    hurries_through_noise: bool,
}

impl Chunker {
    /// `average` is a power of two within the bounds above.
    pub fn new(average: usize) -> Self {
        Self { average, masks: select_masks(average, Normalization::Level1), hurries_through_noise: false }
    }

    /// Cutting and hashing take most of the time where there is nothing to code. Longer chunks there save a quarter
    /// of it, and lose little, since an edit seldom leaves the rest of compressed data as it was.
    pub fn hurrying_through_noise(self) -> Self {
        Self { hurries_through_noise: true, ..self }
    }

    /// The chunk at `start`. `None` if there are no bytes left, or if it may go on in those that come later.
    pub fn chunk_at(self, bytes: &[u8], start: usize, is_last: bool) -> Option<Chunk> {
        let rest = &bytes[start..];
        if rest.is_empty() || (!is_last && rest.len() < LONGEST_CHUNK) {
            return None;
        }
        let (least, average, (strict, lax)) =
            if self.hurries_through_noise && rest.get(..LEAST_IN_NOISE).is_some_and(is_noise) {
                (LEAST_IN_NOISE, LEAST_IN_NOISE, select_masks(LEAST_IN_NOISE, Normalization::Level0))
            } else {
                (self.average / 4, self.average, self.masks)
            };
        let (_, len) = cut(rest, least, average, LONGEST_CHUNK, strict, lax, strict << 1, lax << 1);
        Some(Chunk { start, len, hash: shortened(blake3::hash(&rest[..len])) })
    }

    /// The chunks of one piece of a file, as if a chunk started with it.
    pub fn chunks(self, bytes: &[u8], is_last: bool) -> impl Iterator<Item = Chunk> {
        std::iter::successors(self.chunk_at(bytes, 0, is_last), move |last| {
            self.chunk_at(bytes, last.start + last.len, is_last)
        })
    }
}

/// Whether four short samples are all as varied as random bytes. It goes by the content alone, as cuts must.
fn is_noise(bytes: &[u8]) -> bool {
    // So many random bytes have about 11 different values in each quarter of the range, and 44 in all. The two
    // bounds leave room for chance.
    const SAMPLE_BYTES: usize = 48;
    const LEAST_VALUES_PER_QUARTER: u32 = 4;
    const LEAST_VALUES: u32 = 37;

    bytes.chunks(bytes.len() / 4).all(|part| {
        let mut seen = [0u64; 4];
        for &byte in &part[..SAMPLE_BYTES] {
            seen[usize::from(byte >> 6)] |= 1 << (byte & 63);
        }
        let counts = seen.map(u64::count_ones);
        counts.iter().all(|&count| count >= LEAST_VALUES_PER_QUARTER) && counts.iter().sum::<u32>() >= LEAST_VALUES
    })
}

/// Gives the chunks that a file has as a whole, from pieces that were cut apart from each other.
#[derive(Default)]
pub struct Stitcher {
    /// The bytes after the last whole chunk.
    undecided: Vec<u8>,
    /// Those bytes of the last piece, joined to the start of this one.
    seam: Vec<u8>,
}

impl Stitcher {
    /// `known` are some of the piece's own chunks, or none. They save hashing, since the file's cuts soon coincide with theirs.
    pub fn push<'a>(
        &'a mut self,
        chunker: Chunker,
        piece: &'a [u8],
        mut known: &[Chunk],
        is_last: bool,
    ) -> Vec<(&'a [u8], ChunkHash)> {
        std::mem::swap(&mut self.undecided, &mut self.seam);
        self.undecided.clear();
        let carried = self.seam.len();
        let mut chunks = Vec::with_capacity(known.len() + 1);
        let mut start = 0;
        if carried > 0 {
            self.seam.extend_from_slice(&piece[..piece.len().min(LONGEST_CHUNK)]);
        }
        while start < carried {
            let Some(chunk) = chunker.chunk_at(&self.seam, start, is_last) else {
                self.undecided.extend_from_slice(&self.seam[start..]);
                return chunks;
            };
            chunks.push((&self.seam[start..start + chunk.len], chunk.hash));
            start += chunk.len;
        }
        start -= carried;
        loop {
            known = &known[known.iter().take_while(|chunk| chunk.start < start).count()..];
            let ready = known.first().copied().filter(|chunk| chunk.start == start);
            let Some(chunk) = ready.or_else(|| chunker.chunk_at(piece, start, is_last)) else { break };
            chunks.push((&piece[start..start + chunk.len], chunk.hash));
            start += chunk.len;
        }
        self.undecided.extend_from_slice(&piece[start..]);
        chunks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chunks_do_not_depend_on_the_pieces() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut file = vec![0; 900_000];
        rng.fill(&mut file[..400_000]);
        rng.fill(&mut file[700_000..]);
        let chunker = Chunker::new(2048).hurrying_through_noise();
        let is_last = true;
        let whole: Vec<_> = chunker.chunks(&file, is_last).map(|chunk| (chunk.len, chunk.hash)).collect();
        for longest_piece in [5000, 100_000, 300_000] {
            let mut stitcher = Stitcher::default();
            let mut found = Vec::new();
            let mut rest = &file[..];
            while !rest.is_empty() {
                let piece = rest.split_off(..rng.usize(..longest_piece).min(rest.len())).unwrap();
                let mut known: Vec<_> = chunker.chunks(piece, rest.is_empty()).collect();
                known.retain(|_| rng.bool());
                let chunks = stitcher.push(chunker, piece, &known, rest.is_empty());
                found.extend(chunks.into_iter().map(|(bytes, hash)| (bytes.len(), hash)));
            }
            assert!(found == whole);
        }
    }
}
