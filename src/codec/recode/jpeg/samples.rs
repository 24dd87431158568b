//! JPEGs for tests, of any shape. They are written by this codec's scan writer; the fixtures check that against libjpeg.

use super::headers::JpegHeaders;
use super::markers::{self, MAX_LEN};
use super::planes::PLANES;
use super::quirks::ScanQuirks;
use super::scan_writer::ScanWriter;
use super::slab::{Tile, TileRows};

/// A baseline JPEG in colour, of waves and noise.
pub fn picture(seed: u64, width: u16, height: u16) -> Vec<u8> {
    SampleJpeg::baseline(width, height, &[0x22, 0x11, 0x11]).of_waves(seed)
}

/// A scan header: the components, the first and last coefficient, and the byte with the high and low bit.
pub type SampleScan = (Vec<u8>, [u8; 3]);

/// The shape of a JPEG.
pub struct SampleJpeg {
    pub frame: u8,
    pub width: u16,
    pub height: u16,
    /// By component.
    pub sampling: Vec<u8>,
    pub step_size: u8,
    pub restart_interval: u16,
    pub scans: Vec<SampleScan>,
    /// For the first scans.
    pub quirks: Vec<ScanQuirks>,
}

impl SampleJpeg {
    pub fn baseline(width: u16, height: u16, sampling: &[u8]) -> Self {
        Self {
            frame: markers::BASELINE_FRAME,
            width,
            height,
            sampling: sampling.to_vec(),
            step_size: 6,
            restart_interval: 0,
            scans: vec![((0..sampling.len() as u8).collect(), [0, 63, 0])],
            quirks: Vec::new(),
        }
    }

    pub fn progressive(width: u16, height: u16, sampling: &[u8]) -> Self {
        let all: Vec<_> = (0..sampling.len() as u8).collect();
        let mut scans = vec![(all.clone(), [0, 0, 0x01])];
        for header in [[1, 5, 0x02], [6, 63, 0x02], [1, 63, 0x21], [1, 63, 0x10]] {
            scans.extend(all.iter().map(|&component| (vec![component], header)));
        }
        scans.push((all, [0, 0, 0x10]));
        Self { frame: markers::PROGRESSIVE_FRAME, scans, ..Self::baseline(width, height, sampling) }
    }

    pub fn of_waves(&self, seed: u64) -> Vec<u8> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let waves: [[f32; 3]; 4] = std::array::from_fn(|_| [0.5 * rng.f32(), 0.5 * rng.f32(), 10.0 + 20.0 * rng.f32()]);
        self.with_tiles(|column, row| {
            let noise = if (column / 3 + row / 2) % 3 == 0 { 16.0 } else { 2.0 };
            let samples = std::array::from_fn(|place| {
                let [x, y] = [8 * column + place % 8, 8 * row + place / 8].map(|at| at as f32);
                waves.iter().map(|[a, b, height]| height * (a * x + b * y).sin()).sum::<f32>()
                    + noise * (rng.f32() - 0.5)
            });
            transform(&samples, self.step_size)
        })
    }

    /// `tile_at` gets a column and a row.
    pub fn with_tiles(&self, mut tile_at: impl FnMut(usize, usize) -> Tile) -> Vec<u8> {
        let skeleton = self.skeleton();
        let headers = JpegHeaders::parse(&skeleton, MAX_LEN).unwrap();
        let mut slab = TileRows::default();
        slab.reset(&headers, 0..headers.mcu_rows(), 0);
        for grid in slab.grids.clone() {
            for (place, tile) in slab.tiles_mut()[grid.span()].iter_mut().enumerate() {
                *tile = tile_at(place % grid.columns, place / grid.columns);
            }
        }
        let usual = ScanQuirks::default();
        let mut jpeg = Vec::new();
        let mut copied = 0;
        for (index, scan) in headers.scans.iter().enumerate() {
            let mut writer = ScanWriter::new(scan, self.quirks.get(index).unwrap_or(&usual)).unwrap();
            writer.write(&slab.route(&headers, scan), slab.tiles(), MAX_LEN).unwrap();
            jpeg.extend(&skeleton[copied..scan.coded.start]);
            // Stuffing at most doubles a scan, and its last run adds a few bytes.
            let mut coded = vec![0; 2 * writer.least_len() + 32];
            let mut room = &mut coded[..];
            writer.finish(&mut room).unwrap();
            let unused = room.len();
            jpeg.extend(&coded[..coded.len() - unused]);
            copied = scan.coded.start;
        }
        jpeg.extend(&skeleton[copied..]);
        jpeg
    }

    pub fn skeleton(&self) -> Vec<u8> {
        let mut jpeg = vec![0xff, 0xd8];
        jpeg.extend(segment(markers::QUANTISATION_TABLES, &[&[0], &[self.step_size; 64]]));
        let components: Vec<_> = (0..).zip(&self.sampling).flat_map(|(id, &sampling)| [id, sampling, 0]).collect();
        let count = self.sampling.len() as u8;
        jpeg.extend(segment(
            self.frame,
            &[&[8], &self.height.to_be_bytes(), &self.width.to_be_bytes(), &[count], &components],
        ));
        let mut symbols: Vec<u8> = (0..=255).collect();
        jpeg.extend(segment(markers::HUFFMAN_TABLES, &[&[0x00, 0, 0, 6, 0, 0, 10], &[0; 10], &symbols[..16]]));
        symbols.sort_by_key(|symbol| (symbol >> 4) + (symbol & 15));
        let counts = [0, 0, 3, 3, 4, 5, 6, 7, 8, 9, 10, 11, 0, 0, 0, 190];
        jpeg.extend(segment(markers::HUFFMAN_TABLES, &[&[0x10], &counts, &symbols]));
        jpeg.extend(segment(markers::RESTART_INTERVAL, &[&self.restart_interval.to_be_bytes()]));
        for (members, header) in &self.scans {
            let selectors: Vec<_> = members.iter().flat_map(|&id| [id, 0]).collect();
            jpeg.extend(segment(markers::START_OF_SCAN, &[&[members.len() as u8], &selectors, header]));
        }
        jpeg.extend([0xff, markers::END_OF_IMAGE]);
        jpeg
    }
}

pub fn segment(marker: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&[0xff, marker][..], &(body.len() as u16 + 2).to_be_bytes(), &body].concat()
}

/// JPEG's cosine transform and quantisation.
fn transform(samples: &[f32; 64], step_size: u8) -> Tile {
    static BASIS: std::sync::LazyLock<[[f32; 8]; 8]> = std::sync::LazyLock::new(|| {
        std::array::from_fn(|frequency| {
            let scale = if frequency == 0 { 0.125f32.sqrt() } else { 0.5 };
            std::array::from_fn(|at| scale * (((2 * at + 1) * frequency) as f32 * std::f32::consts::PI / 16.0).cos())
        })
    });
    let basis = &*BASIS;
    let rows: [f32; 64] = std::array::from_fn(|at| (0..8).map(|x| samples[at / 8 * 8 + x] * basis[at % 8][x]).sum());
    PLANES.map(|shape| {
        let [row, column] = shape.frequencies;
        ((0..8).map(|y| rows[8 * y + column] * basis[row][y]).sum::<f32>() / f32::from(step_size)).round() as i16
    })
}
