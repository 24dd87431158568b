//! Takes the coefficients out of a scan.
//!
//! It gives `None` for a damaged scan, and for any that the scan writer would not write back bit for bit.

use super::codes::{JpegSymbolFinder, SIXTEEN_ZEROS};
use super::headers::{JpegScan, ScanKind, TOP_BIT};
use super::markers::FIRST_RESTART;
use super::quirks::ScanQuirks;
use super::slab::{ScanRoute, Tile, band_mask, reaching};
use crate::bytes::wire::Put;
use crate::eah::bits::peek;
use crate::platform::cpu::accelerated;

/// Reads one scan, slab after slab.
pub struct ScanReader<'a> {
    scan: &'a JpegScan<'a>,
    /// For each member, its DC and its AC code.
    finders: Vec<[JpegSymbolFinder; 2]>,
    /// The scan's bytes, as the file has them.
    coded: &'a [u8],
    /// Where in them the current restart interval starts and ends.
    interval_start: usize,
    interval_end: usize,
    /// That interval without its stuffed zeros.
    unstuffed: Vec<u8>,
    /// The next bit of `unstuffed`.
    position: usize,
    units_in_interval: usize,
    /// For each member, its latest DC value.
    latest_dc: [i32; 4],
    runs: EndRunLog,
    paddings: Vec<u8>,
}

/// Follows the end-of-band runs of a progressive scan, and notes those that stop early.
#[derive(Default)]
struct EndRunLog {
    longest: u32,
    /// How many more tiles the current run covers.
    left: u32,
    /// Whether the previous tile ended a run that could have been longer.
    could_go_on: bool,
    joined_since_stop: u64,
    stops: Vec<u8>,
}

/// A place in a restart interval. Past the end it reads zeros, which the end of the unit notices.
struct ScanBits<'a> {
    bytes: &'a [u8],
    position: usize,
    /// At least the next 16 bits. They come from the last load, so that finding a symbol need not wait for another.
    ahead: u64,
}

impl<'a> ScanReader<'a> {
    pub fn new(scan: &'a JpegScan<'a>, jpeg: &'a [u8]) -> Self {
        let codes = scan.members.iter().map(|member| [&member.dc_code, &member.ac_code]);
        let mut reader = Self {
            scan,
            finders: codes.map(|pair| pair.map(JpegSymbolFinder::new)).collect(),
            coded: &jpeg[scan.coded.clone()],
            interval_start: 0,
            interval_end: 0,
            unstuffed: Vec::new(),
            position: 0,
            units_in_interval: 0,
            latest_dc: [0; 4],
            runs: EndRunLog { longest: scan.members[0].ac_code.longest_end_run(), ..EndRunLog::default() },
            paddings: Vec::new(),
        };
        reader.open_interval(0);
        reader
    }

    /// Adds the scan's bits to the tiles of a slab.
    pub fn read(&mut self, route: &ScanRoute, tiles: &mut [Tile]) -> Option<()> {
        accelerated!({
            for row in 0..route.rows {
                for column in 0..route.columns {
                    if self.scan.restart_interval > 0 && self.units_in_interval == self.scan.restart_interval {
                        self.restart()?;
                    }
                    self.units_in_interval += 1;
                    for place in &route.places {
                        self.read_tile(place.member, &mut tiles[place.tile(column, row)])?;
                    }
                    require(self.position <= 8 * self.unstuffed.len())?;
                }
            }
            Some(())
        })
    }

    /// Gives the scan's quirks, and how many of its bytes were used. Some cameras leave others after them.
    pub fn finish(mut self) -> Option<(ScanQuirks, usize)> {
        let used = self.close_interval()?;
        let stuffed_zeros = memchr::memchr_iter(0xff, &self.unstuffed[..used]).count();
        let quirks = ScanQuirks { paddings: self.paddings, stops: self.runs.stops };
        Some((quirks, self.interval_start + used + stuffed_zeros))
    }

    fn open_interval(&mut self, start: usize) {
        self.unstuffed.clear();
        let mut copied = start;
        self.interval_start = start;
        self.interval_end = self.coded.len();
        for at in memchr::memchr_iter(0xff, &self.coded[start..]).map(|at| start + at) {
            if self.coded.get(at + 1) != Some(&0) {
                self.interval_end = at;
                break;
            }
            self.unstuffed.extend_from_slice(&self.coded[copied..=at]);
            copied = at + 2;
        }
        self.unstuffed.extend_from_slice(&self.coded[copied..self.interval_end]);
        self.position = 0;
        self.units_in_interval = 0;
        self.latest_dc = [0; 4];
        self.runs.could_go_on = false;
    }

    /// Returns how many bytes of `unstuffed` were used.
    fn close_interval(&mut self) -> Option<usize> {
        let used = self.position.div_ceil(8);
        let last = *self.unstuffed.get(used.checked_sub(1)?)?;
        self.paddings.push(!last & ((1 << (8 * used - self.position)) - 1));
        require(self.runs.left == 0)?;
        Some(used)
    }

    fn restart(&mut self) -> Option<()> {
        let marker = FIRST_RESTART + (self.paddings.len() % 8) as u8;
        require(self.close_interval()? == self.unstuffed.len())?;
        require(self.coded[self.interval_end..].starts_with(&[0xff, marker]))?;
        self.open_interval(self.interval_end + 2);
        Some(())
    }

    #[inline(always)]
    fn read_tile(&mut self, member: usize, tile: &mut Tile) -> Option<()> {
        let scan = self.scan;
        let [dc_finder, ac_finder] = &self.finders[member];
        let mut bits =
            ScanBits { bytes: &self.unstuffed, position: self.position, ahead: peek(&self.unstuffed, self.position) };
        if matches!(scan.kind, ScanKind::Sequential | ScanKind::FirstDc) {
            let (symbol, difference) = bits.symbol_and_value(dc_finder)?;
            self.latest_dc[member] += difference;
            let value = self.latest_dc[member] << scan.low_bit;
            require(symbol < 16 && (-2 << TOP_BIT..2 << TOP_BIT).contains(&value))?;
            tile[0] = value as i16;
        }
        match scan.kind {
            ScanKind::Sequential => require(read_first_ac(&mut bits, ac_finder, scan, tile)?.unwrap_or(0) == 0)?,
            ScanKind::FirstDc => {}
            ScanKind::RefiningDc => tile[0] |= (bits.take(1) as i16) << scan.low_bit,
            ScanKind::FirstAc if self.runs.covers_next() => {}
            ScanKind::FirstAc => {
                let end = read_first_ac(&mut bits, ac_finder, scan, tile)?;
                let is_empty = reaching(tile, 1) & band_mask(&scan.band) == 0;
                self.runs.note(end.map(|class| EndOfBand { length: bits.run_length(class), is_empty }));
            }
            ScanKind::RefiningAc if self.runs.covers_next() => {
                bits.correct(tile, reaching(tile, 1) & band_mask(&scan.band), scan.low_bit);
            }
            ScanKind::RefiningAc => self.runs.note(read_refining_ac(&mut bits, ac_finder, scan, tile)?),
        }
        self.position = bits.position;
        Some(())
    }
}

/// An end-of-band symbol.
struct EndOfBand {
    /// How many tiles its run covers.
    length: u32,
    /// Whether it is the first symbol of its tile.
    is_empty: bool,
}

impl EndRunLog {
    #[inline(always)]
    fn covers_next(&mut self) -> bool {
        let covers = self.left > 0;
        self.left -= u32::from(covers);
        self.joined_since_stop += u64::from(covers);
        covers
    }

    #[inline(always)]
    fn note(&mut self, end: Option<EndOfBand>) {
        let Some(end) = end else {
            self.could_go_on = false;
            return;
        };
        if end.is_empty && self.could_go_on {
            self.stops.put_varint(std::mem::take(&mut self.joined_since_stop));
        }
        self.left = end.length - 1;
        self.could_go_on = end.length < self.longest;
    }
}

/// Gives the run class of the end-of-band symbol, if there is one.
#[inline(always)]
fn read_first_ac(
    bits: &mut ScanBits<'_>,
    finder: &JpegSymbolFinder,
    scan: &JpegScan<'_>,
    tile: &mut Tile,
) -> Option<Option<u8>> {
    let mut index = scan.band.start;
    let mut after_value = index;
    let largest_size = (TOP_BIT + 1 - scan.low_bit) as u8;
    while index < scan.band.end {
        let (symbol, value) = bits.symbol_and_value(finder)?;
        if symbol & 15 == 0 {
            if symbol != SIXTEEN_ZEROS {
                require(index == after_value)?;
                return Some(Some(symbol >> 4));
            }
            index += 16;
            continue;
        }
        index += usize::from(symbol >> 4);
        require(index < scan.band.end && symbol & 15 <= largest_size)?;
        tile[index % 64] = (value << scan.low_bit) as i16;
        index += 1;
        after_value = index;
    }
    require(index == after_value)?;
    Some(None)
}

#[inline(always)]
fn read_refining_ac(
    bits: &mut ScanBits<'_>,
    finder: &JpegSymbolFinder,
    scan: &JpegScan<'_>,
    tile: &mut Tile,
) -> Option<Option<EndOfBand>> {
    let known = reaching(tile, 1);
    let band = band_mask(&scan.band);
    let mut ahead = band;
    let mut awaits_value = false;
    while ahead != 0 {
        let (symbol, sign) = bits.symbol_and_value(finder)?;
        if symbol & 15 == 0 && symbol != SIXTEEN_ZEROS {
            require(!awaits_value)?;
            let length = bits.run_length(symbol >> 4);
            bits.correct(tile, known & ahead, scan.low_bit);
            return Some(Some(EndOfBand { length, is_empty: ahead == band }));
        }
        let mut zeros = ahead & !known;
        for _ in 0..symbol >> 4 {
            zeros &= zeros.wrapping_sub(1);
        }
        require(zeros != 0 && symbol & 15 <= 1)?;
        let passed = zeros ^ (zeros - 1);
        bits.correct(tile, known & ahead & passed, scan.low_bit);
        tile[zeros.trailing_zeros() as usize] = (sign << scan.low_bit) as i16;
        ahead &= !passed;
        awaits_value = symbol == SIXTEEN_ZEROS;
    }
    require(!awaits_value)?;
    Some(None)
}

impl ScanBits<'_> {
    #[inline(always)]
    fn take(&mut self, width: u32) -> u32 {
        let bits = peek(self.bytes, self.position);
        self.position += width as usize;
        self.ahead = bits << width;
        (bits >> 1 >> (63 - width)) as u32
    }

    /// A symbol, and the signed value of as many bits as its low half says.
    #[inline(always)]
    fn symbol_and_value(&mut self, finder: &JpegSymbolFinder) -> Option<(u8, i32)> {
        let (symbol, length) = finder.find(self.ahead)?;
        let bits = peek(self.bytes, self.position);
        let size = u32::from(symbol & 15);
        self.position += (length + size) as usize;
        self.ahead = bits << (length + size);
        let rest = bits << length;
        let offset = !(rest as i64 >> 63) as i32 & ((1 << size) - 1);
        Some((symbol, (rest >> 1 >> (63 - size)) as i32 - offset))
    }

    #[inline(always)]
    fn run_length(&mut self, class: u8) -> u32 {
        (1 << class) + self.take(class.into())
    }

    /// Reads one more bit of each coefficient in `mask`.
    #[inline(always)]
    fn correct(&mut self, tile: &mut Tile, mut mask: u64, low_bit: u32) {
        while mask != 0 {
            let value = &mut tile[mask.trailing_zeros() as usize];
            *value += value.signum() * ((self.take(1) as i16) << low_bit);
            mask &= mask - 1;
        }
    }
}

#[inline(always)]
fn require(holds: bool) -> Option<()> {
    holds.then_some(())
}
