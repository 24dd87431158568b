//! Builds the tree of decoders that a solid run asks for.

use super::cipher::SevenZipPassword;
use super::runs::{CoderInput, SevenZipCoder, SolidRun};
use crate::convert::decoders::{self, ByteReader, Compression, Decompressor, LzmaEnd, MemoryAllowance, bad_properties};
use crate::convert::listed::{range_reader, unsupported};
use crate::error::Error;
use crate::storage::source::Source;
use lzma_rust2::filter::bcj::BcjReader;
use lzma_rust2::filter::bcj2::Bcj2Reader;
use lzma_rust2::filter::delta::DeltaReader;
use std::io::{self, Read};

const COPY: &[u8] = &[0x00];
const DELTA: &[u8] = &[0x03];
const LZMA: &[u8] = &[0x03, 0x01, 0x01];
const LZMA2: &[u8] = &[0x21];
const PPMD: &[u8] = &[0x03, 0x04, 0x01];
const DEFLATE: &[u8] = &[0x04, 0x01, 0x08];
const DEFLATE_64: &[u8] = &[0x04, 0x01, 0x09];
const BZIP2: &[u8] = &[0x04, 0x02, 0x02];
const ZSTD: &[u8] = &[0x04, 0xf7, 0x11, 0x01];
const AES: &[u8] = &[0x06, 0xf1, 0x07, 0x01];
/// The filter for x86 code that has four inputs.
const BCJ2: &[u8] = &[0x03, 0x03, 0x01, 0x1b];

/// Starts a filter for one kind of machine code, at an address.
type StartBranchFilter<'a> = fn(ByteReader<'a>, usize) -> BcjReader<ByteReader<'a>>;

fn branch_filter<'a>(method: &[u8]) -> Option<StartBranchFilter<'a>> {
    Some(match method {
        [0x03, 0x03, 0x01, 0x03] => BcjReader::new_x86,
        [0x03, 0x03, 0x02, 0x05] => BcjReader::new_ppc,
        [0x03, 0x03, 0x04, 0x01] => BcjReader::new_ia64,
        [0x03, 0x03, 0x05, 0x01] => BcjReader::new_arm,
        [0x03, 0x03, 0x07, 0x01] => BcjReader::new_arm_thumb,
        [0x03, 0x03, 0x08, 0x05] => BcjReader::new_sparc,
        [0x0a] => BcjReader::new_arm64,
        [0x0b] => BcjReader::new_riscv,
        _ => return None,
    })
}

impl SolidRun {
    pub fn is_encrypted(&self) -> bool {
        self.coders.iter().any(|coder| coder.method == AES)
    }
}

/// Opens solid runs.
#[derive(Clone, Copy)]
pub struct RunOpener<'a> {
    pub source: &'a dyn Source,
    pub password: Option<&'a SevenZipPassword>,
    /// For all decoders of one run together.
    pub allowance: MemoryAllowance,
}

impl<'a> RunOpener<'a> {
    pub fn open(mut self, run: &SolidRun) -> io::Result<ByteReader<'a>> {
        self.open_input(run, &CoderInput::Coder(run.last_coder))
    }

    fn open_input(&mut self, run: &SolidRun, input: &CoderInput) -> io::Result<ByteReader<'a>> {
        let coder = match input {
            CoderInput::Packed(range) => return Ok(range_reader(self.source, range.clone())),
            CoderInput::Coder(number) => &run.coders[*number],
        };
        let inputs = coder.inputs.iter().map(|input| self.open_input(run, input)).collect::<io::Result<Vec<_>>>()?;
        let decoder = if coder.method == BCJ2 {
            Box::new(Bcj2Reader::try_new(inputs, coder.output_size)?)
        } else {
            let [input] = inputs.try_into().map_err(|_| unknown_method(&coder.method))?;
            self.decode(coder, input)?
        };
        Ok(Box::new(decoder.take(coder.output_size)))
    }

    fn decode(&mut self, coder: &SevenZipCoder, input: ByteReader<'a>) -> io::Result<ByteReader<'a>> {
        let properties = &coder.properties[..];
        let size = coder.output_size;
        Ok(match &coder.method[..] {
            COPY => input,
            LZMA => decoders::lzma(input, properties, LzmaEnd { size, has_marker: false }, &mut self.allowance)?,
            LZMA2 => decoders::lzma2(input, properties, size, &mut self.allowance)?,
            PPMD => decoders::ppmd_7(input, properties, &mut self.allowance)?,
            DEFLATE => decoders::deflate(input),
            DEFLATE_64 => decoders::deflate64(input),
            BZIP2 => Box::new(Decompressor::new(Compression::Bzip2, input, self.allowance)),
            ZSTD => Box::new(Decompressor::new(Compression::Zstd, input, self.allowance.split_off_half())),
            AES => self.password.ok_or(Error::PasswordNeeded)?.decrypt(input, properties)?,
            DELTA => {
                let &[distance_less_one] = properties else { return Err(bad_properties()) };
                Box::new(DeltaReader::new(input, usize::from(distance_less_one) + 1))
            }
            method => {
                let start = branch_filter(method).ok_or_else(|| unknown_method(method))?;
                let address = properties.first_chunk().map_or(0, |&bytes| u32::from_le_bytes(bytes));
                Box::new(start(input, address as usize))
            }
        })
    }
}

fn unknown_method(method: &[u8]) -> io::Error {
    let name = match method {
        [0x04, 0xf7, 0x11, 0x02] => "Brotli".to_owned(),
        [0x04, 0xf7, 0x11, 0x04] => "LZ4".to_owned(),
        _ => format!("method {}", method.iter().map(|byte| format!("{byte:02X}")).collect::<String>()),
    };
    unsupported(&format!("it is compressed with {name}"))
}
