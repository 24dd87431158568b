//! Finds the operands of the ARM64 instructions `BL`, `B` and `ADRP`, and leaves zeros in their place.

use super::model::{AddressSite, SiteRole};
use super::targets::{TargetReader, TargetWriter};
use crate::bytes::fault::Decoded;

/// The bits of the operand in `BL` and `B`, and in `ADRP`.
const BRANCH_OPERAND: u32 = 0x03ff_ffff;
const PAGE_OPERAND: u32 = 0x60ff_ffe0;

/// Where instructions start in `probe`, if it is code: there, about half end in one of a few bytes.
#[inline(always)]
pub fn alignment(probe: &[u8]) -> Option<usize> {
    // Loads and stores must be this common, and so must other usual instructions. Tables have one kind or none.
    const LEAST_PERCENT_EACH: usize = 8;
    const LEAST_PERCENT_TOGETHER: usize = 35;
    let mut transfers = [0u8; 32];
    let mut others = [0u8; 32];
    for bytes in probe.as_chunks::<32>().0 {
        for (lane, &byte) in bytes.iter().enumerate() {
            transfers[lane] += u8::from((byte & 0xbf == 0xb9) | (byte == 0xa9));
            others[lane] += u8::from(
                (byte == 0x91)
                    | (byte == 0xaa)
                    | (byte == 0x94)
                    | (byte == 0x97)
                    | (byte & 0x7d == 0x50)
                    | (byte == 0x54),
            );
        }
    }
    let share = |counts: &[u8; 32], offset: usize| {
        counts[(offset + 3) % 4..].iter().step_by(4).map(|&count| usize::from(count)).sum::<usize>() * 400 / probe.len()
    };
    (0..4).find(|&offset| {
        let transfers = share(&transfers, offset);
        let others = share(&others, offset);
        transfers >= LEAST_PERCENT_EACH && others >= LEAST_PERCENT_EACH && transfers + others >= LEAST_PERCENT_TOGETHER
    })
}

#[inline(always)]
fn role_of(instruction: u32) -> Option<SiteRole> {
    match instruction >> 26 {
        0x25 => Some(SiteRole::Call),
        0x05 => Some(SiteRole::Jump),
        _ => (instruction & 0x9f00_0000 == 0x9000_0000).then_some(SiteRole::Data),
    }
}

fn operand_mask(role: SiteRole) -> u32 {
    if role == SiteRole::Data { PAGE_OPERAND } else { BRANCH_OPERAND }
}

/// Branches count in instructions, and `ADRP` in pages.
#[inline(always)]
fn site(role: SiteRole, address: u32, stripped: &[u8], index: usize) -> AddressSite {
    let base = address.wrapping_add(4 * index as u32) >> if role == SiteRole::Data { 12 } else { 2 };
    AddressSite::new(role, base, stripped, 4 * index + 4)
}

pub fn strip(code: &[u8], address: u32, targets: &mut TargetWriter, main: &mut Vec<u8>) {
    let start = main.len();
    main.extend_from_slice(code);
    for bytes in main[start..].as_chunks_mut().0 {
        let instruction = u32::from_le_bytes(*bytes);
        *bytes = (instruction & !role_of(instruction).map_or(0, operand_mask)).to_le_bytes();
    }
    for (index, instruction) in code.as_chunks().0.iter().copied().map(u32::from_le_bytes).enumerate() {
        let Some(role) = role_of(instruction) else { continue };
        let operand = match role {
            SiteRole::Data => ((instruction << 8) as i32 >> 13 << 2) as u32 | instruction >> 29 & 3,
            _ => ((instruction << 6) as i32 >> 6) as u32,
        };
        if operand == 0 {
            targets.put_nothing(role);
        } else {
            let site = site(role, address, &main[start..], index);
            targets.put(site, site.base.wrapping_add(operand));
        }
    }
}

/// Appends what the first `usable` bytes of `stripped` were.
pub fn restore(
    stripped: &[u8],
    usable: usize,
    address: u32,
    targets: &mut TargetReader<'_>,
    out: &mut Vec<u8>,
) -> Decoded<()> {
    let (instructions, tail) = stripped[..usable].as_chunks();
    for (index, mut instruction) in instructions.iter().copied().map(u32::from_le_bytes).enumerate() {
        if let Some(role) = role_of(instruction) {
            let site = site(role, address, stripped, index);
            let operand = targets.take(site)?.map_or(0, |target| target.wrapping_sub(site.base));
            instruction |= operand_mask(role)
                & if role == SiteRole::Data { operand << 29 | (operand >> 2 & 0x7ffff) << 5 } else { operand };
        }
        out.extend_from_slice(&instruction.to_le_bytes());
    }
    out.extend_from_slice(tail);
    Ok(())
}
