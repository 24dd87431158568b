//! Reads a block of stretches.

use super::code::{self, CodeReader};
use super::numbers::NumberReader;
use super::stretch::{self, Stretch, StretchKind};
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::codec::tag::read_tag;
use crate::codec::uniform::UniformDecoder;
use crate::platform::memory::with_room;

/// Reads mixed blocks.
/// Holds the memory that one block after another reuses.
#[derive(Default)]
pub struct MixedDecoder {
    /// The decoded main string.
    main: Vec<u8>,
    numbers: NumberReader,
}

/// All of a mixed block that comes before its numbers.
struct MixedHead<'a> {
    stretches: Vec<Stretch>,
    /// The targets, if a stretch is machine code.
    code: Option<CodeReader<'a>>,
    main_len: usize,
    /// Of a block that was cut short, as much as there is.
    coded_main: &'a [u8],
    /// Whether `coded_main` is shorter than it says.
    is_cut: bool,
}

impl<'a> MixedHead<'a> {
    fn read(uniform: &mut UniformDecoder, input: &mut Fields<'a>, len: usize) -> Decoded<Self> {
        let mut list = Vec::new();
        uniform.transforms.streams.take(input, len / 4 + 256, &mut list)?;
        let stretches = stretch::read(Fields::new(&list), len)?;
        let is_code = |stretch: &&Stretch| matches!(stretch.kind, StretchKind::Code { .. });
        let code_len = stretches.iter().filter(is_code).map(Stretch::main_len).sum();
        let code = if code_len > 0 { Some(CodeReader::read(uniform, input, code_len, len)?) } else { None };
        let main_len = stretches.iter().map(Stretch::main_len).sum();
        let size = if main_len > 0 { input.size("the main string's size", usize::MAX)? } else { 0 };
        let coded_main = input.take(size.min(input.rest().len()))?;
        Ok(Self { stretches, code, main_len, coded_main, is_cut: coded_main.len() < size })
    }

    /// How much of the main string gives the block's first `wanted` bytes.
    fn main_wanted(&self, wanted: usize) -> usize {
        let needed = |stretch: &Stretch| match stretch.kind {
            StretchKind::Records(_) => stretch.main_len(),
            _ => stretch.main_len().min(wanted - stretch.range.start + code::HELD_BACK),
        };
        self.stretches.iter().take_while(|stretch| stretch.range.start < wanted).map(needed).sum()
    }
}

impl MixedDecoder {
    /// Puts at least the first `wanted` of the block's `len` bytes in `out`, or after a fault as many as there are.
    pub fn decode(
        &mut self,
        uniform: &mut UniformDecoder,
        body: &[u8],
        len: usize,
        wanted: usize,
        out: &mut Vec<u8>,
    ) -> Decoded<()> {
        out.clear();
        let mut input = Fields::new(body);
        let mut head = MixedHead::read(uniform, &mut input, len)?;
        self.main.clear();
        let main_outcome = match head.main_wanted(wanted) {
            0 => Ok(()),
            main_wanted => uniform.decode(head.coded_main, head.main_len, main_wanted, &mut self.main),
        };
        if out.capacity() < len {
            *out = Vec::new();
            *out = with_room(len);
        }
        let outcome = self.restore(uniform, &mut head, &mut input, wanted, out);
        main_outcome.and(outcome)?;
        ensure(out.len() >= wanted, "a block is shorter than it says")?;
        if out.len() < len {
            return Ok(());
        }
        ensure(!head.is_cut, "the main string is shorter than it says")?;
        if let Some(code) = head.code {
            code.finish()?;
        }
        input.finish()
    }

    /// Stops without a fault where the main string does.
    fn restore(
        &mut self,
        uniform: &mut UniformDecoder,
        head: &mut MixedHead<'_>,
        input: &mut Fields<'_>,
        wanted: usize,
        out: &mut Vec<u8>,
    ) -> Decoded<()> {
        let mut main = &self.main[..];
        for stretch in head.stretches.iter().take_while(|stretch| stretch.range.start < wanted) {
            let (bytes, rest) = main.split_at(stretch.main_len().min(main.len()));
            let is_whole = bytes.len() == stretch.main_len();
            match (&stretch.kind, &mut head.code) {
                (&StretchKind::Code { machine, address, .. }, Some(code)) => {
                    code.restore(machine, bytes, is_whole, address, stretch.range.end, out)?;
                }
                (StretchKind::Records(records), _) => records.undo(bytes, is_whole, out),
                (&StretchKind::Numbers(layout), _) => {
                    self.numbers.read(uniform, input, layout, stretch.range.len(), out)?
                }
                _ => out.extend_from_slice(bytes),
            }
            if !is_whole {
                break;
            }
            main = rest;
        }
        Ok(())
    }
}

/// The names of the block's method, which is that of its main string, and of its filter.
pub fn describe(uniform: &mut UniformDecoder, body: &[u8], len: usize) -> Decoded<(&'static str, &'static str)> {
    let head = MixedHead::read(uniform, &mut Fields::new(body), len)?;
    let mut names: Vec<_> = head.stretches.iter().filter_map(Stretch::filter_name).collect();
    names.dedup();
    let filter = match names[..] {
        [] => "none",
        [only] => only,
        _ => "mixed",
    };
    // A few bytes of headers do not make a block of numbers an LZ block.
    const NEGLIGIBLE_ONE_IN: usize = 64;
    if head.main_len <= len / NEGLIGIBLE_ONE_IN {
        return Ok(("plain", filter));
    }
    read_tag(&mut Fields::new(head.coded_main)).map(|(transform, _)| (transform.name(), filter))
}
