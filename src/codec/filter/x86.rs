//! Undoes the x86 filter of format 1, which made the targets of calls absolute.

use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;

const CALL: u8 = 0xe8;
/// The bytes of a call: its opcode and its operand.
const INSTRUCTION: usize = 5;
/// The format allows one stretch, and one more for so many bytes.
const BYTES_PER_STRETCH: usize = 1024;

/// A stretch of machine code, and the address of its first byte.
pub struct CodeStretch {
    start: usize,
    end: usize,
    address: u32,
}

pub fn read(mut list: Fields<'_>, len: usize) -> Decoded<Vec<CodeStretch>> {
    let mut stretches = Vec::new();
    let mut end = 0;
    while !list.rest().is_empty() {
        let start = end + list.size("the gap before machine code", len)?;
        end = start + list.size("the length of machine code", len)?;
        ensure(
            end <= len && stretches.len() <= len / BYTES_PER_STRETCH,
            "machine code lies outside the block, or in too many stretches",
        )?;
        stretches.push(CodeStretch { start, end, address: list.size("an address", u32::MAX as usize)? as u32 });
    }
    Ok(stretches)
}

pub fn undo(stretches: &[CodeStretch], block: &mut Vec<u8>, len: usize) {
    let available = block.len();
    for code in stretches.iter().filter(|code| code.start < available) {
        convert(&mut block[code.start..code.end.min(available)], code.address);
    }
    if available < len {
        // A prefix may end inside an operand, which then is still converted.
        block.truncate(available.saturating_sub(INSTRUCTION));
    }
}

/// An operand is skipped whether or not it is converted, as it was by the writer.
/// The sum keeps to 25 signed bits, so a near operand stays near.
fn convert(code: &mut [u8], address: u32) {
    let mut position = 0;
    while let Some(skipped) = memchr::memchr(CALL, &code[position..]) {
        position += skipped;
        let Some(operand) = code[position + 1..].first_chunk_mut::<4>() else { return };
        position += INSTRUCTION;
        if matches!(operand[3], 0 | 0xff) {
            let target = u32::from_le_bytes(*operand).wrapping_sub(address.wrapping_add(position as u32));
            *operand = ((target as i32) << 7 >> 7).to_le_bytes();
        }
    }
}
