//! Turns a deflate stream into its plain text and a few corrections, from which it is rebuilt bit for bit.
//!
//! The reader compresses the text again, as the stream's maker probably did. The writer makes the same guesses, and
//! stores a correction for each that is wrong. `spec/deflate.md` has the format.

mod chains;
mod codes;
mod contexts;
mod corrections;
mod emit;
mod estimate;
mod hashes;
mod header;
mod huffman;
mod inflate;
mod matcher;
mod outline;
mod parser;
mod piece;
mod reader;
mod search;
mod settings;
#[cfg(test)]
pub(super) mod tests;
mod token;
mod writer;

pub(super) use corrections::{CodedLists, CorrectionReader, CorrectionWriter};
pub use inflate::Inflater;
pub use piece::{PieceEnd, PieceStart};
pub use reader::DeflateReader;
pub use token::WINDOW;
pub use writer::{DeflateWriter, RecodedPiece};
