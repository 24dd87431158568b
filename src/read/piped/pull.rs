//! Turns the pipe reader, which pushes entries to a sink, into one that is asked for them.

use super::reader::StreamReader;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::read::blocks::SharedBytes;
use crate::read::transfer::{Delivery, OutputLimit, Sink, TransferEnd};
use crate::report::{Event, Report, Reporter, Severity};
use crate::storage::scratch::Scratch;
use std::collections::VecDeque;
use std::io::Read;
use std::ops::Range;

/// The content of a file with several names is kept, to be read under each. This much stays in memory.
const KEPT_IN_MEMORY: usize = 16 << 20;

/// One call of the sink, kept until the caller asks for it.
#[derive(Clone)]
enum QueuedItem {
    /// The names of the content that follows, or one entry without any.
    Names(Vec<Entry>),
    Bytes(SharedBytes),
    /// Bytes at this place in the scratch space.
    Kept(Range<u64>),
    /// A hole of this length.
    Zeros(u64),
    End(TransferEnd),
}

/// The sink that keeps what one step of the stream delivers.
#[derive(Default)]
struct ItemQueue {
    items: VecDeque<QueuedItem>,
}

impl Sink for ItemQueue {
    fn other(&mut self, entry: &Entry, _: &mut Report<'_>) -> Result<()> {
        self.items.extend([QueuedItem::Names(vec![entry.clone()]), QueuedItem::End(TransferEnd::Intact)]);
        Ok(())
    }

    fn begin(&mut self, names: &[Entry], _: &mut Report<'_>) -> Result<()> {
        self.items.push_back(QueuedItem::Names(names.to_vec()));
        Ok(())
    }

    fn write(&mut self, bytes: SharedBytes) -> Result<()> {
        self.items.push_back(QueuedItem::Bytes(bytes));
        Ok(())
    }

    fn skip_hole(&mut self, len: u64) -> Result<()> {
        self.items.push_back(QueuedItem::Zeros(len));
        Ok(())
    }

    fn end(&mut self, _: &[Entry], ending: TransferEnd, _: &mut Report<'_>) -> Result<()> {
        self.items.push_back(QueuedItem::End(ending));
        Ok(())
    }
}

/// Hands out the entries of a pipe one at a time, and reads the bytes of the current one.
pub struct PullReader<R> {
    /// `None` once it has ended or failed.
    stream: Option<StreamReader<R>>,
    queue: ItemQueue,
    /// Those that were met and have not been returned as errors yet.
    problems: VecDeque<String>,
    /// The names that are still to come for the kept content.
    later_names: VecDeque<Entry>,
    /// That content, to be queued again for each name.
    replay: Vec<QueuedItem>,
    /// The bytes that `replay` points to.
    kept: Scratch,
    /// Whether the archive is encrypted, so that no plain byte may reach a temporary file.
    is_secret: bool,
}

fn empty_scratch(is_secret: bool) -> Scratch {
    Scratch::new(std::env::temp_dir(), KEPT_IN_MEMORY, is_secret)
}

impl<R: Read> PullReader<R> {
    pub fn new(stream: StreamReader<R>) -> Self {
        Self {
            is_secret: stream.is_encrypted,
            kept: empty_scratch(stream.is_encrypted),
            stream: Some(stream),
            queue: ItemQueue::default(),
            problems: VecDeque::new(),
            later_names: VecDeque::new(),
            replay: Vec::new(),
        }
    }

    fn next_item(&mut self) -> Result<Option<QueuedItem>> {
        while self.queue.items.is_empty()
            && let Some(mut stream) = self.stream.take()
        {
            let mut report = Reporter::new(None, |event| match event {
                Event::Message(message) if message.severity == Severity::Problem => {
                    self.problems.push_back(message.to_string());
                }
                _ => (),
            });
            let output_limit = OutputLimit::new(None);
            let mut delivery =
                Delivery { sink: &mut self.queue, report: &mut report, output_limit, wants: &mut |_| true };
            self.stream = stream.step(&mut delivery)?.then_some(stream);
        }
        Ok(self.queue.items.pop_front())
    }

    /// Passes over what is left of the last entry. Each problem that was met is one error.
    pub fn next_entry(&mut self) -> Result<Option<Entry>> {
        if let Some(problem) = self.problems.pop_front() {
            return Err(Error::Damaged(problem));
        }
        if let Some(name) = self.later_names.pop_front() {
            for item in self.replay.iter().rev() {
                self.queue.items.push_front(item.clone());
            }
            return Ok(Some(name));
        }
        loop {
            match self.next_item()? {
                Some(QueuedItem::Names(mut names)) if names.len() == 1 => return Ok(names.pop()),
                Some(QueuedItem::Names(names)) => {
                    self.keep_content()?;
                    self.later_names = names.into();
                    return self.next_entry();
                }
                Some(_) => (),
                None if self.problems.is_empty() => return Ok(None),
                None => return self.next_entry(),
            }
        }
    }

    fn keep_content(&mut self) -> Result<()> {
        self.replay = Vec::new();
        self.kept = empty_scratch(self.is_secret);
        while !matches!(self.replay.last(), Some(QueuedItem::End(_))) {
            let item = match self.next_item()? {
                Some(QueuedItem::Bytes(bytes)) => QueuedItem::Kept(self.kept.append(&bytes)?),
                other => other.unwrap_or(QueuedItem::End(TransferEnd::Void)),
            };
            self.replay.push(item);
        }
        Ok(())
    }

    /// The next bytes of the current entry. `out` must not be empty.
    pub fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        let fitting = |len: u64| len.min(out.len() as u64) as usize;
        let (count, rest) = match self.next_item()? {
            Some(QueuedItem::Bytes(bytes)) => {
                let count = fitting(bytes.len() as u64);
                out[..count].copy_from_slice(&bytes[..count]);
                (count, bytes.part(count..bytes.len()).filter(|rest| !rest.is_empty()).map(QueuedItem::Bytes))
            }
            Some(QueuedItem::Kept(range)) => {
                let count = fitting(range.end - range.start);
                self.kept.read(range.start, &mut out[..count])?;
                (
                    count,
                    Some(range.start + count as u64..range.end).filter(|rest| !rest.is_empty()).map(QueuedItem::Kept),
                )
            }
            Some(QueuedItem::Zeros(len)) => {
                let count = fitting(len);
                out[..count].fill(0);
                (count, Some(len - count as u64).filter(|&rest| rest > 0).map(QueuedItem::Zeros))
            }
            end @ Some(QueuedItem::End(TransferEnd::Intact)) => (0, end),
            other => {
                if let Some(item) = other {
                    self.queue.items.push_front(item);
                }
                return Err(Error::Damaged("the file is lost, or its writer could not read it to its end".to_owned()));
            }
        };
        if let Some(item) = rest {
            self.queue.items.push_front(item);
        }
        Ok(count)
    }
}
