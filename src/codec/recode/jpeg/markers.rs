//! Walks the marker segments of a JPEG, and finds its end.

use std::ops::Range;

/// No longer JPEG is recoded.
pub const MAX_LEN: usize = 64 << 20;
/// Every JPEG starts with these bytes.
pub const MAGIC: [u8; 3] = [0xff, 0xd8, 0xff];
/// Metadata comes in segments of up to 64 KiB, so this many can fill the longest JPEG.
const MAX_SEGMENTS: usize = 1024;

pub const BASELINE_FRAME: u8 = 0xc0;
pub const EXTENDED_FRAME: u8 = 0xc1;
pub const PROGRESSIVE_FRAME: u8 = 0xc2;
pub const HUFFMAN_TABLES: u8 = 0xc4;
pub const FIRST_RESTART: u8 = 0xd0;
pub const LAST_RESTART: u8 = 0xd7;
pub const END_OF_IMAGE: u8 = 0xd9;
pub const START_OF_SCAN: u8 = 0xda;
pub const QUANTISATION_TABLES: u8 = 0xdb;
pub const RESTART_INTERVAL: u8 = 0xdd;

/// What lies at the start of some bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    /// A JPEG of this length, up to and including its end marker.
    Whole(usize),
    /// The start of a JPEG. More bytes might complete it.
    Unfinished,
    /// No JPEG, or one of a kind that is not recoded.
    Declined,
}

/// Finds the length of the JPEG at the start of `data`, without decoding it.
pub fn measure(data: &[u8]) -> Measure {
    let mut segments = MarkerWalk::new(&data[..data.len().min(MAX_LEN)]);
    let mut has_frame = false;
    let mut has_scan = false;
    loop {
        match segments.next_segment() {
            Ok(segment) => match segment.marker {
                BASELINE_FRAME..=PROGRESSIVE_FRAME if has_frame || segment.body.first() != Some(&8) => break,
                BASELINE_FRAME..=PROGRESSIVE_FRAME => has_frame = true,
                START_OF_SCAN if !has_frame => break,
                START_OF_SCAN => has_scan = true,
                END_OF_IMAGE if has_scan => return Measure::Whole(segment.coded.end),
                END_OF_IMAGE => break,
                _ => {}
            },
            Err(WalkEnd::OutOfBytes) if data.len() < MAX_LEN => return Measure::Unfinished,
            Err(_) => break,
        }
    }
    Measure::Declined
}

/// A marker, and the bytes that belong to it.
pub struct MarkerSegment<'a> {
    pub marker: u8,
    /// What follows the length field.
    pub body: &'a [u8],
    /// Where the coded data after the body lies. Only a scan has any.
    pub coded: Range<usize>,
}

/// Why there is no next segment.
pub enum WalkEnd {
    OutOfBytes,
    Unsupported,
}

/// Gives the segments of a JPEG, or of its skeleton, one by one.
pub struct MarkerWalk<'a> {
    data: &'a [u8],
    position: usize,
    segments: usize,
}

impl<'a> MarkerWalk<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        Self { data, position: 0, segments: 0 }
    }

    pub fn next_segment(&mut self) -> Result<MarkerSegment<'a>, WalkEnd> {
        if self.position == 0 {
            self.expect(MAGIC[0])?;
            self.expect(MAGIC[1])?;
        }
        self.segments += 1;
        if self.segments > MAX_SEGMENTS {
            return Err(WalkEnd::Unsupported);
        }
        self.expect(0xff)?;
        let mut marker = self.byte()?;
        while marker == 0xff {
            marker = self.byte()?;
        }
        let body = match marker {
            END_OF_IMAGE => &[],
            BASELINE_FRAME..=PROGRESSIVE_FRAME
            | HUFFMAN_TABLES
            | START_OF_SCAN
            | QUANTISATION_TABLES
            | RESTART_INTERVAL
            | 0xe0..=0xfe => self.body()?,
            _ => return Err(WalkEnd::Unsupported),
        };
        let start = self.position;
        if marker == START_OF_SCAN {
            self.position += coded_len(&self.data[start..]).ok_or(WalkEnd::OutOfBytes)?;
        }
        Ok(MarkerSegment { marker, body, coded: start..self.position })
    }

    fn byte(&mut self) -> Result<u8, WalkEnd> {
        let byte = *self.data.get(self.position).ok_or(WalkEnd::OutOfBytes)?;
        self.position += 1;
        Ok(byte)
    }

    fn expect(&mut self, wanted: u8) -> Result<(), WalkEnd> {
        if self.byte()? == wanted { Ok(()) } else { Err(WalkEnd::Unsupported) }
    }

    fn body(&mut self) -> Result<&'a [u8], WalkEnd> {
        let with_field = usize::from(u16::from_be_bytes([self.byte()?, self.byte()?]));
        let len = with_field.checked_sub(2).ok_or(WalkEnd::Unsupported)?;
        let body = self.data[self.position..].get(..len).ok_or(WalkEnd::OutOfBytes)?;
        self.position += len;
        Ok(body)
    }
}

/// The number of bytes before the first marker that is not a restart marker.
fn coded_len(data: &[u8]) -> Option<usize> {
    memchr::memchr_iter(0xff, data)
        .find(|&at| !matches!(data.get(at + 1), None | Some(0 | FIRST_RESTART..=LAST_RESTART)))
}
