//! Bytes that are put aside for a while: in memory while they are few, and then in a nameless file.

use super::crypt::Scrambler;
use crate::error::{Error, Result};
use crate::platform::file::{read_exact_at, write_all_at};
use crate::platform::nameless_file_in;
use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// Takes bytes at its end, and gives any of them back.
pub struct Scratch {
    /// Where the file is made, once one is needed.
    folder: PathBuf,
    /// The bytes after those in the file.
    pending: Vec<u8>,
    most_pending: usize,
    file: Option<File>,
    /// How many bytes the file holds.
    in_file: u64,
    /// Whether the bytes are encrypted on their way to the file.
    is_secret: bool,
    scrambler: Option<Scrambler>,
}

pub fn cannot_keep(folder: &Path) -> impl FnOnce(std::io::Error) -> Error {
    Error::file(folder, "keep a temporary file there")
}

impl Scratch {
    /// Bytes that are `secret` are encrypted on their way to the file.
    pub fn new(folder: PathBuf, most_in_memory: usize, is_secret: bool) -> Self {
        Self {
            folder,
            pending: Vec::new(),
            most_pending: most_in_memory,
            file: None,
            in_file: 0,
            is_secret,
            scrambler: None,
        }
    }

    pub fn len(&self) -> u64 {
        self.in_file + self.pending.len() as u64
    }

    /// Returns where the bytes now lie.
    pub fn append(&mut self, bytes: &[u8]) -> Result<Range<u64>> {
        let start = self.len();
        for piece in bytes.chunks(self.most_pending) {
            if self.pending.len() + piece.len() > self.most_pending {
                self.write_pending().map_err(cannot_keep(&self.folder))?;
            }
            self.pending.extend_from_slice(piece);
        }
        Ok(start..self.len())
    }

    fn write_pending(&mut self) -> std::io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(nameless_file_in(&self.folder)?),
        };
        if self.is_secret && self.scrambler.is_none() {
            self.scrambler = Some(Scrambler::new()?);
        }
        if let Some(scrambler) = &self.scrambler {
            scrambler.apply(self.in_file, &mut self.pending);
        }
        write_all_at(file, &self.pending, self.in_file)?;
        self.in_file += self.pending.len() as u64;
        self.pending.clear();
        Ok(())
    }

    /// Fills `out` with appended bytes from `offset` on.
    pub fn read(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        let (older, newer) = out.split_at_mut(self.in_file.saturating_sub(offset).min(out.len() as u64) as usize);
        if let Some(file) = &self.file {
            read_exact_at(file, older, offset).map_err(cannot_keep(&self.folder))?;
            if let Some(scrambler) = &self.scrambler {
                scrambler.apply(offset, older);
            }
        }
        newer.copy_from_slice(&self.pending[offset.saturating_sub(self.in_file) as usize..][..newer.len()]);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_range_comes_back_from_memory_or_the_file() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut scratch = Scratch::new(std::env::temp_dir(), 100, cfg!(feature = "encryption"));
        let mut all = Vec::new();
        for _ in 0..200 {
            let bytes: Vec<_> = (0..rng.usize(..250)).map(|_| rng.u8(..)).collect();
            assert_eq!(scratch.append(&bytes).unwrap().start, all.len() as u64);
            all.extend(bytes);
            let start = rng.usize(..=all.len());
            let mut out = vec![0; rng.usize(..=all.len() - start)];
            scratch.read(start as u64, &mut out).unwrap();
            assert_eq!(out, all[start..][..out.len()]);
        }
        let mut on_disk = [0; 100];
        read_exact_at(scratch.file.as_ref().unwrap(), &mut on_disk, 0).unwrap();
        assert_eq!(on_disk != all[..100], scratch.is_secret);
    }
}
