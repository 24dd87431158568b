//! Turns one block of bytes into a shorter one and back. EAHn is the only entropy coder.

mod bwt;
pub mod content;
mod decode;
mod encode;
mod filter;
mod form;
mod lz;
mod matching;
mod mixed;
mod recipe;
pub mod recode;
mod repeats;
mod streams;
mod tag;
mod transform;
mod uniform;

pub use decode::{BlockDecoder, BlockDescription};
pub use encode::BlockEncoder;
pub use recipe::{Effort, Level, Method, Recipe};
pub use repeats::halves_are_unrelated;
pub use streams::ByteStringReader;
pub use tag::is_recoded;
