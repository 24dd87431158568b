//! Where an archive's bytes come from.

use crate::platform::file::read_exact_at;
use crate::threads::sync::lock;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// Bytes that can be read at any position, by several threads at once.
pub trait Source: Send + Sync {
    /// How many bytes there are.
    fn size(&self) -> io::Result<u64>;

    /// Fills all of `out` with the bytes from `offset` on.
    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()>;

    /// Says that these ranges are about to be read, in this order and in pieces. A slow source can then fetch
    /// neighbours together. They may reach past the end, and other reads may come between.
    fn expect_reads(&self, _ranges: &[Range<u64>]) {}

    /// Called when bytes fail their checksum. An error says that they are not damaged, but were replaced meanwhile.
    fn confirm_unchanged(&self) -> io::Result<()> {
        Ok(())
    }

    /// Whether reading is slow or billed, so that jobs should take trouble to read no byte twice.
    fn is_remote(&self) -> bool {
        false
    }
}

impl Source for File {
    fn size(&self) -> io::Result<u64> {
        // The metadata would say 0 for a block device.
        (&*self).seek(SeekFrom::End(0))
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        read_exact_at(self, out, offset)
    }
}

impl Source for &[u8] {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        usize::try_from(offset).ok().and_then(|offset| self.get(offset..)).unwrap_or_default().read_exact(out)
    }
}

macro_rules! source_behind {
    ($($pointer:ident),*) => {$(
        impl<S: Source + ?Sized> Source for $pointer<S> {
            fn size(&self) -> io::Result<u64> {
                (**self).size()
            }

            fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
                (**self).read_into(offset, out)
            }

            fn expect_reads(&self, ranges: &[Range<u64>]) {
                (**self).expect_reads(ranges);
            }

            fn confirm_unchanged(&self) -> io::Result<()> {
                (**self).confirm_unchanged()
            }

            fn is_remote(&self) -> bool {
                (**self).is_remote()
            }
        }
    )*};
}

source_behind!(Box, Arc);

/// A reader with one position, which threads take turns to use.
pub struct Seeking<R> {
    reader: Mutex<R>,
}

impl<R> Seeking<R> {
    pub fn new(reader: R) -> Self {
        Self { reader: Mutex::new(reader) }
    }
}

impl<R: Read + Seek + Send> Source for Seeking<R> {
    fn size(&self) -> io::Result<u64> {
        lock(&self.reader).seek(SeekFrom::End(0))
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let mut reader = lock(&self.reader);
        reader.seek(SeekFrom::Start(offset))?;
        reader.read_exact(out)
    }
}
