//! Guesses what recoding would save, at next to no cost, for a job that does not recode.

use super::find::{FoundKind, StreamFinder};
use super::jpeg;
use super::signatures::{GZIP_SIGNATURE, PNG_SIGNATURE, ZIP_SIGNATURE};

// What recoding saves, a little below what the benchmark's sets show.
const JPEG_PERCENT: usize = 21;
const PNG_PERCENT: usize = 24;
const DEFLATE_PERCENT: usize = 30;
/// Deflate data that unpacks to less than twice its length holds little that a better method finds.
const DENSE_DEFLATE_PERCENT: usize = 10;

/// These may hold anything, so some of them are looked into.
const CONTAINERS: [&[u8]; 3] = [ZIP_SIGNATURE, GZIP_SIGNATURE, b"%PDF-"];
/// How much of a container's start is looked at, and the most that this is unpacked to.
const SAMPLE_BYTES: usize = 64 << 10;
const SAMPLE_WORK: usize = 4 * SAMPLE_BYTES;
/// Samples of each kind of container may take this much at first, and then one byte in so many. Inflating them then
/// adds about a hundredth to the time that storing the containers takes.
const FREE_SAMPLE_BYTES: usize = 2 * SAMPLE_BYTES;
const SAMPLED_ONE_IN: u64 = 512;

/// What the samples of one kind of container have shown.
#[derive(Clone, Copy, Default)]
struct ContainerSamples {
    /// The sizes of all such files so far.
    met: u64,
    sampled: u64,
    /// In hundredths of a byte.
    saved: u64,
}

/// Rates files by their first bytes.
#[derive(Default)]
pub struct SavingForecast {
    containers: [ContainerSamples; CONTAINERS.len()],
}

impl SavingForecast {
    /// The percentage that recoding would save of a file of about `size` bytes, which starts with `head`.
    pub fn percent(&mut self, head: &[u8], size: u64) -> u64 {
        if head.starts_with(&jpeg::MAGIC) {
            return JPEG_PERCENT as u64;
        }
        if head.starts_with(PNG_SIGNATURE) {
            return PNG_PERCENT as u64;
        }
        let Some(kind) = CONTAINERS.iter().position(|signature| head.starts_with(signature)) else { return 0 };
        let samples = &mut self.containers[kind];
        samples.met = samples.met.saturating_add(size);
        if samples.sampled < FREE_SAMPLE_BYTES as u64 + samples.met / SAMPLED_ONE_IN {
            let (sampled, saved) = rate(&head[..head.len().min(SAMPLE_BYTES)]);
            samples.sampled += sampled as u64;
            samples.saved += saved as u64;
        }
        samples.saved / samples.sampled.max(1)
    }
}

/// How many bytes of `sample` were rated, and what they would save in hundredths of a byte.
fn rate(sample: &[u8]) -> (usize, usize) {
    let mut finder = StreamFinder::new(SAMPLE_WORK);
    finder.work_left = SAMPLE_WORK;
    let most_postponed = 0;
    let streams = finder.find(sample, 0, None, most_postponed).streams;
    let mut saved = 0;
    for stream in &streams {
        let len = stream.range.len();
        saved += len
            * match stream.kind {
                FoundKind::Jpeg => JPEG_PERCENT,
                FoundKind::Png(_) => PNG_PERCENT,
                FoundKind::Deflate { plain_len, .. } if plain_len >= 2 * len => DEFLATE_PERCENT,
                _ => DENSE_DEFLATE_PERCENT,
            };
    }
    let searched = streams.last().map_or(0, |last| last.range.end);
    if finder.work_left == 0 && searched > 0 {
        return (searched, saved);
    }
    // A scanned page or a photo is likely to be longer than the sample.
    if let Some(distance) = memchr::memmem::find(&sample[searched..], &jpeg::MAGIC) {
        saved += (sample.len() - searched - distance) * JPEG_PERCENT;
    }
    (sample.len(), saved)
}
