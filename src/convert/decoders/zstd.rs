//! One zstd frame. The `ruzstd` crate leaves it to its caller to compare the checksum, and to pass skippable frames.

use super::{MemoryAllowance, invalid_data};
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use std::io::{self, BufRead, Read};

/// The decoder's buffer grows by doubling, so it can take twice the window.
const MEMORY_PER_WINDOW_BYTE: u64 = 2;

/// Such a frame holds no data. `pzstd` starts its files with one.
pub fn starts_skippable_frame(start: &[u8]) -> bool {
    matches!(start, [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..])
}

/// Reads the frame that its input starts with.
pub struct ZstdFrame<R> {
    input: R,
    /// `None` for a skippable frame.
    decoder: Option<Box<FrameDecoder>>,
    bytes_given: u64,
}

/// The crate wraps the errors of reading in its own, so the input is asked whether it has run out.
fn failure(error: FrameDecoderError, input: &mut impl BufRead) -> io::Error {
    match input.fill_buf() {
        Ok([]) => io::ErrorKind::UnexpectedEof.into(),
        Ok(_) => invalid_data(&error.to_string()),
        Err(error) => error,
    }
}

impl<R: BufRead> ZstdFrame<R> {
    pub fn start(mut input: R, allowance: MemoryAllowance) -> io::Result<Self> {
        let mut decoder = Box::new(FrameDecoder::new());
        decoder.set_max_window_size(allowance.left() / MEMORY_PER_WINDOW_BYTE);
        match decoder.init(&mut input) {
            Ok(()) => Ok(Self { input, decoder: Some(decoder), bytes_given: 0 }),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame { length, .. })) => {
                if io::copy(&mut input.by_ref().take(length.into()), &mut io::sink())? < length.into() {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
                Ok(Self { input, decoder: None, bytes_given: 0 })
            }
            Err(FrameDecoderError::WindowSizeTooBig { requested, .. }) => {
                Err(allowance.refusal(requested.saturating_mul(MEMORY_PER_WINDOW_BYTE)).into())
            }
            Err(error) => Err(failure(error, &mut input)),
        }
    }

    pub fn into_inner(self) -> R {
        self.input
    }
}

impl<R: BufRead> Read for ZstdFrame<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let Some(decoder) = &mut self.decoder else { return Ok(0) };
        while decoder.can_collect() == 0 && !decoder.is_finished() {
            let outcome = decoder.decode_blocks(&mut self.input, BlockDecodingStrategy::UptoBlocks(1));
            outcome.map_err(|error| failure(error, &mut self.input))?;
        }
        let count = decoder.read(out)?;
        self.bytes_given += count as u64;
        if count > 0 {
            return Ok(count);
        }
        if decoder.get_checksum_from_data().is_some_and(|stated| Some(stated) != decoder.get_calculated_checksum()) {
            return Err(invalid_data("its checksum does not match"));
        }
        // A frame that states no size gives 0 for it.
        if ![0, self.bytes_given].contains(&decoder.content_size()) {
            return Err(invalid_data("it does not have the size that it states"));
        }
        Ok(0)
    }
}
