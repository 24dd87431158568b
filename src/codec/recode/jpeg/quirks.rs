//! The choices of a JPEG's encoder that the coefficients do not settle.

use crate::bytes::fault::Decoded;
use crate::bytes::wire::{Fields, Put};
use crate::codec::streams::ByteStringReader;

/// Where one scan differs from what the format takes as usual.
#[derive(Default)]
pub struct ScanQuirks {
    /// For each restart interval, the bits that fill its last byte, inverted. Those past the end are 0.
    pub paddings: Vec<u8>,
    /// A varint for each end-of-band run that stops early: how many tiles joined a run since the last such stop.
    pub stops: Vec<u8>,
}

/// Lays out the quirks of all scans. It is empty for most JPEGs.
pub fn join_quirks(scans: &[ScanQuirks]) -> Vec<u8> {
    let mut joined = Vec::new();
    let mut needed = 0;
    for quirks in scans {
        let paddings = quirks.paddings.iter().rposition(|&padding| padding != 0).map_or(0, |last| last + 1);
        joined.put_counted(&quirks.paddings[..paddings]);
        joined.put_counted(&quirks.stops);
        if paddings > 0 || !quirks.stops.is_empty() {
            needed = joined.len();
        }
    }
    joined.truncate(needed);
    joined
}

/// Reads the field that holds what [`join_quirks`] made of so many `scans`, in at most `most` bytes.
pub fn read_quirks(
    input: &mut Fields<'_>,
    reader: &mut ByteStringReader,
    scans: usize,
    most: usize,
) -> Decoded<Vec<ScanQuirks>> {
    let mut joined = Vec::new();
    reader.take(input, most, &mut joined)?;
    let mut joined = Fields::new(&joined);
    let quirks = (0..scans).map(|_| take_quirks(&mut joined)).collect::<Decoded<_>>()?;
    joined.finish()?;
    Ok(quirks)
}

fn take_quirks(joined: &mut Fields<'_>) -> Decoded<ScanQuirks> {
    if joined.rest().is_empty() {
        return Ok(ScanQuirks::default());
    }
    let mut list = || joined.counted("a list of a JPEG's quirks", usize::MAX).map(<[u8]>::to_vec);
    Ok(ScanQuirks { paddings: list()?, stops: list()? })
}
