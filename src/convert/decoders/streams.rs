//! The formats of gzip, bzip2, xz and zstd: streams with checksums of their own, which may follow each other.

use super::zstd::{self, ZstdFrame};
use super::{ByteReader, MemoryAllowance, buffered};
use crate::error::Error;
use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use lzma_rust2::XzReader;
use std::io::{self, BufRead, BufReader, Read};

/// The longest signature, which is xz's.
const SIGNATURE_BYTES: usize = 6;

/// A format that compresses one run of bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Some(Self::Zstd),
            _ if zstd::starts_skippable_frame(start) => Some(Self::Zstd),
            _ => None,
        }
    }

    /// Whether the stream that begins with `start` says that it has no checksum.
    pub fn lacks_checksum(self, start: &[u8]) -> bool {
        const ZSTD_HAS_CHECKSUM: u8 = 1 << 2;
        match (self, start) {
            (Self::Xz, [_, _, _, _, _, _, _, kind_of_check, ..]) => *kind_of_check == 0,
            (Self::Zstd, [0x28, _, _, _, flags, ..]) => flags & ZSTD_HAS_CHECKSUM == 0,
            _ => false,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
        }
    }
}

/// The compressed bytes. A signature that was looked at is given out again first.
type CompressedInput<'a> = io::Chain<io::Cursor<Vec<u8>>, BufReader<ByteReader<'a>>>;

/// The decoder of one stream. None reads past its stream's end.
enum StreamDecoder<'a> {
    Gzip(GzDecoder<CompressedInput<'a>>),
    Bzip2(BzDecoder<CompressedInput<'a>>),
    Xz(Box<XzReader<CompressedInput<'a>>>),
    Zstd(ZstdFrame<CompressedInput<'a>>),
}

impl<'a> StreamDecoder<'a> {
    fn start(compression: Compression, input: CompressedInput<'a>, allowance: MemoryAllowance) -> io::Result<Self> {
        Ok(match compression {
            Compression::Gzip => Self::Gzip(GzDecoder::new(input)),
            Compression::Bzip2 => Self::Bzip2(BzDecoder::new(input)),
            Compression::Xz => {
                let reads_later_streams = false;
                let kibibytes = (allowance.left() >> 10).try_into().unwrap_or(u32::MAX);
                Self::Xz(Box::new(XzReader::new_mem_limit(input, reads_later_streams, kibibytes)))
            }
            Compression::Zstd => Self::Zstd(ZstdFrame::start(input, allowance)?),
        })
    }

    fn as_reader(&mut self) -> &mut dyn Read {
        match self {
            Self::Gzip(decoder) => decoder,
            Self::Bzip2(decoder) => decoder,
            Self::Xz(decoder) => decoder,
            Self::Zstd(decoder) => decoder,
        }
    }

    fn into_rest(self) -> BufReader<ByteReader<'a>> {
        let input = match self {
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Xz(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.into_inner(),
        };
        let (_, rest) = input.into_inner();
        rest
    }
}

/// How far a [`Decompressor`] has come.
enum DecompressorState<'a> {
    BeforeStream(BufReader<ByteReader<'a>>),
    InStream(Box<StreamDecoder<'a>>),
    Ended { has_trailing_data: bool },
    Failed,
}

/// Decompresses one stream after another, as parallel compressors and `cat` leave them. Zeros may pad each.
pub struct Decompressor<'a> {
    compression: Compression,
    allowance: MemoryAllowance,
    state: DecompressorState<'a>,
}

impl<'a> Decompressor<'a> {
    pub fn new(compression: Compression, input: ByteReader<'a>, allowance: MemoryAllowance) -> Self {
        Self { compression, allowance, state: DecompressorState::BeforeStream(buffered(input)) }
    }

    /// Whether the last stream has been read, and something else follows it.
    pub fn has_trailing_data(&self) -> bool {
        matches!(self.state, DecompressorState::Ended { has_trailing_data: true })
    }

    fn next_stream(&self, mut rest: BufReader<ByteReader<'a>>) -> io::Result<DecompressorState<'a>> {
        while let zeros @ 1.. = rest.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
            rest.consume(zeros);
        }
        let mut signature = Vec::new();
        rest.by_ref().take(SIGNATURE_BYTES as u64).read_to_end(&mut signature)?;
        if Compression::of(&signature) != Some(self.compression) {
            return Ok(DecompressorState::Ended { has_trailing_data: !signature.is_empty() });
        }
        let decoder = StreamDecoder::start(self.compression, io::Cursor::new(signature).chain(rest), self.allowance)?;
        Ok(DecompressorState::InStream(Box::new(decoder)))
    }

    fn decompress(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            self.state = match std::mem::replace(&mut self.state, DecompressorState::Failed) {
                DecompressorState::BeforeStream(rest) => self.next_stream(rest)?,
                DecompressorState::InStream(mut decoder) => match decoder.as_reader().read(out)? {
                    0 => DecompressorState::BeforeStream(decoder.into_rest()),
                    count => {
                        self.state = DecompressorState::InStream(decoder);
                        return Ok(count);
                    }
                },
                ended @ DecompressorState::Ended { .. } => {
                    self.state = ended;
                    return Ok(0);
                }
                DecompressorState::Failed => return Err(io::ErrorKind::InvalidData.into()),
            };
        }
    }

    /// Puts a decoder's complaint in our words. The system's errors stay as they are.
    fn explain(&self, error: io::Error) -> io::Error {
        let name = self.compression.name();
        if error.raw_os_error().is_some() || error.get_ref().is_some_and(|inner| inner.is::<Error>()) {
            return error;
        }
        io::Error::other(match error.kind() {
            // The xz decoder does not say how large the dictionary is.
            io::ErrorKind::OutOfMemory => self.allowance.refusal(self.allowance.left() + 1),
            io::ErrorKind::UnexpectedEof => Error::Damaged(format!("the {name} data is cut off")),
            _ => Error::Damaged(format!("the {name} data cannot be decompressed: {error}")),
        })
    }
}

impl Read for Decompressor<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        // The decoders would take no room for the end of their data.
        if out.is_empty() {
            return Ok(0);
        }
        self.decompress(out).map_err(|error| self.explain(error))
    }
}
