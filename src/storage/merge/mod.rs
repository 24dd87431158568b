//! Makes one archive out of several damaged copies, by taking each byte from a copy in which a checksum vouches for it.
//!
//! It needs no key, and decodes nothing. The result may still be damaged where all copies are. It is read like any
//! other source, so parity and spare copies mend the rest, and every check applies to it.

mod comparison;
mod records;
mod shards;
mod splice;

use super::patched::{PatchedSource, Patches};
use super::sections::Sections;
use super::source::Source;
use super::tail::TailKind;
use crate::error::{Error, Result, cause_of};
use crate::report::{MessageKind, Report, Severity};
use comparison::Comparison;
use std::collections::BTreeMap;
use std::fmt;
use std::io;
use std::ops::Range;

/// One of the copies that are merged.
struct ArchiveCopy {
    /// For messages.
    name: String,
    source: Box<dyn Source>,
    /// How many of its bytes count.
    len: u64,
}

impl ArchiveCopy {
    fn new(name: String, source: Box<dyn Source>) -> Result<Self> {
        let mut copy = Self { name, source, len: 0 };
        copy.len = match Sections::open(&copy.source) {
            // Another update may have taken its place in the other copies.
            Ok(sections) if sections.tail.kind == TailKind::Unfinished => sections.last.end(),
            _ => copy.source.size().map_err(|error| Error::Read(copy.named(&error)))?,
        };
        Ok(copy)
    }

    fn named(&self, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("{}: {}", self.name, cause_of(error)))
    }

    /// Fills as much of `out` as the copy has bytes for, and returns how much that is. A bad sector reads as zeros.
    fn read(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        let count = self.len.saturating_sub(offset).min(out.len() as u64) as usize;
        let file = PatchedSource { source: &self.source, len: self.len, patches: &Patches::default() };
        file.read_into(offset, &mut out[..count]).map_err(|error| self.named(&error))?;
        Ok(count)
    }
}

/// The bytes of one archive, taken from several copies of it. [`merge_copies`](crate::merge_copies) makes it.
pub struct MergedCopies {
    copies: Vec<ArchiveCopy>,
    /// That of the longest copy.
    len: u64,
    /// From each of these offsets up to the next, the bytes come from the copy with this number.
    choices: BTreeMap<u64, usize>,
}

/// Some stretches of the file, one after another, as each copy has them. Where a copy is cut off, it is filled up from
/// the merged bytes.
struct Readings {
    places: Vec<Range<u64>>,
    /// The first is what has been merged so far, and one for each copy follows.
    all: Vec<Vec<u8>>,
}

impl Readings {
    /// The same part of each.
    fn part(&self, range: Range<usize>) -> Vec<&[u8]> {
        self.all.iter().map(|reading| &reading[range.clone()]).collect()
    }
}

impl MergedCopies {
    /// Fails if the copies are not of one archive. Where nothing speaks for any copy, the first is taken.
    pub(crate) fn new(named: Vec<(String, Box<dyn Source>)>, report: &mut Report<'_>) -> Result<Self> {
        let copies = named.into_iter().map(|(name, source)| ArchiveCopy::new(name, source));
        let copies = copies.collect::<Result<Vec<_>>>()?;
        let len = copies.iter().map(|copy| copy.len).max();
        let len = len.ok_or_else(|| Error::Invalid("there is no copy to merge".to_owned()))?;
        let mut merged = Self { copies, len, choices: BTreeMap::from([(0, 0)]) };
        for number in (0..merged.copies.len()).rev() {
            merged.choose(0..merged.copies[number].len, number);
        }
        let comparison = Comparison::of(&merged, report)?;
        // Shards come first, since they leave fewer differences for a long record's one checksum to decide.
        shards::settle(&mut merged, &comparison, report)?;
        records::settle(&mut merged, &comparison, report)?;
        comparison.check_agreement(&merged, report)?;
        merged.describe(&comparison, report);
        Ok(merged)
    }

    fn describe(&self, comparison: &Comparison, report: &mut Report<'_>) {
        for (copy, &is_recognised) in self.copies.iter().zip(&comparison.is_recognised) {
            let name = &copy.name;
            if !is_recognised {
                let text = format!("nothing of an archive was found in {name}");
                report.about_archive(Severity::Warning, MessageKind::Damage, text);
            } else if copy.len < self.len {
                let missing = self.len - copy.len;
                let text = format!("{name} lacks the last {missing} bytes: it is cut off, or is from before an update");
                report.about_archive(Severity::Notice, MessageKind::Version, text);
            }
        }
    }

    /// The error for copies that both have intact bytes at this offset, but not the same ones.
    fn disagreement(&self, one: usize, other: usize, offset: u64) -> Error {
        let first = &self.copies[one.min(other)].name;
        let second = &self.copies[one.max(other)].name;
        Error::Invalid(format!(
            "{first} and {second} differ at offset {offset} in a way that damage does not explain: they are different \
             archives, or were changed after they were copied; leave one of them out"
        ))
    }

    fn choice_at(&self, offset: u64) -> usize {
        self.choices.range(..=offset).next_back().map_or(0, |(_, &copy)| copy)
    }

    fn choose(&mut self, range: Range<u64>, copy: usize) {
        if range.is_empty() {
            return;
        }
        let after = self.choice_at(range.end);
        while let Some((&start, _)) = self.choices.range(range.start..=range.end).next() {
            self.choices.remove(&start);
        }
        if range.start == 0 || self.choice_at(range.start) != copy {
            self.choices.insert(range.start, copy);
        }
        if after != copy {
            self.choices.insert(range.end, after);
        }
    }

    /// What lies past the end of all copies reads as zeros.
    fn readings(&self, places: Vec<Range<u64>>) -> Result<Readings> {
        let mut all = vec![Vec::new(); 1 + self.copies.len()];
        for place in &places {
            let mut merged = vec![0; (place.end - place.start) as usize];
            let count = self.len.saturating_sub(place.start).min(merged.len() as u64) as usize;
            self.read_into(place.start.min(self.len), &mut merged[..count]).map_err(Error::Read)?;
            for (copy, reading) in self.copies.iter().zip(&mut all[1..]) {
                let start = reading.len();
                reading.extend_from_slice(&merged);
                copy.read(place.start, &mut reading[start..]).map_err(Error::Read)?;
            }
            all[0].append(&mut merged);
        }
        Ok(Readings { places, all })
    }

    /// Chooses copies so that the bytes from `start` on in the readings become `right`. Each of those is in some reading.
    fn adopt(&mut self, readings: &Readings, start: usize, right: &[u8]) {
        let end = start + right.len();
        let mut place_start = 0;
        for place in &readings.places {
            let place_end = place_start + (place.end - place.start) as usize;
            let mut at = start.max(place_start);
            while at < end.min(place_end) {
                let rest = &right[at - start..end.min(place_end) - start];
                let offset = place.start + (at - place_start) as u64;
                let matching = |reading: &[u8]| rest.iter().zip(&reading[at..]).take_while(|(a, b)| a == b).count();
                let mut longest = matching(&readings.all[0]);
                let mut best = None;
                for (number, copy) in self.copies.iter().enumerate() {
                    let len =
                        (matching(&readings.all[1 + number]) as u64).min(copy.len.saturating_sub(offset)) as usize;
                    if len > longest {
                        longest = len;
                        best = Some(number);
                    }
                }
                if let Some(copy) = best {
                    self.choose(offset..offset + longest as u64, copy);
                }
                at += longest.max(1);
            }
            place_start = place_end;
        }
    }
}

impl Source for MergedCopies {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len)
    }

    fn read_into(&self, mut offset: u64, mut out: &mut [u8]) -> io::Result<()> {
        while !out.is_empty() {
            let next = self.choices.range(offset.saturating_add(1)..).next().map_or(u64::MAX, |(&start, _)| start);
            let wanted = (next - offset).min(out.len() as u64) as usize;
            let count = self.copies[self.choice_at(offset)].read(offset, &mut out[..wanted])?;
            if count == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            out = &mut out[count..];
            offset += count as u64;
        }
        Ok(())
    }

    fn confirm_unchanged(&self) -> io::Result<()> {
        self.copies.iter().try_for_each(|copy| copy.source.confirm_unchanged())
    }
}

impl fmt::Debug for MergedCopies {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("MergedCopies").field("copies", &self.copies.len()).field("len", &self.len).finish()
    }
}
