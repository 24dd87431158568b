//! One range on its way from the server, over as many requests as that takes.

use super::client::Client;
use super::error::{FetchError, FetchResult};
use super::pages::PAGE;
use super::reply::Reply;
use super::retry::FailedTries;
use crate::error::cause_of;
use crate::text::escape_path;
use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;

/// A download is written this much at a time, which is enough to make the system calls cheap.
const COPY_BYTES: usize = 128 << 10;

/// A range that is being fetched, page by page.
pub struct Transfer {
    /// What has yet to arrive.
    pub rest: Range<u64>,
    /// `None` if the rest has yet to be asked for.
    reply: Option<Reply>,
}

/// What the next step of a transfer has brought.
pub enum Arrival {
    Page {
        offset: u64,
        bytes: Vec<u8>,
    },
    /// The server ignored the range.
    Whole(Box<Reply>),
}

impl Transfer {
    pub fn new(range: Range<u64>) -> Self {
        Self { rest: range, reply: None }
    }

    /// Each page has its own count of tries, so a long transfer survives any number of breaks.
    pub fn next(&mut self, client: &mut Client, waiting: &mut [Self]) -> FetchResult<Arrival> {
        let offset = self.rest.start;
        let mut tries = FailedTries::default();
        let mut bytes = vec![0; PAGE as usize];
        loop {
            let filled = (self.rest.start - offset) as usize;
            if filled == bytes.len() || self.rest.is_empty() {
                bytes.truncate(filled);
                return Ok(Arrival::Page { offset, bytes });
            }
            match self.step(client, &mut bytes[filled..]) {
                Ok(Some(whole)) => return Ok(Arrival::Whole(Box::new(whole))),
                // A reply has ended well, though it held less than was asked for.
                Ok(None) if self.reply.is_none() => tries = FailedTries::default(),
                Ok(None) => (),
                Err(failure) => {
                    // The server may allow no more connections than those that wait have open.
                    for other in waiting.iter_mut() {
                        other.reply = None;
                    }
                    client.pause_after(failure, &mut tries)?;
                }
            }
        }
    }

    /// Asks or reads, once. Returns a reply that holds the whole file.
    fn step(&mut self, client: &mut Client, out: &mut [u8]) -> FetchResult<Option<Reply>> {
        if let Some(mut reply) = self.reply.take() {
            let count = reply.read(out)?;
            self.rest.start += count as u64;
            client.traffic.add_received(count);
            // A server may send less than it was asked for.
            self.reply = (count > 0).then_some(reply);
            return Ok(None);
        }
        let reply = client.get(self.rest.clone())?;
        if reply.is_whole {
            return Ok(Some(reply));
        }
        self.rest.end = self.rest.end.min(client.size().unwrap_or(u64::MAX));
        self.reply = Some(reply);
        Ok(None)
    }
}

/// A whole file, in a temporary one.
pub struct Download {
    pub file: File,
    pub size: u64,
}

impl Download {
    /// After a break, it starts again.
    pub fn of(first: Reply, client: &mut Client) -> FetchResult<Self> {
        let mut outcome = Self::copy(first, client);
        let mut tries = FailedTries::default();
        while let Err(failure) = outcome {
            client.pause_after(failure, &mut tries)?;
            let whole = 0..client.size().unwrap_or(i64::MAX as u64).max(1);
            outcome = client.get(whole).and_then(|reply| Self::copy(reply, client));
        }
        outcome
    }

    fn copy(mut reply: Reply, client: &Client) -> FetchResult<Self> {
        let mut file = tempfile::tempfile().map_err(cannot_keep)?;
        let mut buffer = vec![0; COPY_BYTES];
        let mut size = 0;
        loop {
            let count = reply.read(&mut buffer)?;
            size += count as u64;
            client.traffic.add_received(count);
            match client.size() {
                Some(expected) if size > expected => return Err(FetchError::changed()),
                Some(expected) if size < expected && count == 0 => return Err(FetchError::cut_short()),
                _ if count == 0 => return Ok(Self { file, size }),
                _ => file.write_all(&buffer[..count]).map_err(cannot_keep)?,
            }
        }
    }
}

pub fn cannot_keep(error: io::Error) -> FetchError {
    let folder = escape_path(&std::env::temp_dir());
    FetchError::settled(format!(
        "cannot keep the download in {folder}: {}; TMPDIR can name another folder",
        cause_of(&error)
    ))
}
