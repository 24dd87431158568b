//! How an object is cut into parts.

pub const MOST_PARTS: usize = 10_000;
/// Every part but the last must have this much, and only a source with more can be copied by range.
const SMALLEST_PART: u64 = 5 << 20;
const LARGEST_PART: u64 = 5 << 30;
/// Large enough that waiting for the answers takes little of the time.
const FIRST_PART: u64 = 8 << 20;
/// A part is this fraction of all that was sent before it, once that is more than the first. The parts then last for 5 TB.
const GROWTH_DIVISOR: u64 = 1400;
/// A store copies this much in some seconds. Fewer requests would cost no less that anybody could notice.
const COPIED_PART: u64 = 512 << 20;
/// Copies leave half of the parts for new bytes.
const MOST_COPIED_PARTS: u64 = MOST_PARTS as u64 / 2;

/// Chooses the length of each part of one upload.
pub struct PartSizes {
    /// If set, all parts but the last have this length.
    equal: Option<u64>,
    sent: u64,
}

/// The parts that a store is to copy from the start of the old object.
#[derive(Debug, PartialEq, Eq)]
pub struct CopiedParts {
    pub count: u64,
    pub len: u64,
}

impl PartSizes {
    pub fn new(equal: Option<u64>) -> Self {
        Self { equal, sent: 0 }
    }

    pub fn next_len(&self) -> usize {
        let len = self.equal.unwrap_or((self.sent / GROWTH_DIVISOR).clamp(FIRST_PART, LARGEST_PART));
        len.try_into().unwrap_or(usize::MAX)
    }

    pub fn note_sent(&mut self, len: usize) {
        self.sent += len as u64;
    }

    /// Cuts the `kept` bytes into equal parts, which leave over fewer bytes than there are parts. `None` if they are too few
    /// to be copied.
    pub fn plan_copy(&self, kept: u64) -> Option<CopiedParts> {
        if kept <= self.equal.unwrap_or(SMALLEST_PART).min(SMALLEST_PART) {
            return None;
        }
        let count = (kept / self.equal.unwrap_or(COPIED_PART)).clamp(1, MOST_COPIED_PARTS);
        let count = count.max(kept.div_ceil(LARGEST_PART));
        Some(CopiedParts { count, len: kept / count })
    }

    /// Whether copying the `kept` bytes would make all parts shorter than they are meant to be.
    pub fn would_shrink_for(&self, kept: u64) -> bool {
        self.plan_copy(kept).is_some() && self.equal.is_some_and(|len| kept < len)
    }

    /// Where parts must be equal, the new ones take the length of those that were copied.
    pub fn follow(&mut self, copied: &CopiedParts) {
        self.equal = self.equal.and(Some(copied.len));
    }
}

#[cfg(all(test, target_pointer_width = "64"))]
mod tests {
    use super::*;

    #[test]
    fn the_parts_last_for_five_terabytes_and_stay_small_for_long() {
        let mut sizes = PartSizes::new(None);
        for _ in 0..MOST_PARTS {
            let len = sizes.next_len();
            assert!(len == 8 << 20 || sizes.sent > 10_000_000_000);
            sizes.note_sent(len);
        }
        assert!(sizes.sent > 5_000_000_000_000, "{}", sizes.sent);
    }

    #[test]
    fn copies_are_parts_that_a_store_accepts_and_leave_little_over() {
        for equal in [None, Some(SMALLEST_PART), Some(LARGEST_PART)] {
            assert_eq!(PartSizes::new(equal).plan_copy(SMALLEST_PART), None);
            for kept in [SMALLEST_PART + 1, 19_500_001, (1 << 30) - 1, 9_999_999_999, 5_000_000_000_003] {
                let CopiedParts { count, len } = PartSizes::new(equal).plan_copy(kept).unwrap();
                assert!((SMALLEST_PART..=LARGEST_PART).contains(&len) && count <= 5000 && kept - count * len < count);
            }
        }
    }
}
