//! A sink that writes files one after another.

use super::blocks::SharedBytes;
use super::transfer::{Sink, TransferEnd};
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::report::Report;
use std::io::{self, Read, Write};

/// Writes the bytes of each file that it is given to one output.
pub struct Concatenation<'a> {
    out: &'a mut dyn Write,
    /// Whether holes are written as zeros. If not, they are left out.
    fills_holes: bool,
    /// How many files were written whole.
    pub files: u64,
    /// Their sizes, added up.
    pub bytes: u64,
}

impl<'a> Concatenation<'a> {
    pub fn new(out: &'a mut dyn Write, fills_holes: bool) -> Self {
        Self { out, fills_holes, files: 0, bytes: 0 }
    }
}

impl Sink for Concatenation<'_> {
    fn write(&mut self, bytes: SharedBytes) -> Result<()> {
        self.out.write_all(&bytes).map_err(Error::Write)
    }

    fn skip_hole(&mut self, len: u64) -> Result<()> {
        io::copy(&mut io::repeat(0).take(if self.fills_holes { len } else { 0 }), self.out)
            .map(drop)
            .map_err(Error::Write)
    }

    fn end(&mut self, names: &[Entry], ending: TransferEnd, _: &mut Report<'_>) -> Result<()> {
        if ending == TransferEnd::Intact {
            self.files += 1;
            self.bytes = self.bytes.saturating_add(names[0].size());
        }
        Ok(())
    }
}
