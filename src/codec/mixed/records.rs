//! Tables of fixed-width records: differences from the record before, and byte planes.

use crate::bytes::fault::{Decoded, Fault, ensure};
use crate::bytes::wire::{Fields, Put};
use crate::eah::entropy_bits;

const MAX_WIDTH: usize = 256;
/// Differences must bring a column's entropy below this share. Values that stay as they are also
/// match further back, so a small gain is none.
const WORTHWHILE_SHARE: f32 = 0.9;

/// What happens to one byte of each record.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ColumnRule {
    Kept = 0,
    Difference = 1,
    /// A difference that takes the borrow of the byte before, as in a little-endian integer.
    Continued = 2,
}

/// How the records of one stretch are rewritten.
#[derive(Clone, PartialEq, Eq)]
pub struct RecordFilter {
    /// One rule for each byte of a record.
    columns: Vec<ColumnRule>,
    /// Whether the bytes are regrouped, column by column.
    pub in_planes: bool,
}

impl RecordFilter {
    /// Takes differences in the columns of `sample` that they make more predictable.
    pub fn differences(sample: &[u8], width: usize) -> Self {
        let mut columns = vec![ColumnRule::Kept; width];
        let mut borrows = vec![false; sample.len() / width];
        for (index, column) in columns.iter_mut().enumerate() {
            let mut counts = [[0; 256]; 3];
            let pairs = || sample[index..].iter().step_by(width).zip(sample[index + width..].iter().step_by(width));
            for ((&above, &byte), &borrow) in pairs().zip(&borrows) {
                let difference = byte.wrapping_sub(above);
                for (counts, value) in counts.iter_mut().zip([byte, difference, difference.wrapping_sub(borrow.into())])
                {
                    counts[usize::from(value)] += 1;
                }
            }
            let [kept, difference, continued] = counts.map(|counts| entropy_bits(&counts));
            if difference.min(continued) < WORTHWHILE_SHARE * kept {
                *column = if continued < difference { ColumnRule::Continued } else { ColumnRule::Difference };
            }
            for ((&above, &byte), borrow) in pairs().zip(&mut borrows) {
                let taken = *borrow && *column == ColumnRule::Continued;
                *borrow = *column != ColumnRule::Kept && u16::from(byte) < u16::from(above) + u16::from(taken);
            }
        }
        Self { columns, in_planes: false }
    }

    pub fn has_differences(&self) -> bool {
        self.columns.iter().any(|&column| column != ColumnRule::Kept)
    }

    pub fn write(&self, list: &mut Vec<u8>) {
        list.push(self.in_planes.into());
        list.put_size(self.columns.len());
        list.extend(self.columns.iter().map(|&column| column as u8));
    }

    pub fn read(list: &mut Fields<'_>) -> Decoded<Self> {
        let in_planes = list.size("the order of records", 1)? == 1;
        let column = |&number| {
            let known =
                [ColumnRule::Kept, ColumnRule::Difference, ColumnRule::Continued].get(usize::from(number)).copied();
            known.ok_or(Fault::Malformed("a column has an unknown rule"))
        };
        let columns = list.counted("a record's width", MAX_WIDTH)?.iter().map(column).collect::<Decoded<Vec<_>>>()?;
        ensure(!columns.is_empty(), "a record is empty")?;
        Ok(Self { columns, in_planes })
    }

    /// For each column, masks for the byte above and for the borrow.
    fn masks(&self) -> Vec<(u8, u8)> {
        let masks =
            |&column| (if column == ColumnRule::Kept { 0 } else { 0xff }, u8::from(column == ColumnRule::Continued));
        self.columns.iter().map(masks).collect()
    }

    /// Appends the filtered `bytes`.
    pub fn apply(&self, bytes: &[u8], main: &mut Vec<u8>) {
        let width = self.columns.len();
        let start = main.len();
        main.extend_from_slice(bytes);
        let filtered = &mut main[start..];
        let masks = self.masks();
        for (record, above) in filtered.chunks_mut(width).skip(1).zip(bytes.chunks(width)) {
            let mut borrow = 0;
            for ((byte, above), (above_mask, borrow_mask)) in record.iter_mut().zip(above).zip(&masks) {
                let difference =
                    u16::from(*byte).wrapping_sub(u16::from(above & above_mask) + u16::from(borrow & borrow_mask));
                [*byte, borrow] = difference.to_le_bytes();
            }
        }
        let count = bytes.len() / width;
        if self.in_planes && count > 0 {
            let records = filtered[..count * width].to_vec();
            for (column, plane) in filtered.chunks_exact_mut(count).take(width).enumerate() {
                for (byte, record) in plane.iter_mut().zip(records.chunks_exact(width)) {
                    *byte = record[column];
                }
            }
        }
    }

    /// Appends what `filtered` restores. If that is only the start of the stretch, planes give nothing.
    pub fn undo(&self, filtered: &[u8], is_whole: bool, out: &mut Vec<u8>) {
        if self.in_planes && !is_whole {
            return;
        }
        let width = self.columns.len();
        let start = out.len();
        out.extend_from_slice(filtered);
        let count = filtered.len() / width;
        if self.in_planes && count > 0 {
            for (column, plane) in filtered.chunks_exact(count).take(width).enumerate() {
                for (record, &byte) in out[start..].chunks_exact_mut(width).zip(plane) {
                    record[column] = byte;
                }
            }
        }
        let masks = self.masks();
        let mut records = out[start..].chunks_mut(width);
        let Some(mut previous) = records.next() else { return };
        for record in records {
            let mut carry = 0;
            for ((byte, above), (above_mask, carry_mask)) in record.iter_mut().zip(&*previous).zip(&masks) {
                let sum = u16::from(*byte) + u16::from(above & above_mask) + u16::from(carry & carry_mask);
                [*byte, carry] = sum.to_le_bytes();
            }
            previous = record;
        }
    }
}
