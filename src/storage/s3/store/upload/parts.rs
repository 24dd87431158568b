//! Keeps several parts of an upload on their way.

use super::multipart::Multipart;
use super::sizes::MOST_PARTS;
use crate::storage::http::error::{FetchError, FetchResult};
use crate::threads::pool::{Pool, Worker};
use std::ops::Range;
use std::sync::Arc;

/// Copies cost no memory here.
const MOST_COPIES: usize = 8;
/// Four connections fill most lines.
const MOST_SENT_PARTS: usize = 4;
/// Of longer parts only two are on their way, to save memory.
const LONGEST_ORDINARY_PART: usize = 64 << 20;

/// Where a part's bytes come from.
pub enum PartContent {
    Sent(Vec<u8>),
    /// A range of the old object, and that object's tag.
    Copied(Range<u64>, String),
}

/// Makes the request for one part.
#[derive(Default)]
struct PartWorker;

impl Worker for PartWorker {
    /// With the part's number.
    type Task = (Arc<Multipart>, usize, PartContent);
    type Output = FetchResult<String>;

    fn run(&mut self, (upload, number, content): Self::Task) -> Self::Output {
        match content {
            PartContent::Sent(bytes) => upload.send_part(number, &bytes),
            PartContent::Copied(range, source_tag) => upload.copy_part(number, &range, &source_tag),
        }
    }
}

/// The parts of one upload, in order.
pub struct PartQueue {
    pub upload: Arc<Multipart>,
    pool: Pool<PartWorker>,
    running: usize,
    /// Of the parts that have arrived.
    tags: Vec<String>,
}

impl PartQueue {
    pub fn new(upload: Arc<Multipart>) -> Self {
        Self { upload, pool: Pool::new(MOST_COPIES, 0, 0), running: 0, tags: Vec::new() }
    }

    /// Waits while too many are on their way. The failure may be that of an earlier part.
    pub fn push(&mut self, content: PartContent) -> FetchResult<()> {
        let most_running = match &content {
            PartContent::Copied(..) => MOST_COPIES,
            PartContent::Sent(bytes) if bytes.len() <= LONGEST_ORDINARY_PART => MOST_SENT_PARTS,
            PartContent::Sent(_) => 2,
        };
        self.wait_until_at_most(most_running - 1)?;
        let number = self.tags.len() + self.running + 1;
        if number > MOST_PARTS {
            let text = "the object is too large for 10,000 parts of this size; EAH_S3_PART_MIB can set larger ones";
            return Err(FetchError::settled(text));
        }
        self.pool.submit((Arc::clone(&self.upload), number, content));
        self.running += 1;
        Ok(())
    }

    /// Waits for all parts, and returns their tags.
    pub fn finish(&mut self) -> FetchResult<&[String]> {
        self.wait_until_at_most(0)?;
        Ok(&self.tags)
    }

    fn wait_until_at_most(&mut self, running: usize) -> FetchResult<()> {
        while self.running > running
            && let Some(outcome) = self.pool.wait()
        {
            self.running -= 1;
            self.tags.push(outcome?);
        }
        Ok(())
    }

    /// A part that arrived after the abort could be kept and billed, so the parts are stopped first.
    pub fn abort(mut self) -> FetchResult<()> {
        self.upload.cancel.cancel();
        while self.pool.wait().is_some() {}
        self.upload.abort()
    }
}
