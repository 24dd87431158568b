//! Finds the compressed streams in some bytes, how long they are, and what they unpack to.
//!
//! Nothing here is trusted later: a wrong finding costs only time. The work is bounded whatever the bytes are.

use super::deflate::{Inflater, PieceEnd, PieceStart};
use super::jpeg::{self, Measure};
use super::limits::SHORTEST_STRETCH;
use super::png::PngImage;
use super::signatures::{Announced, Opening, Openings};
use std::ops::Range;

/// The code tables of a recoded JPEG take about as much as recoding one of this length saves.
const SHORTEST_JPEG: usize = 2 << 10;
/// Deflate data that breaks off sooner than this is likely to be noise that only looked like a header.
const SHORTEST_BROKEN_DEFLATE: usize = 1 << 10;
/// A deflate stream that is cut off within this many bytes is put off as a whole. That is less than a second piece costs.
const LONGEST_POSTPONED_DEFLATE: usize = 1 << 20;
/// What unpacks to more than this many times its length takes long to recode, and is too short to gain much.
const MOST_EXPANSION: usize = 200;
/// Deflate data that saves less than this share holds noise, which nothing else will shrink either.
const LEAST_DEFLATED_PERCENT: usize = 3;
/// A long deflate stream is cut into pieces of which so many fill a block. Blocks can end only between them.
const PIECES_PER_BLOCK: usize = 8;
/// A stored block of deflate data must fit a piece.
const SHORTEST_PIECE: usize = 128 << 10;
/// No image may unpack to more, so that a block has room for it beside a little else.
const MOST_PNG_ROWS: usize = 96 << 20;
/// A JPEG is first measured this far, and then ever further. So one that is declined early costs little work.
const FIRST_JPEG_WINDOW: usize = 4 << 10;
const JPEG_WINDOW_GROWTH: usize = 16;

/// Some bytes that may be worth recoding.
#[derive(Clone)]
pub struct FoundStream {
    pub range: Range<usize>,
    /// About the memory and the work that they take, in bytes of unpacked data.
    pub weight: usize,
    pub kind: FoundKind,
}

/// What a [`FoundStream`] is.
#[derive(Clone)]
pub enum FoundKind {
    Jpeg,
    /// A whole file, from its signature.
    Png(PngImage),
    /// A piece of a stream, or all of it.
    Deflate {
        start: PieceStart,
        /// Without the history.
        plain_len: usize,
        /// Whether the stream's text has had the header of another stream, up to here.
        holds_streams: bool,
    },
    Weights,
}

impl FoundStream {
    pub fn moved_to(self, start: usize) -> Self {
        Self { range: start..start + self.range.len(), ..self }
    }

    /// Takes in `next`, if that is the next piece of the same deflate stream.
    pub fn join(&mut self, next: &Self) -> bool {
        if let FoundKind::Deflate { plain_len, holds_streams, .. } = &mut self.kind
            && let FoundKind::Deflate { plain_len: more, holds_streams: holds_more, .. } = next.kind
            && self.range.end == next.range.start
        {
            *plain_len += more;
            *holds_streams |= holds_more;
            self.range.end = next.range.end;
            self.weight += next.weight;
            return true;
        }
        false
    }
}

/// A deflate stream of which a part has been read.
#[derive(Default)]
pub struct OpenDeflate {
    next: PieceStart,
    /// Whether its text has had the header of another stream.
    holds_streams: bool,
}

/// What was found in some bytes.
pub struct StreamSurvey {
    pub streams: Vec<FoundStream>,
    /// The bytes from here on must be searched again, with those that follow them.
    pub settled: usize,
    /// The stream that those bytes continue.
    pub open: Option<OpenDeflate>,
}

/// What has come of following a header.
enum Followed {
    /// The search goes on from this position.
    To(usize),
    Nowhere,
    /// The bytes end before the stream does.
    Unfinished,
    /// The same, where the stream can go on from this position.
    Paused(usize, OpenDeflate),
}

/// Finds streams for blocks whose inner strings are not to be much longer than a given size.
pub struct StreamFinder {
    most_inner: usize,
    /// How many more bytes it may unpack, or measure in vain.
    pub work_left: usize,
    inflater: Inflater,
    plain: Vec<u8>,
}

impl StreamFinder {
    pub fn new(most_inner: usize) -> Self {
        Self { most_inner, work_left: 0, inflater: Inflater::default(), plain: Vec::new() }
    }

    /// The streams in `range`, where no more bytes follow.
    pub fn find_whole(&mut self, data: &[u8], range: Range<usize>) -> Vec<FoundStream> {
        let most_postponed = 0;
        self.find(&data[..range.end], range.start, None, most_postponed).streams
    }

    /// Searches `data` from `position` on, where `open` continues. Fewer than `most_postponed` bytes at its end are
    /// left unsettled, if a stream starts there that may go on.
    pub fn find(
        &mut self,
        data: &[u8],
        mut position: usize,
        mut open: Option<OpenDeflate>,
        most_postponed: usize,
    ) -> StreamSurvey {
        let mut survey = StreamSurvey { streams: Vec::new(), settled: data.len(), open: None };
        let mut openings = Openings::all(data);
        while self.work_left > 0 {
            let found_before = survey.streams.len();
            let mut followed;
            if let Some(open) = open.take() {
                followed = self.follow_deflate(data, position, open, &mut survey.streams);
            } else {
                let Some(opening) = openings.first_from(position) else { break };
                position = opening.start;
                followed = self.follow(data, opening, &mut survey.streams);
                let is_short = data.len() - position < most_postponed.min(LONGEST_POSTPONED_DEFLATE);
                if is_short && matches!(followed, Followed::Paused(..)) {
                    followed = Followed::Unfinished;
                }
            }
            // These bytes are searched again, and what is found there must not overlap anything.
            if matches!(followed, Followed::Nowhere | Followed::Unfinished) {
                survey.streams.truncate(found_before);
            }
            match followed {
                Followed::Unfinished if data.len() - position < most_postponed => {
                    return StreamSurvey { settled: position, ..survey };
                }
                Followed::Paused(end, open) if data.len() - end < most_postponed => {
                    return StreamSurvey { settled: end, open: Some(open), ..survey };
                }
                Followed::To(end) | Followed::Paused(end, _) => position = end.max(position + 1),
                Followed::Nowhere | Followed::Unfinished => position += 1,
            }
        }
        survey
    }

    fn spend(&mut self, work: usize) {
        self.work_left = self.work_left.saturating_sub(work);
    }

    fn follow(&mut self, data: &[u8], Opening { start, announced }: Opening, found: &mut Vec<FoundStream>) -> Followed {
        match announced {
            Announced::Jpeg => self.follow_jpeg(data, start, found),
            Announced::Png => self.follow_png(data, start, found),
            Announced::Deflate(header_len) => {
                self.follow_deflate(data, start + header_len, OpenDeflate::default(), found)
            }
            Announced::Undecided => Followed::Unfinished,
        }
    }

    fn follow_jpeg(&mut self, data: &[u8], start: usize, found: &mut Vec<FoundStream>) -> Followed {
        let bytes = &data[start..];
        let mut window = FIRST_JPEG_WINDOW.min(bytes.len());
        loop {
            let followed = match jpeg::measure(&bytes[..window]) {
                Measure::Whole(len) => {
                    if len >= SHORTEST_JPEG {
                        found.push(FoundStream { range: start..start + len, weight: len, kind: FoundKind::Jpeg });
                    }
                    return Followed::To(start + len);
                }
                Measure::Unfinished if window < bytes.len() => {
                    window = window.saturating_mul(JPEG_WINDOW_GROWTH).min(bytes.len());
                    continue;
                }
                Measure::Unfinished => Followed::Unfinished,
                Measure::Declined => Followed::Nowhere,
            };
            self.spend(window);
            return followed;
        }
    }

    fn follow_png(&mut self, data: &[u8], start: usize, found: &mut Vec<FoundStream>) -> Followed {
        /// The whole of the last chunk.
        const END: &[u8] = b"\0\0\0\0IEND\xae\x42\x60\x82";
        let Some(end) = memchr::memmem::find(&data[start..], END).map(|distance| start + distance + END.len()) else {
            self.spend(data.len() - start);
            return Followed::Unfinished;
        };
        let Some(image) = PngImage::find(&data[start..end]) else {
            self.spend(end - start);
            return Followed::Nowhere;
        };
        let weight = image.filtered_len();
        let len = image.data.len();
        let most = (2 * self.most_inner).min(MOST_PNG_ROWS).min(len.saturating_mul(MOST_EXPANSION));
        if len >= SHORTEST_STRETCH && weight <= most {
            self.spend(weight);
            found.push(FoundStream { range: start..end, weight, kind: FoundKind::Png(image) });
        }
        Followed::To(end)
    }

    fn follow_deflate(
        &mut self,
        data: &[u8],
        start: usize,
        mut open: OpenDeflate,
        found: &mut Vec<FoundStream>,
    ) -> Followed {
        let most_plain = (self.most_inner / PIECES_PER_BLOCK).max(SHORTEST_PIECE);
        let mut position = start;
        while self.work_left > 0 {
            self.plain.clear();
            let piece = self.inflater.inflate(&data[position..], &open.next, most_plain, &mut self.plain);
            let range = position..position + piece.len;
            position = range.end;
            self.spend(self.plain.len());
            if matches!(piece.end, PieceEnd::Invalid) && position - start < SHORTEST_BROKEN_DEFLATE {
                return Followed::Nowhere;
            }
            // It could not be recoded, and its note would take many times its length.
            let is_tiny_stream = open.next.history_len() == 0
                && range.len() < SHORTEST_STRETCH
                && !matches!(piece.end, PieceEnd::Paused(_));
            if !is_tiny_stream {
                found.extend(self.rate_piece(range, &mut open));
            }
            match piece.end {
                PieceEnd::Paused(next) => open.next = next,
                PieceEnd::Finished | PieceEnd::Invalid => break,
            }
            if piece.len == 0 {
                return Followed::Paused(position, open);
            }
        }
        Followed::To(position)
    }

    /// The piece that has just been inflated, if it is worth recoding.
    fn rate_piece(&self, range: Range<usize>, open: &mut OpenDeflate) -> Option<FoundStream> {
        let plain = self.plain.get(open.next.history_len()..)?;
        if range.is_empty() || plain.len() > range.len().saturating_mul(MOST_EXPANSION) {
            return None;
        }
        open.holds_streams = open.holds_streams || Openings::distinctive(plain).first_from(0).is_some();
        let is_noise = plain.len() / 100 * (100 - LEAST_DEFLATED_PERCENT) < range.len();
        if is_noise && !open.holds_streams {
            return None;
        }
        // Noise in which streams lie will unpack further, in the next layer.
        let is_mostly_streams = open.holds_streams && plain.len() < range.len() * 3 / 2;
        let weight = if is_mostly_streams { 2 * plain.len() } else { plain.len() };
        Some(FoundStream {
            range,
            weight,
            kind: FoundKind::Deflate {
                start: open.next.clone(),
                plain_len: plain.len(),
                holds_streams: open.holds_streams,
            },
        })
    }
}
