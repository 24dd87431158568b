//! Writes a scan again from its coefficients.

use super::codes::{JpegCodewords, SIXTEEN_ZEROS, codewords_by_symbol};
use super::headers::{JpegScan, ScanKind};
use super::markers::FIRST_RESTART;
use super::quirks::ScanQuirks;
use super::slab::{ScanRoute, Tile, band_mask, reaching};
use crate::bytes::fault::{Decoded, Fault, ensure};
use crate::bytes::wire::Fields;
use crate::eah::bits::{BitBurst, BitWriter};
use crate::platform::cpu::accelerated;

pub const WRONG_LENGTH: Fault = Fault::Malformed("a JPEG does not have the length that is stated");
/// A codeword and the bits after it.
const MOST_SYMBOL_BITS: usize = 32;
/// No coefficient takes more than one symbol.
const MOST_TILE_BITS: usize = 64 * MOST_SYMBOL_BITS;

/// Writes one scan, slab after slab.
pub struct ScanWriter<'a> {
    scan: &'a JpegScan<'a>,
    /// For each member, its DC and its AC code.
    codes: Vec<[JpegCodewords; 2]>,
    /// The finished restart intervals, as the file has them.
    coded: Vec<u8>,
    /// The current one.
    bits: BitWriter,
    intervals: usize,
    units_in_interval: usize,
    /// For each member, its latest DC value.
    latest_dc: [i32; 4],
    run: EndRun<'a>,
    paddings: &'a [u8],
}

/// Takes codewords and the bits between them.
struct CodewordSink<'a> {
    bits: BitBurst<'a>,
    /// The least entry of a code so far, which is 0 if a symbol had none.
    least_entry: u32,
}

/// The end-of-band run of a progressive scan that is not written yet.
struct EndRun<'a> {
    length: u32,
    longest: u32,
    /// The correction bits of its tiles, which follow its symbol.
    corrections: Vec<Corrections>,
    /// How many more tiles join a run before one stops early.
    joins_before_stop: Option<u64>,
    later_stops: Fields<'a>,
}

/// One further bit of each of up to 63 coefficients.
#[derive(Clone, Copy, Default)]
struct Corrections {
    bits: u64,
    count: u32,
}

impl<'a> ScanWriter<'a> {
    pub fn new(scan: &'a JpegScan<'a>, quirks: &'a ScanQuirks) -> Decoded<Self> {
        let codes = scan.members.iter().map(|member| [&member.dc_code, &member.ac_code]);
        let mut run = EndRun {
            length: 0,
            longest: scan.members[0].ac_code.longest_end_run(),
            corrections: Vec::new(),
            joins_before_stop: None,
            later_stops: Fields::new(&quirks.stops),
        };
        run.load_stop()?;
        Ok(Self {
            scan,
            codes: codes.map(|pair| pair.map(codewords_by_symbol)).collect(),
            coded: Vec::new(),
            bits: BitWriter::default(),
            intervals: 0,
            units_in_interval: 0,
            latest_dc: [0; 4],
            run,
            paddings: &quirks.paddings,
        })
    }

    /// The bytes written so far. The finished scan has at least as many.
    pub fn len(&self) -> usize {
        self.coded.len() + self.bits.len() / 8
    }

    /// Codes the tiles of a slab. It fails soon after the scan has grown past `most` bytes.
    pub fn write(&mut self, route: &ScanRoute, tiles: &[Tile], most: usize) -> Decoded<()> {
        accelerated!({
            for row in 0..route.rows {
                for column in 0..route.columns {
                    if self.scan.restart_interval > 0 && self.units_in_interval == self.scan.restart_interval {
                        let marker = FIRST_RESTART + (self.intervals % 8) as u8;
                        self.close_interval()?;
                        self.coded.extend([0xff, marker]);
                    }
                    self.units_in_interval += 1;
                    for place in &route.places {
                        self.write_tile(place.member, &tiles[place.tile(column, row)])?;
                    }
                }
                if self.len() > most {
                    return Err(WRONG_LENGTH);
                }
            }
            Ok(())
        })
    }

    pub fn finish(mut self) -> Decoded<Vec<u8>> {
        self.close_interval()?;
        let has_unused_quirks = self.paddings.len() > self.intervals || self.run.joins_before_stop.is_some();
        ensure(!has_unused_quirks, "a JPEG's scan has quirks beyond its end")?;
        Ok(self.coded)
    }

    fn close_interval(&mut self) -> Decoded<()> {
        self.run.flush(&mut self.bits, &self.codes[0][1])?;
        let spare = (self.bits.len().wrapping_neg() % 8) as u32;
        let inverted = u32::from(self.paddings.get(self.intervals).copied().unwrap_or(0));
        ensure(inverted >> spare == 0, "a JPEG's padding has too many bits")?;
        self.bits.put(inverted ^ ((1 << spare) - 1), spare);

        let bytes = std::mem::take(&mut self.bits).finish().bytes;
        let mut copied = 0;
        for at in memchr::memchr_iter(0xff, &bytes) {
            self.coded.extend_from_slice(&bytes[copied..=at]);
            self.coded.push(0);
            copied = at + 1;
        }
        self.coded.extend_from_slice(&bytes[copied..]);
        self.intervals += 1;
        self.units_in_interval = 0;
        self.latest_dc = [0; 4];
        Ok(())
    }

    #[inline(always)]
    fn write_tile(&mut self, member: usize, tile: &Tile) -> Decoded<()> {
        let scan = self.scan;
        let [dc_code, ac_code] = &self.codes[member];
        let dc = i32::from(tile[0]) >> scan.low_bit;
        let difference = dc - std::mem::replace(&mut self.latest_dc[member], dc);
        match scan.kind {
            ScanKind::Sequential => {
                let mut sink = CodewordSink::open(&mut self.bits, MOST_TILE_BITS);
                sink.put_value(dc_code, 0, difference.unsigned_abs(), difference >> 31);
                if put_first_ac(&mut sink, ac_code, 1, 0, tile, reaching(tile, 1) & !1) < 64 {
                    sink.put_symbol(ac_code, 0, 0, 0);
                }
                sink.close()
            }
            ScanKind::FirstDc => {
                let mut sink = CodewordSink::open(&mut self.bits, MOST_SYMBOL_BITS);
                sink.put_value(dc_code, 0, difference.unsigned_abs(), difference >> 31);
                sink.close()
            }
            ScanKind::RefiningDc => {
                self.bits.put(dc as u32 & 1, 1);
                Ok(())
            }
            ScanKind::FirstAc | ScanKind::RefiningAc => {
                let coded = reaching(tile, 1 << scan.low_bit) & band_mask(&scan.band);
                let is_first = scan.kind == ScanKind::FirstAc;
                let new = if is_first { coded } else { coded & !reaching(tile, 2 << scan.low_bit) };
                if new != 0 || self.run.stops_here()? {
                    self.run.flush(&mut self.bits, ac_code)?;
                }
                let mut rest = Corrections::default();
                if coded != 0 {
                    let mut sink = CodewordSink::open(&mut self.bits, MOST_TILE_BITS);
                    if is_first {
                        put_first_ac(&mut sink, ac_code, scan.band.start, scan.low_bit, tile, coded);
                    } else {
                        rest = put_refining_ac(&mut sink, ac_code, scan, tile, coded, new);
                    }
                    sink.close()?;
                }
                if new >> (scan.band.end - 1) == 0 { self.run.add_tile(rest, &mut self.bits, ac_code) } else { Ok(()) }
            }
        }
    }
}

/// Writes the coefficients in the mask `coded`, in a band that starts at `next`. Returns the index after the last.
#[inline(always)]
fn put_first_ac(
    sink: &mut CodewordSink<'_>,
    code: &JpegCodewords,
    mut next: usize,
    low_bit: u32,
    tile: &Tile,
    mut coded: u64,
) -> usize {
    while coded != 0 {
        let index = coded.trailing_zeros() as usize;
        let mut zeros = index - next;
        while zeros >= 16 {
            sink.put_symbol(code, SIXTEEN_ZEROS, 0, 0);
            zeros -= 16;
        }
        let value = i32::from(tile[index]);
        sink.put_value(code, zeros, value.unsigned_abs() >> low_bit, value >> 31);
        next = index + 1;
        coded &= coded - 1;
    }
    next
}

/// Writes the coefficients in the mask `coded` up to the last that is `new`, and returns the corrections after it.
#[inline(always)]
fn put_refining_ac(
    sink: &mut CodewordSink<'_>,
    code: &JpegCodewords,
    scan: &JpegScan<'_>,
    tile: &Tile,
    mut coded: u64,
    new: u64,
) -> Corrections {
    let mut next = scan.band.start;
    let mut zeros = 0;
    let mut corrections = Corrections::default();
    while coded != 0 {
        let index = coded.trailing_zeros() as usize;
        zeros += index - next;
        while zeros >= 16 && new >> index != 0 {
            sink.put_symbol(code, SIXTEEN_ZEROS, 0, 0);
            sink.put_corrections(std::mem::take(&mut corrections));
            zeros -= 16;
        }
        if new >> index & 1 == 1 {
            sink.put_value(code, std::mem::take(&mut zeros), 1, i32::from(tile[index]) >> 31);
            sink.put_corrections(std::mem::take(&mut corrections));
        } else {
            corrections.bits = corrections.bits << 1 | u64::from(tile[index].unsigned_abs() >> scan.low_bit & 1);
            corrections.count += 1;
        }
        next = index + 1;
        coded &= coded - 1;
    }
    corrections
}

impl EndRun<'_> {
    fn load_stop(&mut self) -> Decoded<()> {
        self.joins_before_stop =
            if self.later_stops.rest().is_empty() { None } else { Some(self.later_stops.varint()?) };
        Ok(())
    }

    /// Whether the run stops early, although the next tile could join it.
    #[inline(always)]
    fn stops_here(&mut self) -> Decoded<bool> {
        match &mut self.joins_before_stop {
            Some(0) if self.length > 0 => return self.load_stop().map(|()| true),
            Some(joins) if self.length > 0 => *joins -= 1,
            _ => {}
        }
        Ok(false)
    }

    #[inline(always)]
    fn add_tile(&mut self, corrections: Corrections, bits: &mut BitWriter, code: &JpegCodewords) -> Decoded<()> {
        if corrections.count > 0 {
            self.corrections.push(corrections);
        }
        self.length += 1;
        if self.length == self.longest { self.flush(bits, code) } else { Ok(()) }
    }

    #[inline(always)]
    fn flush(&mut self, bits: &mut BitWriter, code: &JpegCodewords) -> Decoded<()> {
        let Some(class) = self.length.checked_ilog2() else { return Ok(()) };
        let mut sink = CodewordSink::open(bits, MOST_SYMBOL_BITS + 64 * self.corrections.len());
        sink.put_symbol(code, (class << 4) as u8, self.length - (1 << class), class);
        for &corrections in &self.corrections {
            sink.put_corrections(corrections);
        }
        self.corrections.clear();
        self.length = 0;
        sink.close()
    }
}

impl<'a> CodewordSink<'a> {
    #[inline(always)]
    fn open(bits: &'a mut BitWriter, most_bits: usize) -> Self {
        Self { bits: bits.burst(most_bits), least_entry: u32::MAX }
    }

    #[inline(always)]
    fn close(self) -> Decoded<()> {
        ensure(self.least_entry > 0, "a JPEG's Huffman table lacks a symbol")
    }

    /// Writes a symbol and then `extra`, which has `extra_bits`, at most 16.
    #[inline(always)]
    fn put_symbol(&mut self, code: &JpegCodewords, symbol: u8, extra: u32, extra_bits: u32) {
        let entry = code[usize::from(symbol)];
        self.least_entry = self.least_entry.min(entry);
        self.bits.put(entry >> 8 << extra_bits | extra, (entry & 0xff) + extra_bits);
    }

    /// Writes a value below 2^15 that follows up to 15 `zeros`. Its `sign` is 0 or -1.
    #[inline(always)]
    fn put_value(&mut self, code: &JpegCodewords, zeros: usize, magnitude: u32, sign: i32) {
        let size = u32::BITS - magnitude.leading_zeros();
        let extra = (magnitude ^ sign as u32) & ((1 << size) - 1);
        self.put_symbol(code, (zeros as u8) << 4 | size as u8, extra, size);
    }

    #[inline(always)]
    fn put_corrections(&mut self, corrections: Corrections) {
        if corrections.count > 32 {
            self.bits.put((corrections.bits >> 32) as u32, corrections.count - 32);
        }
        self.bits.put(corrections.bits as u32, corrections.count.min(32));
    }
}
