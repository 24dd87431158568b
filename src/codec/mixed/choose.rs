//! Decides which filter each run of a block gets, by trying them on samples.

use super::code::Machine;
use super::frames::{Framing, likely_frames};
use super::numbers::{FrameLayout, MAX_BYTES, MAX_FRAMES, NumberWriter};
use super::records::RecordFilter;
use super::stretch::{Stretch, StretchKind};
use super::survey::{self, CellContent, CellRun, LagDistances};
use crate::codec::content::starts_program;
use crate::codec::recipe::Level;
use crate::codec::uniform::UniformEncoder;
use crate::eah::entropy_bits;
use std::ops::Range;

/// A filter must bring a sample that is mostly matches down to this share. Left alone, the bytes
/// would also find matches outside the sample. Where LZ finds nothing, any gain will do.
/// On programs, 0.8 loses up to 3% in tables that they nearly share, and 0.5 misses 2% in relocations.
const WORTHWHILE: f32 = 0.62;
/// About what the tables of a stretch of numbers take.
const TABLE_BYTES: usize = 600;
/// The share for a sample in which LZ finds nothing.
const WORTHWHILE_IN_NOISE: f32 = 0.99;
/// Where LZ leaves less than one byte in so many, no filter could repay its trials.
const LEAST_LEFT_ONE_IN: usize = 50;
/// A sample needs this many records, and eight bytes for each, to show anything.
const FEWEST_SAMPLED_RECORDS: usize = 8;
const SHORTEST_SAMPLE: usize = 4 << 10;
/// Quiet sound and smooth grids leave little after LZ, as tables do. Pieces shorter than this are mostly
/// tables in programs, where prediction cost up to 1.5%.
const SHORTEST_SIGNAL: usize = 128 << 10;
/// Prediction must bring such a signal down to this share of what the other filters leave.
const SIGNAL_SHARE: f32 = 0.85;
/// Wider frames of integers are more often the fields of a table than channels.
const WIDEST_SIGNAL_FRAME: usize = 4;
/// A program's header may lie this far into a run, which starts only roughly where the code does.
const HEADER_REACH: usize = 16 << 10;
/// Shorter blocks take little time, and so are looked at closely at any level.
const SMALL_BLOCK: usize = 256 << 10;

/// How clearly a filter must win a sample.
#[derive(Clone, Copy)]
pub struct Margin {
    /// Its size must come below this share of the usual goal.
    percent: usize,
}

impl Margin {
    pub const USUAL: Self = Self { percent: 100 };
    /// Samples are tried with the quickest LZ. On a scan of few shades, the BWT leaves up to a third less than that.
    pub const WIDER: [Self; 2] = [Self { percent: 85 }, Self { percent: 70 }];
}

/// How closely a block is looked at.
#[derive(Clone, Copy)]
struct SurveySettings {
    /// The survey probes the block once in so many bytes.
    cell: usize,
    /// Shorter runs of periodic data seldom repay their trials.
    shortest_run: usize,
    /// About the most bytes that one decision covers. It must stay below [`MAX_FRAMES`].
    piece: usize,
    /// Filters are tried on one byte in so many of each piece.
    sampled_one_in: usize,
}

impl SurveySettings {
    fn of(level: Level, block_len: usize) -> Self {
        if level >= Level::BEST {
            Self { cell: 4 << 10, shortest_run: 12 << 10, piece: 256 << 10, sampled_one_in: 4 }
        } else if level >= Level::THOROUGH || block_len <= SMALL_BLOCK {
            Self { cell: 4 << 10, shortest_run: 16 << 10, piece: 256 << 10, sampled_one_in: 16 }
        } else if level == Level::FAST {
            // Trials of short runs would take a fifth of its time on ordinary data, and gain about 1%.
            Self { cell: 32 << 10, shortest_run: 256 << 10, piece: 480 << 10, sampled_one_in: 128 }
        } else {
            Self { cell: 8 << 10, shortest_run: 40 << 10, piece: 480 << 10, sampled_one_in: 64 }
        }
    }
}

/// Stretches that cover `data`.
pub fn stretches(data: &[u8], level: Level, margin: Margin, uniform: &mut UniformEncoder) -> Vec<Stretch> {
    let settings = SurveySettings::of(level, data.len());
    let mut chooser =
        Chooser { data, settings, margin, uniform, numbers: None, stretches: Vec::new(), program: 0, searched: 0 };
    for CellRun { range, content } in survey::runs(data, settings.cell) {
        match content {
            CellContent::Code(machine, phase) => chooser.add_code(range, machine, phase),
            CellContent::Periodic(_) if range.len() < settings.shortest_run.min(data.len()) => (),
            CellContent::Periodic(stride) => chooser.add_periodic(range, stride),
        }
    }
    chooser.fill_to(data.len());
    chooser.stretches
}

/// Turns the survey's runs into stretches, from the start of a block to its end.
struct Chooser<'a> {
    data: &'a [u8],
    settings: SurveySettings,
    margin: Margin,
    uniform: &'a mut UniformEncoder,
    /// For trials. Made when first needed, since most blocks have no numbers.
    numbers: Option<NumberWriter>,
    stretches: Vec<Stretch>,
    /// Where the last program before `searched` starts.
    program: usize,
    /// How far the block has been searched for programs' headers.
    searched: usize,
}

impl Chooser<'_> {
    fn covered(&self) -> usize {
        self.stretches.last().map_or(0, |last| last.range.end)
    }

    fn fill_to(&mut self, end: usize) {
        if self.covered() < end {
            self.stretches.push(Stretch { range: self.covered()..end, kind: StretchKind::Plain });
        }
    }

    fn add(&mut self, range: Range<usize>, kind: StretchKind) {
        self.fill_to(range.start);
        self.stretches.push(Stretch { range, kind });
    }

    fn add_code(&mut self, range: Range<usize>, machine: Machine, phase: usize) {
        // Pages and aligned functions lie where they do in memory if addresses count from the program's start.
        let until = range.end.min(range.start + HEADER_REACH);
        let mut marks = memchr::memrchr3_iter(0x7f, b'M', 0xcf, &self.data[self.searched..until])
            .map(|found| self.searched + found);
        self.program = marks.find(|&position| starts_program(&self.data[position..])).unwrap_or(self.program);
        self.searched = until;
        let start = range.start + phase;
        let address = start.wrapping_sub(self.program) as u32;
        self.add(start..range.end, StretchKind::Code { machine, address, kept: range.end - start });
    }

    /// Long runs are judged piece by piece, since files of one stride differ in much else.
    fn add_periodic(&mut self, range: Range<usize>, stride: usize) {
        let piece_len = range.len().div_ceil(range.len().div_ceil(self.settings.piece)).next_multiple_of(stride);
        for start in range.clone().step_by(piece_len) {
            let piece = start..range.end.min(start + piece_len);
            let stride = LagDistances::of(&self.data[piece.clone()], (piece.len() >> 14).clamp(4, 16))
                .stride()
                .unwrap_or(stride);
            self.add_piece(piece, stride);
        }
    }

    /// Codes a sample as it is, as records and as numbers, and gives the piece a filter if that wins clearly.
    fn add_piece(&mut self, piece: Range<usize>, stride: usize) {
        let sample = TrialSample::of(self.data, piece.clone(), stride, self.settings);
        let len = sample.bytes.len();
        if len < FEWEST_SAMPLED_RECORDS * stride.max(8) {
            return;
        }
        let plain = self.uniform.transforms.quick_size(sample.bytes);
        if plain * LEAST_LEFT_ONE_IN < len {
            return;
        }
        let len = foreground_len(sample.bytes).max(plain);
        let goal =
            (plain as f32 * (WORTHWHILE + (WORTHWHILE_IN_NOISE - WORTHWHILE) * plain as f32 / len as f32)) as usize;
        let (records, as_records) = self.best_records(sample.bytes, stride);
        let without_numbers = plain.min(as_records) as f32;
        let goal_of_tables = goal.min((without_numbers * allowance_for_numbers(without_numbers / len as f32)) as usize);
        // No table has records of three bytes: those are colours, which gain from rows longer than a sample.
        let share = if stride == 3 { 1.0 } else { SIGNAL_SHARE };
        let goal_of_signals =
            goal_of_tables.max(if piece.len() >= SHORTEST_SIGNAL { (without_numbers * share) as usize } else { 0 });
        let [goal, goal_of_tables, goal_of_signals] =
            [goal, goal_of_tables, goal_of_signals].map(|goal| goal * self.margin.percent / 100);
        let numbers = self.best_numbers(&sample, stride, goal_of_signals).filter(|trial| {
            trial.size < goal_of_tables
                || trial.size < goal_of_signals
                    && (trial.frames.layout.frame_bytes() <= WIDEST_SIGNAL_FRAME
                        || trial.frames.are_floats(sample.bytes))
        });
        match numbers {
            Some(numbers) => self.add_numbers(piece, numbers),
            None if as_records < goal => self.add_records(piece, records, stride),
            None => (),
        }
    }

    fn add_records(&mut self, piece: Range<usize>, records: RecordFilter, width: usize) {
        // Long planes get codes of their own, but a stretch in planes is restored whole or not at all.
        const LONGEST: usize = 4 << 20;
        match self.stretches.last_mut() {
            Some(Stretch { range, kind: StretchKind::Records(last) })
                if *last == records
                    && range.end == piece.start
                    && range.len().is_multiple_of(width)
                    && piece.end - range.start <= LONGEST =>
            {
                range.end = piece.end
            }
            _ => self.add(piece, StretchKind::Records(records)),
        }
    }

    /// The numbers that end where `piece` starts, if any.
    fn numbers_before(&self, piece: &Range<usize>) -> Option<Framing> {
        match self.stretches.last()? {
            &Stretch { ref range, kind: StretchKind::Numbers(layout) } if range.end == piece.start => {
                Some(Framing { layout, phase: range.len().next_multiple_of(layout.frame_bytes()) - range.len() })
            }
            _ => None,
        }
    }

    fn add_numbers(&mut self, piece: Range<usize>, NumbersTrial { frames, .. }: NumbersTrial) {
        let continues = self.numbers_before(&piece) == Some(frames);
        let longest = MAX_FRAMES.min(MAX_BYTES / frames.layout.frame_bytes()) * frames.layout.frame_bytes();
        match self.stretches.last_mut() {
            Some(last) if continues && piece.end - last.range.start <= longest => last.range.end = piece.end,
            last => {
                if continues && let Some(last) = last {
                    last.range.end += frames.phase;
                }
                self.add(piece.start + frames.phase..piece.end, StretchKind::Numbers(frames.layout));
            }
        }
    }

    /// The better record filter for `sample`, and the size that it gives.
    fn best_records(&mut self, sample: &[u8], stride: usize) -> (RecordFilter, usize) {
        /// Planes that LZ leaves more of than this are noise.
        const NOISY_PERCENT: usize = 75;
        let differences = RecordFilter::differences(sample, stride);
        let mut in_planes = differences.clone();
        in_planes.in_planes = true;
        // Without differences, records in order are the bytes as they were.
        let candidates = [Some(in_planes), (stride > 1 && differences.has_differences()).then_some(differences)];
        let mut filtered = Vec::with_capacity(sample.len());
        let sized = candidates.into_iter().flatten().map(|records| {
            filtered.clear();
            records.apply(sample, &mut filtered);
            let size = self.uniform.transforms.quick_size(&filtered);
            // In a sample, the planes of noisy numbers share one code and pay for its tables.
            let is_noisy = records.in_planes && size * 100 > sample.len() * NOISY_PERCENT;
            (records, if is_noisy { size.min(planes_entropy(&filtered, stride)) } else { size })
        });
        sized.min_by_key(|&(_, size)| size).expect("there is a candidate")
    }

    /// The framing that codes `sample` shortest, unless none is likely to come near `goal` bytes.
    fn best_numbers(&mut self, sample: &TrialSample<'_>, stride: usize, goal: usize) -> Option<NumbersTrial> {
        /// The framing of the piece before counts as so many 32nds of its size. Going on with it saves new
        /// tables and the first rows, and keeps chance from cutting a file up.
        const CONTINUED_32NDS: usize = 31;
        /// With many channels, no other order of them makes up for missing the goal by more than this.
        const HOPELESS_PERCENT: usize = 125;
        /// Other channels must come below this share, since an estimate leaves out what more channels cost.
        const OTHER_CHANNELS_PERCENT: usize = 99;
        let before =
            self.numbers_before(&sample.piece).filter(|before| sample.unit.is_multiple_of(before.layout.frame_bytes()));
        let numbers = self.numbers.get_or_insert_with(|| NumberWriter::new(Level::FAST));
        let mut try_out = |frames: Framing| {
            let len = sample.bytes.len() - sample.unit;
            let size = numbers.estimate(&sample.bytes[frames.phase..][..len], frames.layout) * sample.bytes.len() / len;
            let size = if Some(frames) == before {
                size * CONTINUED_32NDS / 32
            } else {
                size + TABLE_BYTES * len / sample.piece.len()
            };
            NumbersTrial { frames, size }
        };
        let mut candidates = likely_frames(sample.bytes, stride, goal);
        let is_alike = |one: Framing, other: Framing| {
            FrameLayout { channels: 1, ..one.layout } == FrameLayout { channels: 1, ..other.layout }
                && one.phase.abs_diff(other.phase).is_multiple_of(one.layout.sample_bytes)
        };
        let likeliest = *candidates.first()?;
        if let Some(before) = before {
            // What served last needs no rivals of another width while it is also the likeliest.
            candidates.retain(|&frames| !is_alike(before, likeliest) && !is_alike(before, frames));
            candidates.push(before);
        }
        let best = candidates.into_iter().map(&mut try_out).min_by_key(|trial| trial.size)?;
        if best.size > goal * HOPELESS_PERCENT / 100 && best.frames.layout.channels > 2 {
            return None;
        }
        let others =
            other_channel_layouts(best.frames, stride).filter(|frames| frames.phase < sample.unit).map(&mut try_out);
        let best = others
            .min_by_key(|trial| trial.size)
            .filter(|other| other.size * 100 < best.size * OTHER_CHANNELS_PERCENT)
            .unwrap_or(best);
        // The two byte orders share their high bytes, and loud sound tells them apart only once its channels are right.
        if best.frames.layout.is_big_endian {
            let twin = try_out(best.frames.in_little_endian());
            if twin.size <= best.size {
                return Some(twin);
            }
        }
        Some(best)
    }
}

/// The bytes outside runs of one value. A scan's background, or silence, costs next to nothing with any filter. Counting
/// it would make the rest look like data that is mostly matches.
fn foreground_len(sample: &[u8]) -> usize {
    /// The zero fields of a table's records are shorter.
    const SHORTEST_BACKGROUND: usize = 32;
    let (chunks, _) = sample.as_chunks::<SHORTEST_BACKGROUND>();
    sample.len() - SHORTEST_BACKGROUND * chunks.iter().filter(|chunk| **chunk == [chunk[0]; _]).count()
}

/// Framings with the samples of `best`, but another number or order of channels. Channels that are much
/// alike hide the true stride, and their order decides which samples are of one moment.
fn other_channel_layouts(best: Framing, stride: usize) -> impl Iterator<Item = Framing> {
    let Framing { layout, phase } = best;
    let channel_counts = match (layout.sample_bytes, stride / layout.sample_bytes) {
        (1, 1) => vec![1, 2, 3],
        (_, 1) => vec![1, 2],
        (_, channels @ 2..=4) => vec![channels],
        _ => vec![],
    };
    let turns = channel_counts.into_iter().flat_map(move |channels| {
        (0..channels).map(move |turn| Framing {
            layout: FrameLayout { channels, ..layout },
            phase: phase % layout.sample_bytes + turn * layout.sample_bytes,
        })
    });
    turns.filter(move |&frames| frames != best)
}

/// A framing, and about how many bytes the sample takes as numbers with it.
#[derive(Clone, Copy)]
struct NumbersTrial {
    frames: Framing,
    size: usize,
}

/// About how many bytes `count` planes take with a code for each.
fn planes_entropy(planes: &[u8], count: usize) -> usize {
    let bits = planes.chunks(planes.len() / count).map(|plane| {
        let mut counts = [0; 256];
        for &byte in plane {
            counts[usize::from(byte)] += 1;
        }
        // A sample understates entropy by about 0.72 bits for each value that occurs.
        entropy_bits(&counts) + counts.iter().filter(|&&count| count > 0).count() as f32
    });
    bits.sum::<f32>() as usize / 8
}

/// By what factor the estimate for numbers may exceed a trial of LZ that leaves `share` of a sample.
/// Bytes with many matches go on to a better parse than their trial had, and to cheaper tables. Noisy
/// ones do not, while prediction gains from rows that a sample is too short to show. The line is
/// fitted to symbol tables at one end and photographs at the other. Nearly pure noise has no rows.
fn allowance_for_numbers(share: f32) -> f32 {
    if share > 0.8 { 1.0 } else { 0.3 + 1.6 * share.min(0.5) }
}

/// The middle of a piece, at the same phase as its start.
struct TrialSample<'a> {
    piece: Range<usize>,
    bytes: &'a [u8],
    /// A multiple of each frame that is tried.
    unit: usize,
}

impl<'a> TrialSample<'a> {
    fn of(data: &'a [u8], piece: Range<usize>, stride: usize, settings: SurveySettings) -> Self {
        let len = (piece.len() / settings.sampled_one_in).max(SHORTEST_SAMPLE).min(piece.len());
        let unit = if stride == 1 { 6 } else { 2 * stride };
        let start = piece.start + (piece.len() - len) / 2 / unit * unit;
        Self { piece, bytes: &data[start..start + len], unit }
    }
}
