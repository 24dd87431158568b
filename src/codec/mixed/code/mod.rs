//! Machine code: the addresses in it are taken out and coded apart.
//!
//! What stays is the same wherever a function and its callees lie, so code that programs share
//! matches in one piece.

mod arm64;
mod model;
mod targets;
mod x86;

use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::codec::recipe::Recipe;
use crate::codec::uniform::{UniformDecoder, UniformEncoder};
use targets::{TargetReader, TargetWriter};

/// If only the start of a stretch's stripped code is there, at most this many of its last bytes cannot be restored.
pub const HELD_BACK: usize = model::BYTES_AFTER + 4;

/// An instruction set, by the number of its kind of stretch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Machine {
    X86 = 1,
    Arm64 = 2,
}

impl Machine {
    /// The machine whose code `probe` seems to be, and where in it an instruction may start.
    #[inline(always)]
    pub fn of(probe: &[u8]) -> Option<(Self, usize)> {
        arm64::alignment(probe)
            .map(|offset| (Self::Arm64, offset))
            .or_else(|| x86::is_code(probe).then_some((Self::X86, 0)))
    }
}

/// Strips all stretches of machine code in a block, and gathers their targets.
pub struct CodeWriter {
    targets: TargetWriter,
}

impl CodeWriter {
    pub fn new(block_len: usize) -> Self {
        Self { targets: TargetWriter::new(block_len) }
    }

    /// Appends `code` without its addresses, and returns how many bytes that is.
    pub fn strip(&mut self, machine: Machine, code: &[u8], address: u32, main: &mut Vec<u8>) -> usize {
        let start = main.len();
        match machine {
            Machine::X86 => x86::strip(code, address, &mut self.targets, main),
            Machine::Arm64 => arm64::strip(code, address, &mut self.targets, main),
        }
        main.len() - start
    }

    pub fn finish(self, recipe: Recipe, uniform: &mut UniformEncoder, out: &mut Vec<u8>) {
        self.targets.finish(recipe, uniform, out);
    }
}

/// Puts the addresses back into all stretches of machine code in a block.
pub struct CodeReader<'a> {
    targets: TargetReader<'a>,
}

impl<'a> CodeReader<'a> {
    /// Reads the targets for `code_len` bytes of the main string.
    pub fn read(
        uniform: &mut UniformDecoder,
        input: &mut Fields<'a>,
        code_len: usize,
        block_len: usize,
    ) -> Decoded<Self> {
        TargetReader::read(uniform, input, code_len, block_len).map(|targets| Self { targets })
    }

    /// Appends the code that `stripped` was. Of a whole stretch, that must bring `out` to `end`.
    pub fn restore(
        &mut self,
        machine: Machine,
        stripped: &[u8],
        is_whole: bool,
        address: u32,
        end: usize,
        out: &mut Vec<u8>,
    ) -> Decoded<()> {
        let usable = if is_whole { stripped.len() } else { stripped.len().saturating_sub(model::BYTES_AFTER) };
        match machine {
            Machine::X86 => x86::restore(stripped, usable, address, &mut self.targets, end, out)?,
            Machine::Arm64 => arm64::restore(
                stripped,
                if is_whole { usable } else { usable / 4 * 4 },
                address,
                &mut self.targets,
                out,
            )?,
        }
        ensure(!is_whole || out.len() == end, "machine code does not have the length of its stretch")
    }

    pub fn finish(self) -> Decoded<()> {
        self.targets.finish()
    }
}
