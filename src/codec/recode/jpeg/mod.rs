//! Recodes a JPEG: undoes its Huffman codes, predicts its coefficients, and codes the residuals with EAHn.

mod alphabet;
mod codes;
mod contexts;
mod factors;
mod fit;
mod forecast;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod headers;
mod limits;
mod markers;
mod model;
mod occupancy;
mod planes;
mod predictor;
mod quirks;
#[cfg(test)]
pub mod samples;
mod scan_output;
mod scan_reader;
mod scan_writer;
mod slab;
mod step_state;
#[cfg(test)]
mod tests;
mod tokens;
mod vectors;
mod wavefront;
mod weights;

pub use limits::{decoding_memory, encoding_memory};
pub use markers::{MAGIC, Measure, measure};

use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::{Fields, Put};
use crate::codec::streams::{ByteStringReader, ByteStringWriter};
use headers::JpegHeaders;
use limits::{JpegWork, most_slab_rows};
use model::SlabReader;
use quirks::{join_quirks, read_quirks};
use scan_output::{WRONG_LENGTH, fill_start};
use scan_reader::ScanReader;
use scan_writer::ScanWriter;
use slab::{TIER_ROWS, TileRows, cut_rows};

/// Appends all bytes of `jpeg` but its coded coefficients to `skeleton`, and writes the fields that give the rest.
/// Returns false, and leaves both as they were, if the JPEG is damaged, of another kind, or past a limit of the format.
#[must_use]
pub fn encode(jpeg: &[u8], skeleton: &mut Vec<u8>, writer: ByteStringWriter<'_>) -> bool {
    let Ok(headers) = JpegHeaders::parse(jpeg, jpeg.len()) else { return false };
    let slab_rows = even_slab_rows(headers.mcu_rows(), most_slab_rows(&headers, jpeg.len()));
    slab_rows > 0 && encode_in_slabs(jpeg, &headers, slab_rows, skeleton, writer).is_some()
}

/// The height of the fewest slabs that hold so many `rows` of MCUs, in whole tiers if the `most` allows that.
fn even_slab_rows(rows: usize, most: usize) -> usize {
    if rows == most || most < TIER_ROWS {
        return most;
    }
    let slabs = rows.div_ceil(most - most % TIER_ROWS);
    rows.div_ceil(slabs).next_multiple_of(TIER_ROWS)
}

fn encode_in_slabs(
    jpeg: &[u8],
    headers: &JpegHeaders<'_>,
    slab_rows: usize,
    skeleton: &mut Vec<u8>,
    mut writer: ByteStringWriter<'_>,
) -> Option<()> {
    let mut work = JpegWork::foreseen(headers, slab_rows, jpeg.len()).ok()?;
    let mut readers: Vec<_> = headers.scans.iter().map(|scan| ScanReader::new(scan, jpeg)).collect();
    let bytes_per_row = headers.scans.iter().map(|scan| scan.coded.len()).sum::<usize>() / headers.mcu_rows();
    let mut slab = TileRows::default();
    let mut slabs = Vec::new();
    for rows in cut_rows(0..headers.mcu_rows(), slab_rows) {
        let coded_len = bytes_per_row * rows.len();
        slab.reset(headers, rows.clone(), rows.start);
        slab.tiles_mut().fill([0; 64]);
        for (reader, scan) in readers.iter_mut().zip(&headers.scans) {
            reader.read(&slab.route(headers, scan), slab.tiles_mut())?;
        }
        let writer = ByteStringWriter { out: &mut slabs, ..writer.reborrow() };
        model::write_slab(&slab, &headers.components, coded_len, &mut work, writer).ok()?;
    }
    let (quirks, used): (Vec<_>, Vec<_>) = readers.into_iter().map(ScanReader::finish).collect::<Option<_>>()?;
    let quirks = join_quirks(&quirks);
    if quirks.len() > jpeg.len() {
        return None;
    }

    let mut copied = 0;
    for (scan, used) in headers.scans.iter().zip(used) {
        skeleton.extend_from_slice(&jpeg[copied..scan.coded.start]);
        copied = scan.coded.start + used;
    }
    skeleton.extend_from_slice(&jpeg[copied..]);
    writer.put(&quirks);
    writer.out.put_size(slab_rows);
    writer.out.extend_from_slice(&slabs);
    Some(())
}

/// Fills `out` with the JPEG for which [`encode`] gave `skeleton` and the fields at the start of `input`.
pub fn decode(
    skeleton: &[u8],
    input: &mut Fields<'_>,
    reader: &mut ByteStringReader,
    mut out: &mut [u8],
) -> Decoded<()> {
    let headers = JpegHeaders::parse(skeleton, out.len())?;
    let coded_len = out.len().checked_sub(skeleton.len()).ok_or(WRONG_LENGTH)?;
    let quirks = read_quirks(input, reader, headers.scans.len(), out.len())?;
    let slab_rows = input.size("the height of a JPEG's slabs", most_slab_rows(&headers, out.len()))?;
    ensure(slab_rows > 0, "a JPEG's slabs have no rows")?;
    let mut work = JpegWork::foreseen(&headers, slab_rows, out.len())?;

    let scans = headers.scans.iter().zip(&quirks);
    let mut writers: Vec<_> = scans.map(|(scan, quirks)| ScanWriter::new(scan, quirks)).collect::<Decoded<_>>()?;
    let mut tier = TileRows::default();
    let mut written = 0;
    for rows in cut_rows(0..headers.mcu_rows(), slab_rows) {
        let mut slab = SlabReader::open(&headers, rows.len(), input, reader, &mut work)?;
        for tier_rows in cut_rows(rows.clone(), TIER_ROWS) {
            tier.reset(&headers, tier_rows, rows.start);
            slab.read_tier(&mut tier, &mut work)?;
            for (writer, scan) in writers.iter_mut().zip(&headers.scans) {
                let by_others = written - writer.least_len();
                writer.write(&tier.route(&headers, scan), tier.tiles(), coded_len - by_others)?;
                written = by_others + writer.least_len();
            }
        }
        slab.finish()?;
    }

    let mut copied = 0;
    for (writer, scan) in writers.into_iter().zip(&headers.scans) {
        fill_start(&mut out, &skeleton[copied..scan.coded.start])?;
        writer.finish(&mut out)?;
        copied = scan.coded.start;
    }
    fill_start(&mut out, &skeleton[copied..])?;
    if out.is_empty() { Ok(()) } else { Err(WRONG_LENGTH) }
}
