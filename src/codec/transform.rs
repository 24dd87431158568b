//! What stands between filtered bytes and EAHn: choosing a transform, running it, and undoing it.

use super::bwt::{self, BwtDecoder};
use super::content::{ByteStatistics, samples};
use super::form::TransformForm;
use super::lz::{self, LzDecoder};
use super::recipe::{Level, Method, Recipe};
use super::repeats::{self, Repeat};
use super::streams::{ByteStringReader, ByteStringWriter};
use crate::bytes::fault::{Decoded, Fault};
use crate::bytes::wire::Fields;
use crate::eah::compact::CompactEncoder;

/// A *probe* codes a sample with both transforms, to see which suits a block. The sample has this many pieces.
const PROBE_PIECES: usize = 8;
/// The longest piece. Shorter blocks give shorter ones, down to a quarter of this.
const PROBE_PIECE_BYTES: usize = 64 << 10;
/// Up to this size, coding a block both ways takes no longer than a probe.
const LARGEST_UNPROBED: usize = 128 << 10;

// Bounds on `bwt_size_ratio`, from coding twelve kinds of data both ways. Near these bounds, a whole
// block's ratio is about 0.05 below its sample's. The BWT must win clearly: it decodes five times slower.
const BWT_BEATS_LAZY: f32 = 0.98;
// Where a reader may want one file of many, that slower decoder must earn more.
const BWT_WORTH_SLOW_ACCESS: f32 = 0.915;
/// Below this, not even the optimal parse is likely to catch up.
const BWT_BEATS_OPTIMAL: f32 = 0.89;
/// The highest level codes the whole block with the BWT even where it loses the probe narrowly.
const BWT_IS_WORTH_A_TRY: f32 = 1.02;
/// The optimal parse seldom comes below this share of the lazy one's size where the BWT is a rival.
const OPTIMAL_BY_LAZY: f32 = 0.9;
/// Lower levels always take LZ, and save the time of a probe.
const LOWEST_LEVEL_WITH_BWT: u8 = 4;

/// What turns a uniform block's filtered bytes into streams. The numbers are the spec's methods, and `First` marks
/// the forms of format 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transform {
    Stored = 0,
    Plain = 1,
    FirstLz = 2,
    FirstBwt = 3,
    Lz = 4,
    Bwt = 5,
}

impl Transform {
    pub fn from_number(number: u8) -> Decoded<Self> {
        [Self::Stored, Self::Plain, Self::FirstLz, Self::FirstBwt, Self::Lz, Self::Bwt]
            .get(usize::from(number))
            .copied()
            .ok_or(Fault::Malformed("a block has an unknown method"))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Stored => "stored",
            Self::Plain => "plain",
            Self::FirstLz | Self::Lz => "lz",
            Self::FirstBwt | Self::Bwt => "bwt",
        }
    }
}

/// Chooses a transform and runs it.
/// Holds the memory that one block after another reuses.
#[derive(Default)]
pub struct TransformEncoder {
    pub eah: CompactEncoder,
    /// The output of a coding that is only being tried.
    trial: Vec<u8>,
}

/// A transform with its settings.
#[derive(Clone, Copy, PartialEq, Eq)]
enum TransformSetting {
    Lz(Level),
    /// With the most bytes to sort at once.
    Bwt(Level, usize),
}

/// Bytes to be coded, and their long repeats.
#[derive(Clone, Copy)]
struct TransformInput<'a> {
    data: &'a [u8],
    repeats: &'a [Repeat],
    /// Whether LZ may give up a little, so that several threads can parse them.
    may_cut: bool,
}

/// The shortest coding so far, which lies at the end of `out`.
struct ShortestCoding<'a> {
    out: &'a mut Vec<u8>,
    start: usize,
    transform: Transform,
}

impl TransformEncoder {
    /// Appends `data` as coded by the transform that suits it, and returns which that is.
    pub fn encode(&mut self, data: &[u8], recipe: Recipe, out: &mut Vec<u8>) -> Transform {
        let level = recipe.level;
        let repeats =
            if lz::uses_repeats(level) || recipe.method == Method::Bwt { repeats::find(data) } else { Vec::new() };
        let input = TransformInput { data, repeats: &repeats, may_cut: recipe.is_one_of_few };
        // In data of few symbols, the optimal parse takes five times as long for under 1%.
        let is_narrow = (Level::DEFAULT..Level::BEST).contains(&level) && ByteStatistics::of(data).is_narrow();
        let lz = TransformSetting::Lz(if is_narrow { Level::DEFAULT } else { level });
        // Still more tables gain the BWT nothing.
        let bwt = TransformSetting::Bwt(level.min(Level::THOROUGH), largest_piece(recipe));
        let first = match recipe.method {
            Method::Lz => lz,
            Method::Bwt => bwt,
            _ if level.number() < LOWEST_LEVEL_WITH_BWT => lz,
            _ if data.len() <= LARGEST_UNPROBED || level > Level::DEFAULT => {
                return self.encode_shortest(input, level, [lz, bwt], out);
            }
            _ => match self.bwt_size_ratio(data) {
                ratio if ratio >= bwt_bound(recipe) => lz,
                ratio if ratio < BWT_BEATS_OPTIMAL || ByteStatistics::of(data).may_be_text() => bwt,
                // The planes and rows of binary data may be alike from afar, which no sample shows.
                _ => return self.encode_shortest(input, level, [lz, bwt], out),
            },
        };
        run(&mut self.eah, input, first, out)
    }

    /// Tries each setting that may win. That includes the one that a lower level takes, so as not to lose to it.
    fn encode_shortest(
        &mut self,
        input: TransformInput<'_>,
        level: Level,
        [lz, bwt]: [TransformSetting; 2],
        out: &mut Vec<u8>,
    ) -> Transform {
        let is_small = input.data.len() <= LARGEST_UNPROBED;
        let ratio = if is_small { BWT_BEATS_OPTIMAL } else { self.bwt_size_ratio(input.data) };
        let bwt_may_win = ratio < if level == Level::BEST { BWT_IS_WORTH_A_TRY } else { BWT_BEATS_LAZY };
        let start = out.len();
        let transform = run(&mut self.eah, input, if bwt_may_win { bwt } else { lz }, out);
        let mut shortest = ShortestCoding { out, start, transform };
        let lazy = TransformSetting::Lz(level.min(Level::DEFAULT));
        if !bwt_may_win {
            if level == Level::BEST {
                self.try_setting(input, lazy, &mut shortest);
            }
        } else if ratio >= BWT_BEATS_OPTIMAL {
            let lazy_size = self.try_setting(input, lazy, &mut shortest);
            let may_win = is_small || lazy_size as f32 * OPTIMAL_BY_LAZY < (shortest.out.len() - start) as f32;
            if may_win && lz != lazy {
                self.try_setting(input, lz, &mut shortest);
            }
        }
        shortest.transform
    }

    /// Returns the size that `setting` gives, and keeps its coding unless that is longer.
    fn try_setting(
        &mut self,
        input: TransformInput<'_>,
        setting: TransformSetting,
        shortest: &mut ShortestCoding<'_>,
    ) -> usize {
        self.trial.clear();
        let transform = run(&mut self.eah, input, setting, &mut self.trial);
        if self.trial.len() <= shortest.out.len() - shortest.start {
            shortest.out.truncate(shortest.start);
            shortest.out.extend_from_slice(&self.trial);
            shortest.transform = transform;
        }
        self.trial.len()
    }

    /// The size of `sample` after the quickest transform, for comparing two forms of the same bytes.
    pub fn quick_size(&mut self, sample: &[u8]) -> usize {
        self.size_of(TransformInput { data: sample, repeats: &[], may_cut: false }, TransformSetting::Lz(Level::FAST))
    }

    /// The size of a sample after BWT, relative to its size after the lazy parse.
    fn bwt_size_ratio(&mut self, data: &[u8]) -> f32 {
        let piece = PROBE_PIECE_BYTES.min(data.len() / PROBE_PIECES / 4).max(PROBE_PIECE_BYTES / 4);
        let sample = samples(data, PROBE_PIECES, piece).collect::<Vec<_>>().concat();
        let input = TransformInput { data: &sample, repeats: &repeats::find(&sample), may_cut: false };
        let sorted = self.size_of(input, TransformSetting::Bwt(Level::DEFAULT, sample.len()));
        sorted as f32 / self.size_of(input, TransformSetting::Lz(Level::DEFAULT)) as f32
    }

    fn size_of(&mut self, input: TransformInput<'_>, setting: TransformSetting) -> usize {
        self.trial.clear();
        run(&mut self.eah, input, setting, &mut self.trial);
        self.trial.len()
    }
}

/// The BWT is taken where `bwt_size_ratio` is below this.
fn bwt_bound(recipe: Recipe) -> f32 {
    if recipe.level < Level::DEFAULT {
        BWT_BEATS_OPTIMAL
    } else if recipe.many_files {
        BWT_WORTH_SLOW_ACCESS
    } else {
        BWT_BEATS_LAZY
    }
}

/// Larger pieces compress better. A piece is also the least that is decoded for one file, or lost to damage.
fn largest_piece(recipe: Recipe) -> usize {
    match recipe.level.number() {
        ..=4 => 4 << 20,
        5 => 8 << 20,
        6 => 24 << 20,
        _ => bwt::MAX_PIECE_BYTES,
    }
}

fn run(
    encoder: &mut CompactEncoder,
    TransformInput { data, repeats, may_cut }: TransformInput<'_>,
    setting: TransformSetting,
    out: &mut Vec<u8>,
) -> Transform {
    let (TransformSetting::Lz(level) | TransformSetting::Bwt(level, _)) = setting;
    let streams = ByteStringWriter { encoder, most_tables: level.most_tables(), out };
    match setting {
        TransformSetting::Lz(_) => {
            lz::encode(data, repeats, level, may_cut, streams);
            Transform::Lz
        }
        TransformSetting::Bwt(_, largest_piece) => {
            bwt::encode(data, repeats, largest_piece, streams);
            Transform::Bwt
        }
    }
}

/// Undoes any transform.
/// Holds the memory that one block after another reuses.
#[derive(Default)]
pub struct TransformDecoder {
    pub streams: ByteStringReader,
    lz: LzDecoder,
    bwt: BwtDecoder,
}

impl TransformDecoder {
    pub fn free_scratch(&mut self) {
        *self = Self { streams: std::mem::take(&mut self.streams), ..Self::default() };
    }

    /// Puts at least the first `wanted` of `len` bytes in `out`, or after a fault as many as there are.
    pub fn decode(
        &mut self,
        transform: Transform,
        input: &mut Fields<'_>,
        len: usize,
        wanted: usize,
        out: &mut Vec<u8>,
    ) -> Decoded<()> {
        match transform {
            Transform::Stored => {
                out.clear();
                out.extend_from_slice(input.take(len.min(input.rest().len()))?);
                Ok(())
            }
            Transform::Plain => self.streams.take_coded(input, len, out).inspect_err(|_| out.clear()),
            Transform::FirstLz => self.lz.decode(TransformForm::First, &mut self.streams, input, len, wanted, out),
            Transform::FirstBwt => self.bwt.decode(TransformForm::First, &mut self.streams, input, len, wanted, out),
            Transform::Lz => self.lz.decode(TransformForm::Second, &mut self.streams, input, len, wanted, out),
            Transform::Bwt => self.bwt.decode(TransformForm::Second, &mut self.streams, input, len, wanted, out),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::threads::sharing::with_idle_threads;
    use fastrand::Rng;

    /// Copies of earlier bytes from near and far, with changed numbers, words and noise between them.
    fn patchwork(rng: &mut Rng, len: usize) -> Vec<u8> {
        let symbols = [2, 4, 26, 255][rng.usize(..4)];
        let mut bytes = vec![0];
        while bytes.len() < len {
            let count = 1 + (rng.usize(..600) >> rng.usize(..8));
            let offset = rng.usize(1..=bytes.len());
            match rng.u8(..4) {
                0 => bytes.extend((0..count % 20).map(|_| rng.u8(..=symbols))),
                1 => {
                    for index in 0..count {
                        bytes.push(bytes[bytes.len() - offset] ^ u8::from(index % 12 == 0));
                    }
                }
                _ => {
                    for _ in 0..count {
                        bytes.push(bytes[bytes.len() - offset]);
                    }
                }
            }
        }
        bytes.truncate(len);
        bytes
    }

    fn encode(data: &[u8], method: Method, level: u8) -> (Transform, Vec<u8>) {
        let recipe = Recipe {
            method,
            level: Level::new(level).unwrap(),
            order: 1,
            many_files: false,
            has_repeats: false,
            is_one_of_few: false,
        };
        let mut coded = Vec::new();
        (TransformEncoder::default().encode(data, recipe, &mut coded), coded)
    }

    #[test]
    fn every_level_gives_back_any_input() {
        let mut rng = Rng::with_seed(1);
        let mut decoder = TransformDecoder::default();
        let mut found = Vec::new();
        for round in 0..180 {
            let len = 1 + (rng.usize(..60_000) >> rng.usize(..4).pow(2));
            let data = patchwork(&mut rng, len);
            let (transform, coded) =
                encode(&data, if round % 4 == 0 { Method::Bwt } else { Method::Lz }, round % 9 + 1);
            let mut input = Fields::new(&coded);
            assert_eq!(decoder.decode(transform, &mut input, len, len, &mut found), Ok(()), "round {round}");
            assert!(found == data && input.rest().is_empty(), "round {round}");
        }
    }

    #[test]
    fn a_cut_block_gives_a_start_and_a_damaged_one_no_panic() {
        let mut rng = Rng::with_seed(2);
        let mut decoder = TransformDecoder::default();
        let mut found = Vec::new();
        for method in [Method::Lz, Method::Bwt].repeat(4) {
            let data = patchwork(&mut rng, 30_000);
            let (transform, coded) = encode(&data, method, 5);
            for _ in 0..200 {
                let mut cut = Fields::new(&coded[..rng.usize(..coded.len())]);
                assert!(decoder.decode(transform, &mut cut, data.len(), data.len(), &mut found).is_err());
                assert!(data.starts_with(&found));

                let mut damaged = coded.clone();
                damaged[rng.usize(..coded.len())] ^= 1 << rng.u8(..8);
                let outcome = decoder.decode(transform, &mut Fields::new(&damaged), data.len(), data.len(), &mut found);
                assert!(outcome.is_err() || found.len() == data.len());
            }
        }
    }

    /// Enough for several portions, pieces or parts, with their edges in long repeats, noise, and bytes of one offset.
    fn long_inputs() -> [Vec<u8>; 3] {
        let mut rng = Rng::with_seed(4);
        let mut noise = vec![0; 1_200_000];
        rng.fill(&mut noise);
        let varied = patchwork(&mut rng, 1_100_000);
        let table: Vec<_> =
            (0..3_200_000).map(|at| if at % 4000 == 7 { rng.u8(..) } else { (at % 40) as u8 }).collect();
        [patchwork(&mut rng, 3_300_000), [&varied[..], &noise, &varied, &noise[..99_000]].concat(), table]
    }

    #[test]
    fn threads_that_share_a_block_write_and_read_what_one_does() {
        for data in long_inputs() {
            let found = repeats::find(&data);
            let input = TransformInput { data: &data, repeats: &found, may_cut: true };
            let [lazy, optimal] = [Level::DEFAULT, Level::THOROUGH].map(TransformSetting::Lz);
            let [pieces, parts] = [300_000, data.len()].map(|piece| TransformSetting::Bwt(Level::DEFAULT, piece));
            for setting in [lazy, optimal, pieces, parts] {
                let code = || {
                    let mut coded = Vec::new();
                    (run(&mut CompactEncoder::default(), input, setting, &mut coded), coded)
                };
                let (transform, coded) = code();
                assert!(with_idle_threads(5, code) == (transform, coded.clone()));

                let mut damaged = coded.clone();
                damaged[coded.len() * 2 / 3] ^= 1;
                for (bytes, wanted) in [(&coded[..], data.len()), (&coded, 999), (&damaged, data.len())] {
                    let decode = || {
                        let mut out = Vec::new();
                        let mut input = Fields::new(bytes);
                        let outcome =
                            TransformDecoder::default().decode(transform, &mut input, data.len(), wanted, &mut out);
                        (outcome, input.rest().len(), out)
                    };
                    let alone = decode();
                    assert!(with_idle_threads(5, decode) == alone);
                    let (outcome, _, out) = alone;
                    assert!(bytes != coded || (outcome.is_ok() && out.len() >= wanted && data.starts_with(&out)));
                }
            }
        }
    }

    #[test]
    fn a_short_repeat_from_another_piece_is_not_sorted_again() {
        let mut rng = Rng::with_seed(5);
        let mut phrases: Vec<Vec<u8>> = (0..1000).map(|_| (0..200).map(|_| rng.u8(..64)).collect()).collect();
        let first = phrases.concat();
        rng.shuffle(&mut phrases);
        let data = [first, phrases.concat()].concat();
        let input = TransformInput { data: &data, repeats: &repeats::find(&data), may_cut: false };
        let size = TransformEncoder::default().size_of(input, TransformSetting::Bwt(Level::DEFAULT, data.len() / 2));
        assert!(size < data.len() * 6 / 8 * 2 / 3, "{size}");
    }

    #[test]
    fn no_level_loses_to_a_lower_one() {
        let data = patchwork(&mut Rng::with_seed(3), 600_000);
        let sizes: Vec<_> =
            (1..=9).map(|level| encode(&data, Method::Auto, level)).map(|(_, coded)| coded.len()).collect();
        assert!(sizes.windows(2).all(|pair| pair[1] * 200 <= pair[0] * 201), "{sizes:?}");
        assert!(sizes[8] * 10 < sizes[0] * 9, "{sizes:?}");
    }
}
