//! Writes a scan again from its coefficients.

use super::codes::{JpegCodewords, SIXTEEN_ZEROS, SmallValueCodes, codewords_by_symbol};
use super::headers::{JpegScan, ScanKind};
use super::quirks::ScanQuirks;
use super::scan_output::{CodewordSink, Corrections, ScanOutput, WRONG_LENGTH};
use super::slab::{ScanRoute, Tile, band_mask, reaching};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::platform::cpu::accelerated;

/// Writes one scan, tier after tier.
pub struct ScanWriter<'a> {
    scan: &'a JpegScan<'a>,
    /// For each member, its DC and its AC code.
    codes: Vec<[JpegCodewords; 2]>,
    /// For each member of a sequential scan. The scans of a progressive JPEG are too many to repay them.
    small_values: Vec<SmallValueCodes>,
    output: ScanOutput,
    units_in_interval: usize,
    /// For each member, its latest DC value.
    latest_dc: [i32; 4],
    run: EndRun<'a>,
    paddings: &'a [u8],
}

/// The end-of-band run of a progressive scan that is not written yet.
struct EndRun<'a> {
    length: u32,
    longest: u32,
    /// The correction bits of its tiles, which follow its symbol.
    corrections: ScanOutput,
    /// How many more tiles join a run before one stops early.
    joins_before_stop: Option<u64>,
    later_stops: Fields<'a>,
}

impl<'a> ScanWriter<'a> {
    pub fn new(scan: &'a JpegScan<'a>, quirks: &'a ScanQuirks) -> Decoded<Self> {
        let codes: Vec<_> =
            scan.members.iter().map(|member| [&member.dc_code, &member.ac_code].map(codewords_by_symbol)).collect();
        let mut small_values = Vec::new();
        if scan.kind == ScanKind::Sequential {
            small_values.extend(codes.iter().map(|[_, ac_code]| SmallValueCodes::new(ac_code)));
        }
        let mut run = EndRun {
            length: 0,
            longest: scan.members[0].ac_code.longest_end_run(),
            corrections: ScanOutput::default(),
            joins_before_stop: None,
            later_stops: Fields::new(&quirks.stops),
        };
        run.load_stop()?;
        Ok(Self {
            scan,
            codes,
            small_values,
            output: ScanOutput::default(),
            units_in_interval: 0,
            latest_dc: [0; 4],
            run,
            paddings: &quirks.paddings,
        })
    }

    /// The finished scan has at least so many bytes.
    #[inline(always)]
    pub fn least_len(&self) -> usize {
        self.output.least_len() + self.run.corrections.least_len()
    }

    /// Codes the tiles of a tier. It fails soon after the scan has grown past `most` bytes.
    pub fn write(&mut self, route: &ScanRoute, tiles: &[Tile], most: usize) -> Decoded<()> {
        accelerated!({
            for row in 0..route.rows {
                for column in 0..route.columns {
                    if self.scan.restart_interval > 0 && self.units_in_interval == self.scan.restart_interval {
                        self.close_interval()?;
                    }
                    self.units_in_interval += 1;
                    for place in &route.places {
                        self.write_tile(place.member, &tiles[place.tile(column, row)])?;
                    }
                    if self.least_len() > most {
                        return Err(WRONG_LENGTH);
                    }
                }
            }
            Ok(())
        })
    }

    /// Puts the scan at the start of `out`, and leaves in `out` what follows it.
    pub fn finish(mut self, out: &mut &mut [u8]) -> Decoded<()> {
        self.close_interval()?;
        let has_unused_quirks =
            self.paddings.len() > self.output.finished_intervals() || self.run.joins_before_stop.is_some();
        ensure(!has_unused_quirks, "a JPEG's scan has quirks beyond its end")?;
        self.output.move_to(out)
    }

    fn close_interval(&mut self) -> Decoded<()> {
        self.run.flush(&mut self.output, &self.codes[0][1])?;
        self.units_in_interval = 0;
        self.latest_dc = [0; 4];
        self.output.close_interval(self.paddings.get(self.output.finished_intervals()).copied().unwrap_or(0))
    }

    #[inline(always)]
    fn write_tile(&mut self, member: usize, tile: &Tile) -> Decoded<()> {
        let scan = self.scan;
        let [dc_code, ac_code] = &self.codes[member];
        let dc = i32::from(tile[0]) >> scan.low_bit;
        let difference = dc - std::mem::replace(&mut self.latest_dc[member], dc);
        match scan.kind {
            ScanKind::Sequential => {
                let mut sink = self.output.sink();
                sink.put_value(dc_code, 0, difference.unsigned_abs(), difference >> 31);
                if put_first_ac(
                    &mut sink,
                    ac_code,
                    Some(&self.small_values[member]),
                    1,
                    0,
                    tile,
                    reaching(tile, 1) & !1,
                ) < 64
                {
                    sink.put_symbol(ac_code, 0, 0, 0);
                }
                sink.close()
            }
            ScanKind::FirstDc => {
                let mut sink = self.output.sink();
                sink.put_value(dc_code, 0, difference.unsigned_abs(), difference >> 31);
                sink.close()
            }
            ScanKind::RefiningDc => {
                let mut sink = self.output.sink();
                sink.put_bits(dc as u32 & 1, 1);
                sink.close()
            }
            ScanKind::FirstAc | ScanKind::RefiningAc => {
                let coded = reaching(tile, 1 << scan.low_bit) & band_mask(&scan.band);
                let is_first = scan.kind == ScanKind::FirstAc;
                let new = if is_first { coded } else { coded & !reaching(tile, 2 << scan.low_bit) };
                if new != 0 || self.run.stops_here()? {
                    self.run.flush(&mut self.output, ac_code)?;
                }
                let mut rest = Corrections::default();
                if coded != 0 {
                    let mut sink = self.output.sink();
                    if is_first {
                        put_first_ac(&mut sink, ac_code, None, scan.band.start, scan.low_bit, tile, coded);
                    } else {
                        rest = put_refining_ac(&mut sink, ac_code, scan, tile, coded, new);
                    }
                    sink.close()?;
                }
                if new >> (scan.band.end - 1) == 0 {
                    self.run.add_tile(rest, &mut self.output, ac_code)
                } else {
                    Ok(())
                }
            }
        }
    }
}

/// Writes the coefficients in the mask `coded`, in a band that starts at `next`. Returns the index after the last.
#[inline(always)]
fn put_first_ac(
    sink: &mut CodewordSink<'_>,
    code: &JpegCodewords,
    small_values: Option<&SmallValueCodes>,
    mut next: usize,
    low_bit: u32,
    tile: &Tile,
    mut coded: u64,
) -> usize {
    while coded != 0 {
        let index = coded.trailing_zeros() as usize;
        let mut zeros = index - next;
        if let Some(entry) = small_values.and_then(|codes| codes.entry(zeros, tile[index])) {
            sink.put_entry(entry);
        } else {
            while zeros >= 16 {
                sink.put_symbol(code, SIXTEEN_ZEROS, 0, 0);
                zeros -= 16;
            }
            let value = i32::from(tile[index]);
            sink.put_value(code, zeros, value.unsigned_abs() >> low_bit, value >> 31);
        }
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
    fn add_tile(&mut self, corrections: Corrections, output: &mut ScanOutput, code: &JpegCodewords) -> Decoded<()> {
        if corrections.count > 0 {
            let mut sink = self.corrections.sink();
            sink.put_corrections(corrections);
            sink.close()?;
        }
        self.length += 1;
        if self.length == self.longest { self.flush(output, code) } else { Ok(()) }
    }

    #[inline(always)]
    fn flush(&mut self, output: &mut ScanOutput, code: &JpegCodewords) -> Decoded<()> {
        let Some(class) = self.length.checked_ilog2() else { return Ok(()) };
        let mut sink = output.sink();
        sink.put_symbol(code, (class << 4) as u8, self.length - (1 << class), class);
        sink.close()?;
        self.length = 0;
        output.append(&mut self.corrections)
    }
}
