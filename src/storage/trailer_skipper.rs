//! Reads an archive front to back without its trailers, and checks them if asked.

use super::tail::Tail;
use crate::format::recovery::{GROUP_BYTES, Geometry, TrailerCheck};
use std::io::{self, BufRead, Read};

/// What a reader does with the recovery data that it passes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Trailers {
    Skip,
    Check,
}

/// Reads the logical bytes of a section from its physical ones.
pub struct TrailerSkipper<R> {
    input: R,
    pub geometry: Geometry,
    /// `None` if trailers are only skipped.
    checker: Option<TrailerCheck>,
    offset: u64,
    /// The logical offset at which the next trailer comes, unless the records end sooner.
    group_end: u64,
    /// Physical offsets of the trailers that differ from what their groups call for.
    pub wrong_trailers: Vec<u64>,
}

impl<R: BufRead> TrailerSkipper<R> {
    pub fn new(input: R, geometry: Geometry, trailers: Trailers) -> Self {
        Self {
            input,
            geometry,
            checker: match trailers {
                Trailers::Skip => None,
                Trailers::Check => Some(TrailerCheck::default()),
            },
            offset: 0,
            group_end: GROUP_BYTES,
            wrong_trailers: Vec::new(),
        }
    }

    /// The logical offset of the next byte.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Returns how many of the trailer's bytes are missing.
    fn pass_trailer(&mut self) -> io::Result<u64> {
        let group = self.geometry.group_ending(self.offset);
        let mut found = Vec::new();
        self.input.by_ref().take(group.trailer_bytes() as u64).read_to_end(&mut found)?;
        if self.checker.as_mut().is_some_and(|checker| !checker.accepts(group, &found)) {
            self.wrong_trailers.push(group.trailer_offset());
        }
        self.group_end += GROUP_BYTES;
        Ok((group.trailer_bytes() - found.len()) as u64)
    }

    /// Passes the last trailer. Returns how many bytes it lacks, and what follows it.
    pub fn finish(&mut self) -> io::Result<(u64, Tail)> {
        let missing = if self.offset + GROUP_BYTES > self.group_end { self.pass_trailer()? } else { 0 };
        // Later versions are never read in the same pass.
        let is_appendable = false;
        Ok((missing, Tail::examine(&mut self.input, None, is_appendable)?))
    }

    /// Passes over bytes until the next is `byte`, or the input ends.
    pub fn skip_to(&mut self, byte: u8) -> io::Result<()> {
        loop {
            let room = self.room()?;
            let buffered = self.input.fill_buf()?;
            let buffered = &buffered[..buffered.len().min(room)];
            let count = memchr::memchr(byte, buffered).unwrap_or(buffered.len());
            if count == 0 {
                return Ok(());
            }
            if let Some(checker) = &mut self.checker {
                checker.absorb(&buffered[..count]);
            }
            self.input.consume(count);
            self.offset += count as u64;
        }
    }

    fn room(&mut self) -> io::Result<usize> {
        if self.offset == self.group_end {
            self.pass_trailer()?;
        }
        Ok((self.group_end - self.offset) as usize)
    }
}

impl<R: BufRead> Read for TrailerSkipper<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let room = self.room()?.min(out.len());
        let count = self.input.read(&mut out[..room])?;
        if let Some(checker) = &mut self.checker {
            checker.absorb(&out[..count]);
        }
        self.offset += count as u64;
        Ok(count)
    }
}
