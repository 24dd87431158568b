//! A coded block's first byte, which names its method and its filter.

use super::filter::Filter;
use super::transform::Transform;
use crate::bytes::fault::Decoded;
use crate::bytes::wire::Fields;

/// The tag of a mixed block: method 10, with no filter of the whole block.
pub const MIXED_TAG: u8 = 10;
/// The tag of a recoded block, and of each further layer in it.
pub const RECODED_TAG: u8 = 11;

/// Whether a coded block needs a reader that knows recoding.
pub fn is_recoded(coded: &[u8]) -> bool {
    coded.first() == Some(&RECODED_TAG)
}

/// The tag of a uniform block.
pub fn tag(transform: Transform, filter: Filter) -> u8 {
    (filter as u8) << 4 | transform as u8
}

pub fn read_tag(input: &mut Fields<'_>) -> Decoded<(Transform, Filter)> {
    let tag = input.byte()?;
    Ok((Transform::from_number(tag & 15)?, Filter::from_number(tag >> 4)?))
}
