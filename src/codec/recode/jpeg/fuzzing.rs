//! Ways in for the fuzz targets. Here a JPEG's recoded form is its length and its skeleton's as `u16`, the skeleton,
//! and the fields.

use super::{Measure, decode, encode, measure};
use crate::bytes::fault::Decoded;
use crate::bytes::wire::Fields;
use crate::codec::streams::{ByteStringReader, ByteStringWriter};
use crate::eah::compact::CompactEncoder;

/// The length of the JPEG at the start of `bytes` and its recoded form, unless it is declined.
pub fn recode_jpeg(bytes: &[u8]) -> Option<(usize, Vec<u8>)> {
    let Measure::Whole(len) = measure(bytes) else { return None };
    let stated_len = u16::try_from(len).ok()?;
    let mut skeleton = Vec::new();
    let mut fields = Vec::new();
    let writer = ByteStringWriter { encoder: &mut CompactEncoder::default(), most_tables: 1, out: &mut fields };
    if !encode(&bytes[..len], &mut skeleton, writer) {
        assert!(skeleton.is_empty() && fields.is_empty());
        return None;
    }
    let lengths = [stated_len, skeleton.len() as u16].map(u16::to_le_bytes);
    Some((len, [lengths.as_flattened(), &skeleton, &fields].concat()))
}

/// Decodes a recoded form into a buffer that is full of `filler`.
pub fn restore_jpeg(recoded: &[u8], filler: u8) -> Option<Vec<u8>> {
    let restore = || -> Decoded<Vec<u8>> {
        let mut input = Fields::new(recoded);
        let mut jpeg = vec![filler; input.u16()?.into()];
        let skeleton_len = input.u16()?;
        let skeleton = input.take(skeleton_len.into())?;
        decode(skeleton, &mut input, &mut ByteStringReader::default(), &mut jpeg)?;
        input.finish().map(|()| jpeg)
    };
    restore().ok()
}
