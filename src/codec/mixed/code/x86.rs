//! Finds the 32-bit operands of x86 calls, jumps and RIP-relative accesses, from the two bytes before them.

use super::model::{AddressSite, SiteRole};
use super::targets::{TargetReader, TargetWriter};
use crate::bytes::fault::{Decoded, ensure};

/// The bytes in an operand.
const OPERAND: usize = 4;
/// Larger operands are far more often other bytes that happen to follow such a pair.
const REACH: u32 = 1 << 27;

/// Opcodes that commonly take a RIP-relative operand. Some follow `0F`.
const DATA_OPCODES: &[u8] = b"\x01\x03\x10\x11\x28\x29\x2b\x2e\x2f\x38\x39\x3b\x54\x57\x58\x59\x5c\x5e\x63\x6f\x7e\x7f\
    \x80\x81\x83\x88\x89\x8b\x8d\xb1\xb6\xb7\xc1\xc6\xc7\xd6\xf6\xf7\xff";
/// After these, `E8` and `E9` are nearly always a ModRM byte.
const REGISTER_OPCODES: &[u8] = b"\x01\x29\x39\x81\x83\x89\xc1\xd1";

// A pair is a site if its two bytes have one of these bits in common.
const CALL: u8 = 1;
const JUMP: u8 = 2;
const BRANCH: u8 = 4;
const DATA: u8 = 8;

/// By byte, the kinds of site that it can begin.
const AS_FIRST: [u8; 256] = {
    let mut bits = [CALL | JUMP; 256];
    let mut index = 0;
    while index < REGISTER_OPCODES.len() {
        bits[REGISTER_OPCODES[index] as usize] = 0;
        index += 1;
    }
    index = 0;
    while index < DATA_OPCODES.len() {
        bits[DATA_OPCODES[index] as usize] |= DATA;
        index += 1;
    }
    bits[0x0f] |= BRANCH;
    bits
};

/// By byte, the kinds of site that it can end.
const AS_SECOND: [u8; 256] = {
    let mut bits = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        bits[byte] = match byte {
            0xe8 => CALL,
            0xe9 => JUMP,
            0x80..=0x8f => BRANCH,
            _ if byte & 0xc7 == 0x05 => DATA,
            _ => 0,
        };
        byte += 1;
    }
    bits
};

/// Code has a near call, or a move with a REX prefix, every 10 to 50 bytes. Random bytes have one in 4,000.
#[inline(always)]
pub fn is_code(probe: &[u8]) -> bool {
    const MOST_BYTES_PER_MOVE: usize = 128;
    // 32-bit code has no REX prefixes. It must have both calls and plain moves or pushes.
    const MOST_BYTES_PER_CALL: usize = 256;
    const MOST_BYTES_PER_PLAIN_MOVE: usize = 32;
    let mut moves = 0u16;
    let mut calls = 0u16;
    let mut plain_moves = 0u16;
    for ((&first, &second), (&fourth, &fifth)) in probe.iter().zip(&probe[1..]).zip(probe[3..].iter().zip(&probe[4..]))
    {
        moves += u16::from((first & 0xfa == 0x48) & ((second & 0xfd == 0x89) | (second == 0x8d)));
        calls += u16::from((first == 0xe8) & (fourth.wrapping_add(16) < 32) & (fifth == ((fourth as i8) >> 7) as u8));
        plain_moves += u16::from((first & 0xfd == 0x89) | (first == 0xff));
    }
    usize::from(moves) * MOST_BYTES_PER_MOVE >= probe.len()
        || (usize::from(calls) * MOST_BYTES_PER_CALL >= probe.len()
            && usize::from(plain_moves) * MOST_BYTES_PER_PLAIN_MOVE >= probe.len())
}

/// The end and the role of the first site that ends after `from`. The byte before that counts as 0.
#[inline(always)]
fn next_site(code: &[u8], from: usize) -> Option<(usize, SiteRole)> {
    let mut allowed = AS_FIRST[0];
    for (index, &byte) in code[from..].iter().enumerate() {
        let common = allowed & AS_SECOND[usize::from(byte)];
        if common != 0 {
            let role =
                [SiteRole::Call, SiteRole::Jump, SiteRole::Jump, SiteRole::Data][common.trailing_zeros() as usize % 4];
            return Some((from + index + 1, role));
        }
        allowed = AS_FIRST[usize::from(byte)];
    }
    None
}

/// A site whose hashes cannot be taken yet, because the bytes after it are not stripped.
struct WaitingSite {
    role: SiteRole,
    /// Where it ends in the stripped code.
    end: usize,
    base: u32,
    operand: Option<u32>,
}

/// Appends `code` to `main` without its operands, which go to `targets`.
pub fn strip(code: &[u8], address: u32, targets: &mut TargetWriter, main: &mut Vec<u8>) {
    /// Sites wait until the bytes after them are stripped too, this many at a time.
    const BATCH: usize = 1024;
    let start = main.len();
    let mut waiting = Vec::with_capacity(BATCH);
    let mut flush = |waiting: &mut Vec<WaitingSite>, count: usize, stripped: &[u8]| {
        for WaitingSite { role, end, base, operand } in waiting.drain(..count) {
            match operand {
                Some(operand) => targets.put(AddressSite::new(role, base, stripped, end), base.wrapping_add(operand)),
                None => targets.put_nothing(role),
            }
        }
    };
    let mut position = 0;
    while let Some((end, role)) = next_site(code, position) {
        main.extend_from_slice(&code[position..end]);
        // Zero is what object files hold until they are linked, and it costs less where it is.
        let is_address = |&operand: &u32| operand != 0 && operand.wrapping_add(REACH) < 2 * REACH;
        let operand = code[end..].first_chunk().copied().map(u32::from_le_bytes).filter(is_address);
        let base = address.wrapping_add((end + OPERAND) as u32);
        waiting.push(WaitingSite { role, end: main.len() - start, base, operand });
        position = end + if operand.is_some() { OPERAND } else { 0 };
        if waiting.len() == BATCH {
            flush(&mut waiting, BATCH - super::model::BYTES_AFTER, &main[start..]);
        }
    }
    main.extend_from_slice(&code[position..]);
    let count = waiting.len();
    flush(&mut waiting, count, &main[start..]);
}

/// Appends what the first `usable` bytes of `stripped` were, which must not take `out` past `limit`.
pub fn restore(
    stripped: &[u8],
    usable: usize,
    address: u32,
    targets: &mut TargetReader<'_>,
    limit: usize,
    out: &mut Vec<u8>,
) -> Decoded<()> {
    let start = out.len();
    let mut room = limit - start - stripped.len();
    let mut position = 0;
    while let Some((end, role)) = next_site(&stripped[..usable], position) {
        out.extend_from_slice(&stripped[position..end]);
        let base = address.wrapping_add((out.len() - start + OPERAND) as u32);
        if let Some(target) = targets.take(AddressSite::new(role, base, stripped, end))? {
            ensure(room >= OPERAND, "machine code does not have the length of its stretch")?;
            room -= OPERAND;
            out.extend_from_slice(&target.wrapping_sub(base).to_le_bytes());
        }
        position = end;
    }
    out.extend_from_slice(&stripped[position..usable]);
    Ok(())
}
