//! The list that says which filter each stretch of a block has.

use super::code::Machine;
use super::numbers::FrameLayout;
use super::records::RecordFilter;
use crate::bytes::fault::{Decoded, Fault, ensure};
use crate::bytes::wire::{Fields, Put};
use std::ops::Range;

/// A block may have two stretches, and one more for so many bytes. That bounds the work of setting them up.
pub const BYTES_PER_STRETCH: usize = 512;

/// A range of a mixed block that has one filter.
#[derive(Clone)]
pub struct Stretch {
    pub range: Range<usize>,
    pub kind: StretchKind,
}

/// A stretch's filter, with its parameters.
#[derive(Clone)]
pub enum StretchKind {
    Plain,
    /// With the address of the first byte, and the number of bytes that stay in the main string.
    Code {
        machine: Machine,
        address: u32,
        kept: usize,
    },
    Records(RecordFilter),
    Numbers(FrameLayout),
}

impl Stretch {
    /// Its bytes in the main string.
    pub fn main_len(&self) -> usize {
        match self.kind {
            StretchKind::Plain | StretchKind::Records(_) => self.range.len(),
            StretchKind::Code { kept, .. } => kept,
            StretchKind::Numbers(_) => 0,
        }
    }

    pub fn filter_name(&self) -> Option<&'static str> {
        match self.kind {
            StretchKind::Plain => None,
            StretchKind::Code { machine: Machine::X86, .. } => Some("x86"),
            StretchKind::Code { machine: Machine::Arm64, .. } => Some("arm64"),
            StretchKind::Records(_) => Some("records"),
            StretchKind::Numbers(_) => Some("numbers"),
        }
    }
}

pub fn write(stretches: &[Stretch]) -> Vec<u8> {
    let mut list = Vec::new();
    for Stretch { range, kind } in stretches {
        list.put_size(range.len());
        match kind {
            StretchKind::Plain => list.push(0),
            StretchKind::Code { machine, address, kept } => {
                list.push(*machine as u8);
                list.put_size(*address as usize);
                list.put_size(range.len() - kept);
            }
            StretchKind::Records(records) => {
                list.push(3);
                records.write(&mut list);
            }
            StretchKind::Numbers(layout) => {
                list.push(4);
                layout.write(&mut list);
            }
        }
    }
    list
}

pub fn read(mut list: Fields<'_>, block_len: usize) -> Decoded<Vec<Stretch>> {
    let mut stretches = Vec::new();
    let mut start = 0;
    while start < block_len {
        ensure(stretches.len() < 2 + block_len / BYTES_PER_STRETCH, "a block has too many stretches")?;
        let len = list.size("a stretch's length", block_len - start)?;
        ensure(len > 0, "a stretch is empty")?;
        let kind = match list.byte()? {
            0 => StretchKind::Plain,
            number @ (1 | 2) => {
                let machine = if number == 1 { Machine::X86 } else { Machine::Arm64 };
                let address = list.size("an address", u32::MAX as usize)? as u32;
                let removed = list.size("the size of a stretch's operands", if number == 1 { len - 1 } else { 0 })?;
                StretchKind::Code { machine, address, kept: len - removed }
            }
            3 => StretchKind::Records(RecordFilter::read(&mut list)?),
            4 => StretchKind::Numbers(FrameLayout::read(&mut list)?),
            _ => return Err(Fault::Malformed("a stretch has an unknown filter")),
        };
        stretches.push(Stretch { range: start..start + len, kind });
        start += len;
    }
    list.finish().map(|()| stretches)
}
