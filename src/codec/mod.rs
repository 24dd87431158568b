//! Turns one block of bytes into a shorter one and back. EAHn is the only entropy coder.

mod bwt;
pub mod content;
mod decode;
mod encode;
mod filter;
mod lz;
mod matching;
mod mixed;
mod recipe;
mod repeats;
mod streams;
mod transform;
mod uniform;

pub use decode::{BlockDecoder, BlockDescription};
pub use encode::BlockEncoder;
pub use recipe::{Effort, Level, Method, Recipe};
pub use repeats::halves_are_unrelated;
pub use streams::ByteStringReader;

use crate::fault::Decoded;
use crate::wire::Fields;
use filter::Filter;
use transform::Transform;

/// A coded block's first byte.
fn tag(transform: Transform, filter: Filter) -> u8 {
    (filter as u8) << 4 | transform as u8
}

fn read_tag(input: &mut Fields<'_>) -> Decoded<(Transform, Filter)> {
    let tag = input.byte()?;
    Ok((Transform::from_number(tag & 15)?, Filter::from_number(tag >> 4)?))
}
