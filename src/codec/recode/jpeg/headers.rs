//! What the marker segments say about a picture and its scans.

use super::codes::JpegCode;
use super::markers::{self, MAX_LEN, MarkerWalk};
use crate::bytes::fault::{Decoded, Fault, ensure, within};
use crate::bytes::wire::Fields;
use std::ops::Range;

pub const MAX_COMPONENTS: usize = 4;
/// Each scan has codes and a buffer of its own. Encoders write about ten.
const MAX_SCANS: usize = 64;
/// The highest bit that a coefficient of an 8-bit picture has.
pub const TOP_BIT: u32 = 10;

/// One channel of a picture, such as its brightness.
pub struct ColourComponent {
    id: u8,
    /// How many of its tiles lie side by side in an MCU.
    pub across: usize,
    /// How many lie above one another.
    pub down: usize,
    quantisation_table: usize,
    /// Its quantisation step sizes in zigzag order, as they stood at its latest scan.
    pub step_sizes: [u8; 64],
    /// For each coefficient, the lowest bit that a scan has coded.
    lowest_bits: [Option<u32>; 64],
}

/// What a scan holds of each tile.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ScanKind {
    Sequential,
    FirstDc,
    RefiningDc,
    FirstAc,
    RefiningAc,
}

/// A component in a scan. A code that the scan does not use is empty.
pub struct ScanMember<'a> {
    pub component: usize,
    pub dc_code: JpegCode<'a>,
    pub ac_code: JpegCode<'a>,
}

/// One pass over some coefficients of some components.
pub struct JpegScan<'a> {
    pub kind: ScanKind,
    pub members: Vec<ScanMember<'a>>,
    /// The AC coefficients that it codes, in zigzag order.
    pub band: Range<usize>,
    /// The lowest bit of them that it codes.
    pub low_bit: u32,
    /// How many units lie between restart markers, or 0 if there are none.
    pub restart_interval: usize,
    /// Where the bytes after its header lie.
    pub coded: Range<usize>,
}

/// The frame and the scans of a JPEG.
#[derive(Default)]
pub struct JpegHeaders<'a> {
    width: usize,
    height: usize,
    is_progressive: bool,
    pub components: Vec<ColourComponent>,
    pub scans: Vec<JpegScan<'a>>,
}

/// The tables and settings that the segments so far have defined.
struct TablesInForce<'a> {
    /// DC, then AC.
    codes: [[Option<JpegCode<'a>>; 4]; 2],
    step_sizes: [[u8; 64]; 4],
    restart_interval: usize,
}

impl<'a> JpegHeaders<'a> {
    /// Reads a whole JPEG, or the skeleton of one that has `jpeg_len` bytes.
    pub fn parse(data: &'a [u8], jpeg_len: usize) -> Decoded<Self> {
        within("a JPEG's length", jpeg_len as u64, MAX_LEN)?;
        let mut headers = Self::default();
        let mut tables = TablesInForce { codes: [[None; 4]; 2], step_sizes: [[1; 64]; 4], restart_interval: 0 };
        let mut walk = MarkerWalk::new(data);
        loop {
            let segment = walk.next_segment().map_err(|_| Fault::Malformed("a JPEG has a bad marker segment"))?;
            let mut body = Fields::new(segment.body);
            match segment.marker {
                markers::BASELINE_FRAME | markers::EXTENDED_FRAME | markers::PROGRESSIVE_FRAME => {
                    headers.read_frame(&mut body)?;
                    headers.is_progressive = segment.marker == markers::PROGRESSIVE_FRAME;
                }
                markers::HUFFMAN_TABLES => tables.read_codes(&mut body)?,
                markers::QUANTISATION_TABLES => tables.read_step_sizes(&mut body)?,
                markers::RESTART_INTERVAL => tables.restart_interval = big_endian(&mut body)?,
                markers::START_OF_SCAN => headers.read_scan(&mut body, &tables, segment.coded)?,
                markers::END_OF_IMAGE => {
                    ensure(segment.coded.end == data.len(), "bytes follow a JPEG's end marker")?;
                    break;
                }
                _ => continue,
            }
            body.finish()?;
        }
        ensure(!headers.scans.is_empty(), "a JPEG has no scan")?;
        Ok(headers)
    }

    fn read_frame(&mut self, body: &mut Fields<'_>) -> Decoded<()> {
        ensure(self.components.is_empty(), "a JPEG has two frames")?;
        ensure(body.byte()? == 8, "a JPEG's samples do not have 8 bits")?;
        self.height = big_endian(body)?;
        self.width = big_endian(body)?;
        let count = within("a JPEG's number of components", body.byte()?.into(), MAX_COMPONENTS)?;
        ensure(self.width > 0 && self.height > 0 && count > 0, "a JPEG's frame is empty")?;
        for _ in 0..count {
            let id = body.byte()?;
            let mut sampling = nibbles(body)?;
            ensure(sampling.iter().all(|factor| (1..=4).contains(factor)), "a JPEG has a bad sampling factor")?;
            ensure(self.components.iter().all(|other| other.id != id), "a JPEG's components share a name")?;
            if count == 1 {
                sampling = [1, 1];
            }
            let [across, down] = sampling;
            let quantisation_table = table_number(body.byte()?.into())?;
            let lowest_bits = [None; 64];
            self.components.push(ColourComponent {
                id,
                across,
                down,
                quantisation_table,
                step_sizes: [1; 64],
                lowest_bits,
            });
        }
        Ok(())
    }

    fn read_scan(&mut self, body: &mut Fields<'_>, tables: &TablesInForce<'a>, coded: Range<usize>) -> Decoded<()> {
        within("a JPEG's number of scans", self.scans.len() as u64 + 1, MAX_SCANS)?;
        let count = usize::from(body.byte()?);
        let mut selectors = Fields::new(body.take(2 * count)?);
        let [first, last] = body.array()?.map(usize::from);
        let [high_bit, low_bit] = nibbles(body)?.map(|bit| bit as u32);
        let kind = match (self.is_progressive, first, high_bit) {
            (false, _, _) => ScanKind::Sequential,
            (true, 0, 0) => ScanKind::FirstDc,
            (true, 0, _) => ScanKind::RefiningDc,
            (true, _, 0) => ScanKind::FirstAc,
            (true, _, _) => ScanKind::RefiningAc,
        };
        // Some cameras leave these fields zero in a sequential scan, and decoders ignore them there.
        let [first, last] = if self.is_progressive { [first, last] } else { [0, 63] };
        let [high_bit, low_bit] = if self.is_progressive { [high_bit, low_bit] } else { [0, 0] };
        let has_valid_shape = match kind {
            ScanKind::Sequential => count > 0,
            ScanKind::FirstDc | ScanKind::RefiningDc => count > 0 && last == 0,
            ScanKind::FirstAc | ScanKind::RefiningAc => count == 1 && first <= last && last < 64,
        };
        let has_valid_bits = low_bit <= TOP_BIT && (high_bit == 0 || high_bit == low_bit + 1);
        ensure(has_valid_shape && has_valid_bits, "a JPEG has a bad scan header")?;

        let band = first.max(1)..last + 1;
        let uses_dc_code = matches!(kind, ScanKind::Sequential | ScanKind::FirstDc);
        let mut members: Vec<ScanMember<'a>> = Vec::new();
        for _ in 0..count {
            let id = selectors.byte()?;
            let index = self.components.iter().position(|component| component.id == id);
            let index = index.ok_or(Fault::Malformed("a JPEG's scan names an unknown component"))?;
            let component = &mut self.components[index];
            component.step_sizes = tables.step_sizes[component.quantisation_table];
            for lowest in &mut component.lowest_bits[first..=last] {
                let expected = if high_bit == 0 { None } else { Some(high_bit) };
                ensure(*lowest == expected, "a JPEG's scans repeat or skip a bit")?;
                *lowest = Some(low_bit);
            }
            let [dc_table, ac_table] = nibbles(&mut selectors)?;
            let dc_code = if uses_dc_code { tables.code(0, dc_table)? } else { JpegCode::EMPTY };
            let ac_code = if band.is_empty() { JpegCode::EMPTY } else { tables.code(1, ac_table)? };
            members.push(ScanMember { component: index, dc_code, ac_code });
        }
        self.scans.push(JpegScan { kind, members, band, low_bit, restart_interval: tables.restart_interval, coded });
        Ok(())
    }

    fn most_across(&self) -> usize {
        self.components.iter().map(|component| component.across).max().unwrap_or(1)
    }

    fn most_down(&self) -> usize {
        self.components.iter().map(|component| component.down).max().unwrap_or(1)
    }

    pub fn mcu_columns(&self) -> usize {
        self.width.div_ceil(8 * self.most_across())
    }

    pub fn mcu_rows(&self) -> usize {
        self.height.div_ceil(8 * self.most_down())
    }

    pub fn tiles_per_mcu_row(&self) -> usize {
        self.mcu_columns() * self.components.iter().map(|component| component.across * component.down).sum::<usize>()
    }

    /// The columns and rows of tiles that a component has in so many rows of MCUs.
    pub fn grid_shape(&self, component: usize, mcu_rows: usize) -> [usize; 2] {
        let component = &self.components[component];
        [self.mcu_columns() * component.across, mcu_rows * component.down]
    }

    /// The columns and rows of tiles that hold pixels. Whole MCUs may need more.
    pub fn visible_tiles(&self, component: &ColourComponent) -> [usize; 2] {
        [
            (self.width * component.across).div_ceil(8 * self.most_across()),
            (self.height * component.down).div_ceil(8 * self.most_down()),
        ]
    }
}

impl<'a> TablesInForce<'a> {
    fn read_codes(&mut self, body: &mut Fields<'a>) -> Decoded<()> {
        while !body.rest().is_empty() {
            let [class, number] = nibbles(body)?;
            ensure(class < 2, "a JPEG has a Huffman table of an unknown class")?;
            self.codes[class][table_number(number)?] = Some(JpegCode::read(body)?);
        }
        Ok(())
    }

    fn read_step_sizes(&mut self, body: &mut Fields<'_>) -> Decoded<()> {
        while !body.rest().is_empty() {
            let [precision, number] = nibbles(body)?;
            ensure(precision < 2, "a JPEG has a quantisation table of an unknown precision")?;
            for size in &mut self.step_sizes[table_number(number)?] {
                let stated = if precision == 0 { body.byte()?.into() } else { big_endian(body)? };
                *size = stated.clamp(1, 255) as u8;
            }
        }
        Ok(())
    }

    fn code(&self, class: usize, number: usize) -> Decoded<JpegCode<'a>> {
        self.codes[class][table_number(number)?].ok_or(Fault::Malformed("a JPEG's scan lacks a Huffman table"))
    }
}

fn table_number(number: usize) -> Decoded<usize> {
    within("the number of a JPEG's table", number as u64, 3)
}

fn big_endian(body: &mut Fields<'_>) -> Decoded<usize> {
    body.array().map(|bytes| u16::from_be_bytes(bytes).into())
}

/// The high half of a byte, then the low one.
fn nibbles(body: &mut Fields<'_>) -> Decoded<[usize; 2]> {
    body.byte().map(|byte| [byte >> 4, byte & 15].map(usize::from))
}
