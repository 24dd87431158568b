//! Cuts a block into portions that threads can parse and code at the same time. Matches still reach back over all of it.

use super::segment::{PortionEnds, SegmentWriter};
use super::symbols::RecentOffsets;
use crate::codec::streams::ByteStringWriter;

/// With two blocks, sixteen threads then have one each.
const PORTIONS_PER_BLOCK: usize = 8;

/// How a block's portions are cut and coded.
#[derive(Clone, Copy)]
pub struct PortionSettings {
    pub shortest: usize,
    /// For [`SegmentWriter::new`].
    pub literal_sample: usize,
}

impl PortionSettings {
    /// The number of portions in a block of this length.
    pub fn count(self, len: usize) -> usize {
        (len / self.shortest).clamp(1, PORTIONS_PER_BLOCK)
    }
}

/// `parse` gets the block up to the end of a portion, and a writer that is at its start. Each thread has its own `finder`.
pub fn encode<Finder>(
    data: &[u8],
    settings: PortionSettings,
    mut streams: ByteStringWriter<'_>,
    finder: impl Fn() -> Finder + Sync,
    parse: impl Fn(&mut Finder, &[u8], &mut SegmentWriter<'_>) + Sync,
) {
    let literal_sample = settings.literal_sample;
    let count = settings.count(data.len());
    let portion_len = data.len().div_ceil(count);
    let starts = (0..count).map(|number| number * portion_len);
    let codings = streams.code_each(starts.clone(), finder, |finder, start, streams| {
        let data = &data[..data.len().min(start + portion_len)];
        let known = if start == 0 { Some(RecentOffsets::INITIAL) } else { None };
        let mut writer = SegmentWriter::new(data, start, known, literal_sample, streams);
        parse(finder, data, &mut writer);
        writer.finish()
    });

    let mut recent = RecentOffsets::INITIAL;
    for (start, (coded, PortionEnds { opening, recent: recent_after })) in starts.zip(codings) {
        let mut writer =
            SegmentWriter::new(&data[..opening.end], start, Some(recent), literal_sample, streams.reborrow());
        for (position, found) in opening.matches {
            writer.push(position as usize, found);
        }
        recent = writer.finish().recent;
        if !coded.is_empty() {
            streams.out.extend_from_slice(&coded);
            recent = recent_after;
        }
    }
}
