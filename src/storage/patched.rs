//! An archive's physical bytes, with the mended ones laid over them.

use super::source::Source;
use crate::platform::file::is_bad_sector;
use crate::threads::sync::lock;
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::sync::Mutex;

/// Enough to make the reading of small records cheap. Large payloads pass the buffer by.
const STREAM_BUFFER_BYTES: u64 = 64 << 10;
/// The unit in which disks fail.
const SECTOR: usize = 4096;

/// Mended bytes by physical offset. None is longer than a sector.
pub type Patches = Mutex<BTreeMap<u64, Vec<u8>>>;

/// Adds a patch. One that starts at the same place may be the longer, and then keeps its end.
pub fn lay_patch(patches: &Patches, offset: u64, bytes: Vec<u8>) {
    let mut patches = lock(patches);
    let patch = patches.entry(offset).or_default();
    patch.splice(..bytes.len().min(patch.len()), bytes);
}

/// The start of a source, read with its patches in place.
#[derive(Clone, Copy)]
pub struct PatchedSource<'a> {
    pub source: &'a dyn Source,
    /// Nothing is read from this offset on.
    pub len: u64,
    pub patches: &'a Patches,
}

impl<'a> PatchedSource<'a> {
    /// Appends the `len` bytes at `offset`, or as many as there are. A sector that the device
    /// cannot read counts as zeros, for the checksums to find and the parity to mend.
    pub fn append(&self, offset: u64, len: usize, out: &mut Vec<u8>) -> io::Result<()> {
        let len = self.len.saturating_sub(offset).min(len as u64) as usize;
        let start = out.len();
        out.resize(start + len, 0);
        self.fill(offset, &mut out[start..])
    }

    fn fill(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        if out.is_empty() {
            return Ok(());
        }
        let first_sector = SECTOR - (offset % SECTOR as u64) as usize;
        match self.source.read_into(offset, out) {
            Err(error) if !is_bad_sector(&error) => return Err(error),
            Err(_) if out.len() <= first_sector => out.fill(0),
            Err(_) => {
                let (head, rest) =
                    out.split_at_mut(first_sector + (out.len() - first_sector - 1) / SECTOR / 2 * SECTOR);
                self.fill(offset, head)?;
                self.fill(offset + head.len() as u64, rest)?;
            }
            Ok(()) => (),
        }
        for (&at, patch) in lock(self.patches).range(offset.saturating_sub(SECTOR as u64)..offset + out.len() as u64) {
            let patch = patch.get(offset.saturating_sub(at) as usize..).unwrap_or_default();
            let covered = &mut out[at.saturating_sub(offset) as usize..];
            let count = patch.len().min(covered.len());
            covered[..count].copy_from_slice(&patch[..count]);
        }
        Ok(())
    }

    pub fn bytes_at(&self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.append(offset, len, &mut bytes).map(|()| bytes)
    }

    pub fn stream_from(self, offset: u64) -> impl io::BufRead + 'a {
        io::BufReader::with_capacity(
            self.len.saturating_sub(offset).min(STREAM_BUFFER_BYTES) as usize,
            PatchedReader { source: self, offset },
        )
    }
}

impl Source for PatchedSource<'_> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len)
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.fill(offset, out)
    }
}

/// Reads a patched source from front to back.
struct PatchedReader<'a> {
    source: PatchedSource<'a>,
    offset: u64,
}

impl Read for PatchedReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.source.len.saturating_sub(self.offset).min(out.len() as u64) as usize;
        self.source.fill(self.offset, &mut out[..count])?;
        self.offset += count as u64;
        Ok(count)
    }
}
