//! The header that both layouts share, and the five sections behind it.

use super::bits::{BitReader, BitWriter, Bits};
use super::index_bits;
use crate::bytes::fault::{Decoded, Fault, ensure, within};
use crate::bytes::wire::{Fields, Put};

/// The format's bounds on a stream's length and on its order.
pub const MAX_SYMBOLS: usize = 1 << 28;
pub const MAX_ORDER: usize = 24;

/// How the five sections of an EAHn stream are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// Sparse, shared tables, canonical codes and interleaved lanes.
    Compact = 1,
    /// Bit for bit as in Trincă's paper.
    Paper = 2,
}

/// What the header of an EAHn stream states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StreamInfo {
    /// How the sections are written.
    pub layout: Layout,
    /// How many symbols the stream decodes to.
    pub symbols: usize,
    /// The size of the alphabet.
    pub m: usize,
    /// The order: how many symbols form a context.
    pub n: usize,
    /// The lengths of sections A to E, in bits.
    pub section_bits: [usize; 5],
}

/// The bytes that occur in a stream, ascending.
pub struct Alphabet {
    pub symbols: Vec<u8>,
    /// By byte, its place in `symbols`.
    indices: [u8; 256],
}

impl Alphabet {
    pub fn of(bytes: impl IntoIterator<Item = u8>) -> Self {
        let mut occurs = [false; 256];
        for byte in bytes {
            occurs[usize::from(byte)] = true;
        }
        let symbols: Vec<_> = (0..=255).filter(|byte| occurs[usize::from(*byte)]).collect();
        let mut indices = [0; 256];
        for (index, &symbol) in symbols.iter().enumerate() {
            indices[usize::from(symbol)] = index as u8;
        }
        Self { symbols, indices }
    }

    pub fn len(&self) -> usize {
        self.symbols.len()
    }

    #[inline]
    pub fn index(&self, symbol: u8) -> u8 {
        self.indices[usize::from(symbol)]
    }

    /// Writes symbols as section A holds them.
    pub fn put_symbols(&self, symbols: &[u8], section: &mut BitWriter) {
        for &symbol in symbols {
            section.put(u32::from(self.index(symbol)), index_bits(self.len()));
        }
    }

    pub fn take_symbols(&self, section: &mut BitReader<'_>, symbols: &mut [u8]) -> Decoded<()> {
        for symbol in symbols {
            let index = section.take(index_bits(self.len()))? as usize;
            *symbol = *self.symbols.get(index).ok_or(Fault::Malformed("a first symbol is outside the alphabet"))?;
        }
        Ok(())
    }
}

/// A parsed stream whose sections are not decoded yet.
pub struct ParsedStream<'a> {
    pub info: StreamInfo,
    pub(super) alphabet: Alphabet,
    /// A to E.
    pub(super) sections: [BitReader<'a>; 5],
}

pub fn write_stream(
    layout: Layout,
    symbols: usize,
    order: usize,
    alphabet: &Alphabet,
    sections: &[Bits; 5],
    out: &mut Vec<u8>,
) {
    out.push(layout as u8);
    out.put_size(symbols);
    out.put_size(alphabet.len());
    out.put_size(order);
    for section in sections {
        out.put_size(section.len);
    }
    let mut set = BitWriter::default();
    set.put_set(&alphabet.symbols.iter().copied().map(u32::from).collect::<Vec<_>>());
    out.extend(set.finish().bytes);
    for section in sections {
        out.extend_from_slice(&section.bytes);
    }
}

impl<'a> ParsedStream<'a> {
    pub fn parse(input: &mut Fields<'a>, most_symbols: usize) -> Decoded<Self> {
        let layout = match input.byte()? {
            1 => Layout::Compact,
            2 => Layout::Paper,
            _ => return Err(Fault::Malformed("a stream has an unknown layout")),
        };
        let symbols = input.size("a stream's length", most_symbols.min(MAX_SYMBOLS))?;
        let m = input.size("the alphabet's size", 256)?;
        let n = input.size("the order", MAX_ORDER)?;
        ensure(n > 0, "a stream has order 0")?;
        ensure(m <= symbols && (m > 0 || symbols == 0), "the alphabet does not fit the stream's length")?;
        let mut section_bits = [0; 5];
        for bits in &mut section_bits {
            *bits = within("a section's length", input.varint()?, usize::MAX / 2)?;
        }

        let mut set = BitReader::whole(input.rest());
        let alphabet = Alphabet::of(set.set(256, m)?.into_iter().map(|symbol| symbol as u8));
        ensure(alphabet.len() == m, "the alphabet does not have m symbols")?;
        input.take(set.bytes_read())?;

        let mut sections = [BitReader::whole(&[]); 5];
        for (section, bits) in sections.iter_mut().zip(section_bits) {
            *section = BitReader::new(input.take(bits.div_ceil(8))?, bits);
        }
        Ok(Self { info: StreamInfo { layout, symbols, m, n, section_bits }, alphabet, sections })
    }
}
