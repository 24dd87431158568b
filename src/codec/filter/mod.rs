//! Reversible rewrites that make some kinds of data easier to compress.

mod lines;
mod strands;
mod x86;

use crate::bytes::fault::{Decoded, Fault};
use crate::bytes::wire::Fields;
use crate::codec::streams::{ByteStringReader, ByteStringWriter};
use std::ops::Range;

/// The filter of a uniform block, by its number in the spec.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filter {
    None = 0,
    X86 = 1,
    Lines = 2,
    Strands = 3,
}

/// A filter, and where it applies in one block. The spec's filter list and strand list store it.
pub enum FilterPlan {
    None,
    X86(Vec<x86::CodeStretch>),
    Lines(Vec<lines::WrappedLines>),
    /// Lines, and then the stretches of the unwrapped bytes that are turned round.
    Strands(Vec<lines::WrappedLines>, Vec<Range<usize>>),
}

impl Filter {
    pub fn from_number(number: u8) -> Decoded<Self> {
        [Self::None, Self::X86, Self::Lines, Self::Strands]
            .get(usize::from(number))
            .copied()
            .ok_or(Fault::Malformed("a block has an unknown filter"))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::X86 => "x86",
            Self::Lines => "lines",
            Self::Strands => "strands",
        }
    }
}

impl FilterPlan {
    /// The filter that the content suggests. Whether it pays is for the caller to try.
    pub fn suggest(data: &[u8]) -> Option<Self> {
        lines::find(data).map(Self::Lines)
    }

    pub fn filter(&self) -> Filter {
        match self {
            Self::None => Filter::None,
            Self::X86(_) => Filter::X86,
            Self::Lines(_) => Filter::Lines,
            Self::Strands(..) => Filter::Strands,
        }
    }

    fn runs(&self) -> &[lines::WrappedLines] {
        match self {
            Self::None | Self::X86(_) => &[],
            Self::Lines(runs) | Self::Strands(runs, _) => runs,
        }
    }

    /// The middle of the longest run of lines.
    pub fn typical_position(&self) -> usize {
        lines::ranges(self.runs()).max_by_key(Range::len).map_or(0, |range| range.start.midpoint(range.end))
    }

    pub fn unwrap_lines(&self, data: &[u8]) -> Vec<u8> {
        lines::apply(self.runs(), data)
    }

    /// The filtered bytes, and the plan as completed by any strands to turn, unless nothing changes.
    pub fn apply(self, data: &[u8]) -> Option<(Self, Vec<u8>)> {
        let unwrapped = if self.runs().is_empty() { None } else { Some(self.unwrap_lines(data)) };
        let turned = strands::find(unwrapped.as_deref().unwrap_or(data));
        if turned.is_empty() {
            return unwrapped.map(|filtered| (self, filtered));
        }
        let mut filtered = unwrapped.unwrap_or_else(|| self.unwrap_lines(data));
        for range in &turned {
            strands::turn(&mut filtered[range.clone()]);
        }
        let runs = if let Self::Lines(runs) = self { runs } else { Vec::new() };
        Some((Self::Strands(runs, turned), filtered))
    }

    pub fn write(&self, streams: &mut ByteStringWriter<'_>) {
        streams.put(&lines::write(self.runs()));
        if let Self::Strands(_, turned) = self {
            streams.put(&strands::write(turned));
        }
    }

    /// Reads the plan for a block of `len` bytes.
    pub fn read(filter: Filter, streams: &mut ByteStringReader, input: &mut Fields<'_>, len: usize) -> Decoded<Self> {
        let mut list = Vec::new();
        if filter != Filter::None {
            streams.take(input, len / 4, &mut list)?;
        }
        match filter {
            Filter::None => Ok(Self::None),
            Filter::X86 => x86::read(Fields::new(&list), len).map(Self::X86),
            Filter::Lines => lines::read(Fields::new(&list), len).map(Self::Lines),
            Filter::Strands => {
                let runs = lines::read(Fields::new(&list), len)?;
                streams.take(input, len / 4, &mut list)?;
                let turned = strands::read(Fields::new(&list), len - lines::breaks(&runs))?;
                Ok(Self::Strands(runs, turned))
            }
        }
    }

    /// How many bytes a block of `len` has once filtered.
    pub fn filtered_len(&self, len: usize) -> usize {
        len - lines::breaks(self.runs())
    }

    /// Whether the start of a block can be restored without the rest.
    pub fn restores_prefixes(&self) -> bool {
        matches!(self, Self::None | Self::X86(_))
    }

    /// Undoes the filter on all of a block of `len` bytes or, where it can, on a prefix.
    pub fn undo(&self, block: &mut Vec<u8>, len: usize, spare: &mut Vec<u8>) {
        match self {
            Self::None => (),
            Self::X86(stretches) => x86::undo(stretches, block, len),
            _ if block.len() != self.filtered_len(len) => block.clear(),
            Self::Lines(runs) | Self::Strands(runs, _) => {
                if let Self::Strands(_, turned) = self {
                    for range in turned {
                        strands::turn(&mut block[range.clone()]);
                    }
                }
                lines::undo(runs, block, spare);
                std::mem::swap(block, spare);
            }
        }
    }
}
