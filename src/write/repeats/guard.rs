//! Keeps small references out of compressed streams, which cannot be recoded with a hole in them.
//!
//! Photos from one camera share their headers, and two versions of a gzip file often share their start. A *zone* is
//! what follows a stream's header, up to the next header or to content that is not compressed. Its repeats are stored
//! again, unless they would save more than recoding does.

use crate::codec::content::ByteStatistics;
use crate::codec::recode::{Openings, header_len};
use std::collections::VecDeque;
use std::ops::Range;

/// Recoding saves about a quarter, so repeats must cover as much of a zone to be worth more.
const LEAST_REPEATED_ONE_IN: usize = 4;
/// A zone that the piece in hand holds only a part of is taken to be at least this long.
const SHORTEST_PARTIAL_ZONE: usize = 512 << 10;
/// A zone ends after so many bytes that do not look compressed. The margins of a scanned page can be nearly as long.
const LONGEST_LULL: usize = 256 << 10;
/// Compressed bytes have this share of the entropy that so many bytes can show, and text has less.
const COMPRESSED_SHARE: f32 = 0.8;

/// The zone that the latest chunk lies in.
#[derive(Default)]
struct Zone {
    /// Its first chunk in the piece in hand.
    first_chunk: usize,
    is_from_earlier_piece: bool,
    /// Whether it has been given up to references.
    is_broken: bool,
    /// How many bytes have passed since the last that looked compressed.
    lull: usize,
}

/// One chunk of the piece in hand.
pub struct GuardedChunk<'a> {
    pub bytes: &'a [u8],
    pub is_repeat: bool,
    /// Whether it is to be stored even so.
    pub is_kept: bool,
}

/// Follows the zones of one file.
#[derive(Default)]
pub struct StreamGuard {
    /// Where in the file the next piece starts, and the next chunk. Chunks lag behind.
    piece_start: u64,
    chunk_start: u64,
    /// The headers that no chunk has reached yet.
    headers: VecDeque<Range<u64>>,
    /// The end of the last header that was found, and of the last that a chunk has reached.
    searched: u64,
    header_end: u64,
    zone: Option<Zone>,
}

impl StreamGuard {
    /// Whether the file has had a stream so far, and no more than `len` bytes.
    pub fn has_streams_within(&self, len: usize) -> bool {
        self.searched > 0 && self.piece_start <= len as u64
    }

    /// Takes the file's next piece and the chunks that it has completed, and marks those that are to be kept.
    pub fn mark(&mut self, piece: &[u8], chunks: &mut [GuardedChunk<'_>], is_last: bool) {
        self.find_headers(piece);
        for number in 0..chunks.len() {
            let bytes = chunks[number].bytes;
            let start = self.chunk_start;
            self.chunk_start += bytes.len() as u64;
            let mut has_header = false;
            while let Some(header) = self.headers.pop_front_if(|header| header.start < self.chunk_start) {
                self.header_end = header.end;
                has_header = true;
            }
            if let Some(zone) = &mut self.zone {
                let is_lull = !has_header && start >= self.header_end && !looks_compressed(bytes);
                zone.lull = if is_lull { zone.lull + bytes.len() } else { 0 };
            }
            // A chunk with a header belongs to the zones on both sides of that.
            if let Some(mut zone) = self.zone.take_if(|zone| has_header || zone.lull > LONGEST_LULL) {
                let is_partial = zone.is_from_earlier_piece;
                zone.judge(&mut chunks[..=number], is_partial);
            }
            if has_header {
                self.zone = Some(Zone { first_chunk: number, ..Zone::default() });
            }
        }
        if let Some(zone) = &mut self.zone {
            let is_partial = zone.is_from_earlier_piece || !is_last;
            zone.judge(chunks, is_partial);
            zone.first_chunk = 0;
            zone.is_from_earlier_piece = true;
        }
    }

    fn find_headers(&mut self, piece: &[u8]) {
        let mut openings = Openings::distinctive(piece);
        // A thumbnail's header lies within its photo's, and is passed over.
        while let Some(opening) = openings.first_from(self.searched.saturating_sub(self.piece_start) as usize) {
            let start = self.piece_start + opening.start as u64;
            self.searched = start + header_len(opening.announced, &piece[opening.start..]) as u64;
            self.headers.push_back(start..self.searched);
        }
        self.piece_start += piece.len() as u64;
    }
}

impl Zone {
    /// `chunks` are those of the piece, up to the zone's last.
    fn judge(&mut self, chunks: &mut [GuardedChunk<'_>], is_partial: bool) {
        let chunks = &mut chunks[self.first_chunk..];
        let len: usize = chunks.iter().map(|chunk| chunk.bytes.len()).sum();
        let repeated: usize = chunks.iter().filter(|chunk| chunk.is_repeat).map(|chunk| chunk.bytes.len()).sum();
        let len = if is_partial { len.max(SHORTEST_PARTIAL_ZONE) } else { len };
        self.is_broken |= repeated * LEAST_REPEATED_ONE_IN >= len;
        for chunk in chunks {
            chunk.is_kept |= !self.is_broken;
        }
    }
}

fn looks_compressed(chunk: &[u8]) -> bool {
    let most_bits = chunk.len().clamp(2, 256).ilog2() as f32;
    ByteStatistics::of(chunk).bits_per_byte() > COMPRESSED_SHARE * most_bits
}
