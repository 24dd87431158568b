//! Finds where a block may hold machine code or fixed-width data, from a short probe of each cell.
//!
//! The block is cut into *cells* of a few KiB. Data is *periodic* if bytes resemble those a fixed
//! distance on, its *stride*: the width of a record, or of a frame of numbers.

use super::code::Machine;
use crate::platform::cpu::accelerated;
use std::ops::Range;

/// Each further stride costs every probe one more comparison.
pub const MAX_STRIDE: usize = 64;
/// The bytes of a cell that are looked at.
const PROBE: usize = 512;
/// A probe, and the bytes that it is compared with.
const WINDOW: usize = PROBE + MAX_STRIDE + 1;
/// A difference counts up to this. Random bytes then average 30, with little spread.
const CAP: u8 = 32;
/// A run of code goes on past this many cells that show nothing, such as a table.
const LONGEST_GAP_IN_CELLS: usize = 4;
/// The same for periodic data and its silences, in bytes. Counted in cells, a closer look would cut a signal into runs
/// that are too short to keep.
const LONGEST_PERIODIC_GAP: usize = 32 << 10;

/// Neighbouring cells that seem to hold the same kind of data.
pub struct CellRun {
    pub range: Range<usize>,
    pub content: CellContent,
}

/// What a probe suggests that a cell holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CellContent {
    /// With the position of an instruction, modulo 4.
    Code(Machine, usize),
    /// Bytes are like those this far away.
    Periodic(usize),
}

/// By lag, how much bytes differ from those that far on.
pub struct LagDistances {
    /// By lag, the sum of the capped differences.
    distances: [u32; MAX_STRIDE + 2],
    /// How many bytes each sum covers.
    probed: u32,
    /// How often a byte equals the next.
    ties: u32,
    /// How often it differs from the next by [`CAP`] or more.
    leaps: u32,
}

#[inline(always)]
fn distance(first: u8, second: u8) -> u8 {
    first.wrapping_sub(second).min(second.wrapping_sub(first)).min(CAP)
}

impl LagDistances {
    const NONE: Self = Self { distances: [0; _], probed: 0, ties: 0, leaps: 0 };

    /// From `count` probes, spread evenly.
    pub fn of(bytes: &[u8], count: usize) -> Self {
        let mut lags = Self::NONE;
        let windows = bytes.chunks(bytes.len().div_ceil(count).max(WINDOW)).filter_map(<[u8]>::first_chunk);
        accelerated!({
            for window in windows {
                lags.add(window);
            }
        });
        lags
    }

    #[inline(always)]
    fn add(&mut self, window: &[u8; WINDOW]) {
        for (lag, total) in self.distances.iter_mut().enumerate().skip(1) {
            let mut sum = 0;
            // Four capped differences fit a byte, so whole vectors of bytes are added.
            for (early, late) in window[..PROBE].as_chunks::<128>().0.iter().zip(window[lag..].as_chunks::<128>().0) {
                let lanes: [u8; 32] = std::array::from_fn(|lane| {
                    (0..4).map(|part| distance(early[32 * part + lane], late[32 * part + lane])).sum()
                });
                sum += lanes.iter().map(|&lane| u32::from(lane)).sum::<u32>();
            }
            *total += sum;
        }
        let steps = window[..PROBE].iter().zip(&window[1..]).map(|(&early, &late)| distance(early, late));
        self.ties += u32::from(steps.clone().map(|step| u16::from(step == 0)).sum::<u16>());
        self.leaps += u32::from(steps.map(|step| u16::from(step == CAP)).sum::<u16>());
        self.probed += PROBE as u32;
    }

    /// How much nearer bytes are at `stride` than at the lags beside it.
    fn dip(&self, stride: usize) -> u32 {
        self.beside(stride).saturating_sub(self.distances[stride])
    }

    /// The lesser distance at the two lags next to `stride`.
    fn beside(&self, stride: usize) -> u32 {
        self.distances[stride - 1].min(self.distances[stride + 1])
    }

    /// Whether the data is periodic at `stride`.
    fn shows(&self, stride: usize) -> bool {
        /// One smooth byte in eight, as in noisy doubles, makes a dip of an eighth. This leaves a margin below that.
        const LEAST_DIP_ONE_IN: u32 = 12;
        match stride {
            1 => self.is_smooth(),
            _ => self.dip(stride) * LEAST_DIP_ONE_IN > self.beside(stride).max(self.probed),
        }
    }

    /// In text, code and sparse tables, bytes that differ at all often differ by much, as they do further on.
    fn is_smooth(&self) -> bool {
        const LEAPS_ONE_IN: u32 = 6;
        let near = self.distances[1];
        let far = self.distances[4..12].iter().sum::<u32>() / 8;
        let seldom_leaps = self.leaps * LEAPS_ONE_IN < self.probed - self.ties;
        let is_much_nearer = near * 4 < far * 3;
        near > 0 && near <= far && (seldom_leaps || is_much_nearer)
    }

    /// The shortest stride that is nearly as good as any.
    pub fn stride(&self) -> Option<usize> {
        let shown = (2..=MAX_STRIDE).filter(|&stride| self.shows(stride));
        let best =
            shown.min_by_key(|&stride| self.distances[stride]).filter(|&best| self.distances[best] < self.distances[1]);
        let Some(best) = best else { return self.is_smooth().then_some(1) };
        (2..=best).find(|&stride| best.is_multiple_of(stride) && self.is_nearly_as_good(stride, best))
    }

    /// Whether a run may keep its `current` stride, though `best` suits these probes better.
    #[inline(always)]
    fn allows(&self, current: usize, best: usize) -> bool {
        current == best
            || self.shows(current)
                && (best == 1 || self.distances[current] <= self.distances[best] + self.dip(best) * 2 / 3)
    }

    fn is_nearly_as_good(&self, stride: usize, best: usize) -> bool {
        self.shows(stride) && self.distances[stride] <= self.distances[best] + self.dip(best) / 3
    }
}

/// How rough each column of periodic data is, by position in the block modulo the stride.
struct ColumnRoughness {
    /// The mean difference from one record to the next, in sixteenths.
    roughness: [i32; MAX_STRIDE],
}

impl ColumnRoughness {
    fn of(window: &[u8; WINDOW], position: usize, stride: usize) -> Self {
        let mut roughness = [0; MAX_STRIDE];
        let rows = (PROBE / stride).min(64);
        for column in 0..stride {
            let pairs = window[column..].iter().zip(&window[column + stride..]).step_by(stride).take(rows);
            roughness[(position + column) % stride] =
                pairs.map(|(&early, &late)| i32::from(distance(early, late))).sum::<i32>() * 16 / rows as i32;
        }
        Self { roughness }
    }

    /// The mean of a few probes in `range`.
    fn across(data: &[u8], range: Range<usize>, stride: usize) -> Self {
        let positions = range.clone().step_by((range.len() / 8).max(2048));
        let probes: Vec<_> = positions
            .filter_map(|position| Some(Self::of(data[position..range.end].first_chunk()?, position, stride)))
            .collect();
        Self {
            roughness: std::array::from_fn(|column| {
                probes.iter().map(|probe| probe.roughness[column]).sum::<i32>() / probes.len().max(1) as i32
            }),
        }
    }

    /// Whether `later` is the same kind of data at another phase, as after a file of odd length.
    fn is_shifted(&self, later: &Self, stride: usize) -> bool {
        let own = &self.roughness[..stride];
        let later = &later.roughness[..stride];
        let mismatch =
            |shift: usize| own.iter().zip(later[shift..].iter().chain(later)).map(|(a, b)| (a - b).abs()).sum::<i32>();
        let unshifted = mismatch(0);
        // A shift must remove a third of the mismatch and this much more, so that noise does not count.
        const LEAST_GAIN: i32 = 4 * 16;
        (1..stride).any(|shift| mismatch(shift) * 3 / 2 + LEAST_GAIN < unshifted)
    }

    /// Moves a quarter of the way to `later`, to follow slow change.
    fn blend(&mut self, later: &Self) {
        for (own, later) in self.roughness.iter_mut().zip(later.roughness) {
            *own += (later - *own) / 4;
        }
    }
}

/// The runs, in order. Each is a whole number of cells, but at the end of `data`.
pub fn runs(data: &[u8], cell: usize) -> Vec<CellRun> {
    accelerated!({
        let mut survey = CellSurvey { runs: Vec::new(), columns: ColumnRoughness { roughness: [0; _] }, cell };
        for (index, bytes) in data.chunks(cell).enumerate() {
            let position = index * cell + bytes.len().saturating_sub(WINDOW) / 2;
            if let Some(window) = data[position..].first_chunk().filter(|window| !is_text(window)) {
                survey.visit(index * cell..index * cell + bytes.len(), window, position);
            }
        }
        // What is too short to be probed goes with its neighbour.
        if let Some(last) = survey.runs.last_mut().filter(|last| data.len() - last.range.end < WINDOW) {
            last.range.end = data.len();
        }
        merge(data, survey.runs, cell)
    })
}

/// One probe often takes a multiple of the stride, or misses it. This measures each periodic run
/// again as a whole, and joins neighbours that then agree.
#[inline(always)]
fn merge(data: &[u8], runs: Vec<CellRun>, cell: usize) -> Vec<CellRun> {
    let mut merged: Vec<CellRun> = Vec::with_capacity(runs.len());
    let mut last_columns = ColumnRoughness { roughness: [0; _] };
    for mut run in runs {
        if let CellContent::Periodic(first_guess) = run.content {
            let count = (run.range.len() / cell).min(16);
            let stride = if count > 1 {
                LagDistances::of(&data[run.range.clone()], count).stride().unwrap_or(first_guess)
            } else {
                first_guess
            };
            run.content = CellContent::Periodic(stride);
            if let Some(last) = merged.last_mut()
                && let CellContent::Periodic(last_stride) = last.content
                && is_near(&last.range, &run.range)
                && strides_agree(last_stride, stride, count)
                && !last_columns.is_shifted(&ColumnRoughness::across(data, run.range.clone(), last_stride), last_stride)
            {
                last.range.end = run.range.end;
                continue;
            }
            last_columns = ColumnRoughness::across(data, run.range.clone(), stride);
        }
        merged.push(run);
    }
    merged
}

/// Whether the gap between two runs is short, or small beside both.
#[inline(always)]
fn is_near(earlier: &Range<usize>, later: &Range<usize>) -> bool {
    later.start - earlier.end <= LONGEST_PERIODIC_GAP.max(earlier.len().min(later.len()) / 4)
}

/// In a later run of only a cell or two, a multiple or a divisor of the earlier stride may be chance.
#[inline(always)]
fn strides_agree(earlier: usize, later: usize, later_cells: usize) -> bool {
    later == earlier || later_cells < 3 && (later.is_multiple_of(earlier) || earlier.is_multiple_of(later))
}

/// Whether a probe is text, which needs no further look. For most blocks the survey thus reads only two cache lines
/// of each cell. A bitmap may keep to the printable bytes too, but then it has no line breaks, and not both letters
/// and separators.
#[inline(always)]
fn is_text(window: &[u8; WINDOW]) -> bool {
    let has = |wanted: fn(u8) -> bool| window[..128].iter().fold(false, |found, &byte| found | wanted(byte));
    !has(|byte| !matches!(byte, b'\t' | b'\n' | b'\r' | b' '..=b'~'))
        && (has(|byte| byte == b'\n') || has(|byte| matches!(byte, b' ' | b'"' | b',')) && has(|byte| byte >= b'A'))
}

/// Gathers runs, one cell after another.
struct CellSurvey {
    runs: Vec<CellRun>,
    /// Of the last run, if that is periodic.
    columns: ColumnRoughness,
    /// The size of a cell.
    cell: usize,
}

impl CellSurvey {
    #[inline(always)]
    fn visit(&mut self, cell: Range<usize>, window: &[u8; WINDOW], position: usize) {
        match Machine::of(&window[..PROBE]) {
            Some((machine, offset)) => {
                let phase = if machine == Machine::Arm64 { (position + offset) % 4 } else { 0 };
                self.add_code(cell, CellContent::Code(machine, phase));
            }
            None => self.add_if_periodic(cell, window, position),
        }
    }

    /// Lengthens the last run if the cell has its stride and phase, and otherwise starts a new one.
    #[inline(always)]
    fn add_if_periodic(&mut self, cell: Range<usize>, window: &[u8; WINDOW], position: usize) {
        let mut lags = LagDistances::NONE;
        lags.add(window);
        let Some(mut stride) = lags.stride() else { return };
        let open = self.runs.last_mut().filter(|run| cell.start - run.range.end <= LONGEST_PERIODIC_GAP);
        if let Some(CellRun { content: CellContent::Periodic(current), range }) = open
            && lags.allows(*current, stride)
        {
            let columns = ColumnRoughness::of(window, position, *current);
            if !self.columns.is_shifted(&columns, *current) {
                self.columns.blend(&columns);
                range.end = cell.end;
                return;
            }
            stride = *current;
        }
        self.columns = ColumnRoughness::of(window, position, stride);
        self.runs.push(CellRun { range: cell, content: CellContent::Periodic(stride) });
    }

    /// Code can look periodic for a cell or two, so this also takes over the runs since the last such code nearby.
    #[inline(always)]
    fn add_code(&mut self, cell: Range<usize>, content: CellContent) {
        let reach = cell.start.saturating_sub(LONGEST_GAP_IN_CELLS * self.cell);
        match self.runs.iter().rev().take_while(|run| run.range.end >= reach).position(|run| run.content == content) {
            Some(since) => {
                self.runs.truncate(self.runs.len() - since);
                if let Some(run) = self.runs.last_mut() {
                    run.range.end = cell.end;
                }
            }
            None => self.runs.push(CellRun { range: cell, content }),
        }
    }
}
