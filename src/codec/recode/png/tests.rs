use super::chunks::{image_data_parts, put_image_data_chunk};
use super::contexts::ImageForm;
use super::rows::{filter, unfilter};
use super::shape::ImageShape;
use super::{PngImage, PngLists, PngReader, PngWriter};
use crate::bytes::fault::{Decoded, Fault};
use crate::bytes::wire::Fields;
use crate::codec::recode::deflate::tests::{RECIPE, deflated};
use crate::codec::uniform::{UniformDecoder, UniformEncoder};
use fastrand::Rng;

fn colour_shape(width: usize, height: usize) -> ImageShape {
    ImageShape { width, height, channels: 3, depth: 8, is_interlaced: false }
}

fn put_chunk(kind: &[u8], data: &[u8], out: &mut Vec<u8>) {
    let body = [kind, data].concat();
    out.extend((data.len() as u32).to_be_bytes());
    out.extend(&body);
    out.extend(crc32fast::hash(&body).to_be_bytes());
}

/// A PNG whose stream holds `filtered`, and is cut into chunks at random.
fn file_of_rows(rng: &mut Rng, shape: &ImageShape, filtered: &[u8]) -> Vec<u8> {
    let mut file = b"\x89PNG\r\n\x1a\n".to_vec();
    let colours = [0, 4, 2, 6][shape.channels - 1];
    let sides = [shape.width, shape.height].map(|side| (side as u32).to_be_bytes()).concat();
    put_chunk(
        b"IHDR",
        &[&sides[..], &[shape.depth as u8, colours, 0, 0, shape.is_interlaced.into()]].concat(),
        &mut file,
    );
    put_chunk(b"tEXt", b"Title\0a sample", &mut file);
    let zlib = [&[0x78, 0xda][..], &deflated(filtered, 6), &rng.u32(..).to_be_bytes()].concat();
    let mut rest = &zlib[..];
    while !rest.is_empty() {
        let len = [0, 1, 500, 500, 500, usize::MAX][rng.usize(..6)].min(rest.len());
        put_image_data_chunk(rest.split_off(..len).unwrap(), &mut file);
    }
    put_chunk(b"IEND", b"", &mut file);
    file
}

fn file_of_pixels(rng: &mut Rng, shape: &ImageShape, pixels: &[u8]) -> Vec<u8> {
    let mut filtered = Vec::new();
    filter(shape, pixels, || Ok(rng.u8(..5)), &mut filtered).unwrap();
    file_of_rows(rng, shape, &filtered)
}

/// Curved shading with a grain that all channels share, and a flat band.
fn shaded_pixels(rng: &mut Rng, shape: &ImageShape) -> Vec<u8> {
    let mut pixels = Vec::new();
    for y in 0..shape.height {
        for x in 0..shape.width {
            let grain = rng.usize(..12);
            let sample = |channel: usize| (x * x + 3 * x * y + y * y) / (60 + 30 * channel) + grain;
            pixels.extend((0..shape.channels).map(|channel| if y % 32 < 5 { 9 } else { sample(channel) as u8 }));
        }
    }
    pixels
}

/// A PNG like a photo.
pub fn shaded_png(rng: &mut Rng, width: usize, height: usize) -> Vec<u8> {
    let shape = colour_shape(width, height);
    let pixels = shaded_pixels(rng, &shape);
    file_of_pixels(rng, &shape, &pixels)
}

/// A PNG like a screenshot, whose rows are made of a few pieces.
pub fn tiled_png(rng: &mut Rng, width: usize, height: usize) -> Vec<u8> {
    let shape = colour_shape(width, height);
    let tiles: Vec<[u8; 48]> = (0..8).map(|_| std::array::from_fn(|_| rng.u8(..))).collect();
    let pixels: Vec<_> = std::iter::repeat_with(|| tiles[rng.usize(..8)]).flatten().take(shape.pixels_len()).collect();
    file_of_pixels(rng, &shape, &pixels)
}

/// The images of one block.
#[derive(Clone, Default)]
struct RecodedImages {
    /// The plain text of each, and its chunks.
    images: Vec<(Vec<u8>, Vec<u8>)>,
    fields: Vec<u8>,
    filtered_lengths: Vec<usize>,
}

impl RecodedImages {
    fn of(files: &[Vec<u8>]) -> Self {
        let mut writer = PngWriter::default();
        let mut uniform = UniformEncoder::default();
        let mut recoded = Self::default();
        for file in files {
            let Some(image) = PngImage::find(file) else { continue };
            let mut plain = Vec::new();
            if let Some(filtered_len) = writer.put(file, &image, RECIPE, &mut uniform, &mut plain) {
                recoded.filtered_lengths.push(filtered_len);
                recoded.images.push((plain, file[image.data].to_vec()));
            } else {
                assert!(plain.is_empty());
            }
        }
        writer.finish(RECIPE, &mut uniform, &mut recoded.fields);
        recoded
    }

    /// Whether the images come back as they were.
    fn rebuild(&self) -> Decoded<bool> {
        let coded_len = self.images.iter().map(|(_, chunks)| chunks.len()).sum();
        let mut input = Fields::new(&self.fields);
        let lists = PngLists::read(&mut input, coded_len, self.filtered_lengths.iter().sum())?;
        input.finish()?;
        let mut reader = PngReader::open(&mut UniformDecoder::default(), &lists)?;
        let mut is_same = true;
        for ((plain, chunks), &filtered_len) in self.images.iter().zip(&self.filtered_lengths) {
            let mut out = Vec::new();
            reader.take(plain, chunks.len(), filtered_len, &mut out)?;
            assert_eq!(out.len(), chunks.len());
            is_same &= out == *chunks;
        }
        reader.finish().map(|()| is_same)
    }

    fn assert_exact(&self) {
        assert_eq!(self.rebuild(), Ok(true));
    }
}

#[test]
fn filters_and_passes_are_those_of_png() {
    let grey = |width, height, is_interlaced| ImageShape { width, height, channels: 1, depth: 8, is_interlaced };
    let rows = [[0, 10, 30], [1, 10, 5], [2, 1, 255], [3, 4, 0], [4, 200, 1], [4, 0, 0]];
    let image = unfilter(&grey(2, 6, false), rows.as_flattened()).unwrap();
    assert_eq!(image.pixels, [10, 30, 10, 15, 11, 14, 9, 11, 209, 210, 209, 210]);

    let passes = [&[0, 1][..], &[0, 2], &[0, 3, 4], &[0, 5, 0, 6], &[0, 7, 8, 9]].concat();
    assert_eq!(unfilter(&grey(3, 3, true), &passes).unwrap().pixels, [1, 5, 2, 7, 8, 9, 3, 6, 4]);
}

#[test]
fn images_of_every_kind_come_back() {
    let mut rng = Rng::with_seed(1);
    let mut files = Vec::new();
    for (channels, depth) in
        [(1, 1), (1, 2), (1, 4), (1, 8), (2, 8), (3, 8), (4, 8), (1, 16), (2, 16), (3, 16), (4, 16)]
    {
        for round in 0..4 {
            let [width, height] = [(); 2].map(|()| rng.usize(1..if round < 2 { 6 } else { 50 }));
            let shape = ImageShape { width, height, channels, depth, is_interlaced: round % 2 == 1 };
            let filtered: Vec<_> = (0..shape.filtered_len()).map(|_| rng.u8(..5)).collect();
            files.push(file_of_rows(&mut rng, &shape, &filtered));
            if depth == 8 {
                let pixels = shaded_pixels(&mut rng, &shape);
                files.push(file_of_pixels(&mut rng, &shape, &pixels));
            }
        }
    }
    let recoded = RecodedImages::of(&files);
    assert_eq!(recoded.images.len(), files.len());
    recoded.assert_exact();
}

#[test]
fn each_image_takes_the_form_that_suits_it() {
    let mut rng = Rng::with_seed(2);
    let shape = colour_shape(120, 100);
    let steps: [u8; 361] = std::array::from_fn(|at| if at == 0 { 2 } else { rng.u8(..) });
    let files = [
        shaded_png(&mut rng, 120, 100),
        tiled_png(&mut rng, 120, 100),
        file_of_rows(&mut rng, &shape, &steps.repeat(100)),
    ];
    let recoded = RecodedImages::of(&files);
    recoded.assert_exact();
    let form_of = |(plain, _): &(Vec<u8>, _)| match plain.len() {
        0 => ImageForm::Predicted,
        len if len == shape.pixels_len() => ImageForm::Pixels,
        _ => ImageForm::Filtered,
    };
    let forms: Vec<_> = recoded.images.iter().map(form_of).collect();
    assert_eq!(forms, [ImageForm::Predicted, ImageForm::Pixels, ImageForm::Filtered]);
    assert!(recoded.fields.len() * 10 < files[0].len() * 8, "{} of {}", recoded.fields.len(), files[0].len());
}

#[test]
fn odd_images_keep_their_filtered_rows_or_are_declined() {
    let mut rng = Rng::with_seed(3);
    let shape = colour_shape(20, 20);
    let noise: Vec<_> = (0..3000).map(|_| rng.u8(5..)).collect();
    let kept = [&noise[..shape.filtered_len()], &[0; 100]].map(|rows| file_of_rows(&mut rng, &shape, rows));
    let mut bad_crc = shaded_png(&mut rng, 20, 20);
    let end = PngImage::find(&bad_crc).unwrap().data.end;
    let cut = bad_crc[..end].to_vec();
    bad_crc[end - 1] ^= 1;
    let too_long = file_of_rows(&mut rng, &shape, &noise);
    let huge = file_of_rows(&mut rng, &colour_shape(u32::MAX as usize, u32::MAX as usize), &noise);
    let recoded = RecodedImages::of(&[[bad_crc, cut, too_long, huge].to_vec(), kept.to_vec()].concat());
    assert_eq!(recoded.images.iter().map(|(plain, _)| plain.len()).collect::<Vec<_>>(), [shape.filtered_len(), 100]);
    recoded.assert_exact();
}

#[test]
fn damaged_streams_come_back_or_are_declined() {
    let mut rng = Rng::with_seed(4);
    let sound = shaded_png(&mut rng, 12, 12);
    let data = PngImage::find(&sound).unwrap().data;
    let zlib = image_data_parts(&sound[data.clone()]).unwrap().concat();
    let mut files = Vec::new();
    for round in 0..150 {
        let mut file = sound[..data.start].to_vec();
        let mut zlib = zlib.clone();
        let damaged = if round % 3 == 0 { &mut file[16..29] } else { &mut zlib[..] };
        damaged[rng.usize(..damaged.len())] ^= 1 << rng.u8(..8);
        put_image_data_chunk(&zlib, &mut file);
        files.push([&file, &sound[data.end..]].concat());
    }
    let recoded = RecodedImages::of(&files);
    assert!((30..files.len()).contains(&recoded.images.len()), "{}", recoded.images.len());
    recoded.assert_exact();
}

#[test]
fn damaged_fields_give_a_fault_or_the_stated_length() {
    let mut rng = Rng::with_seed(5);
    let sound = RecodedImages::of(&[shaded_png(&mut rng, 24, 24), tiled_png(&mut rng, 32, 12)]);
    assert!(sound.images[0].0.is_empty());
    let mut faults = 0;
    for _ in 0..500 {
        let mut recoded = sound.clone();
        let at = rng.usize(..recoded.fields.len()) >> rng.usize(..4);
        recoded.fields[at] ^= 1 << rng.u8(..8);
        faults += usize::from(recoded.rebuild().is_err());
    }
    assert!(faults > 250, "{faults}");
    assert_eq!(sound.rebuild(), Ok(true));
}

#[test]
fn an_image_must_be_as_large_as_its_stretch_says() {
    let mut rng = Rng::with_seed(6);
    let odd = file_of_rows(&mut rng, &colour_shape(20, 20), &[0; 100]);
    for file in [shaded_png(&mut rng, 40, 40), tiled_png(&mut rng, 40, 40), odd] {
        for change in [-1, 1] {
            let mut recoded = RecodedImages::of(std::slice::from_ref(&file));
            recoded.filtered_lengths[0] = recoded.filtered_lengths[0].strict_add_signed(change);
            assert_eq!(recoded.rebuild(), Err(Fault::Malformed("an image's rows are not as long as it says")));
        }
    }
}
