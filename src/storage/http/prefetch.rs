//! Fetches announced ranges before they are read, with several requests in flight.

use super::client::Client;
use super::error::{FetchError, FetchResult};
use super::pages::{PAGE, PageCache, page_start};
use super::transfer::{Arrival, Transfer};
use crate::report::Cancel;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::mpsc::{Receiver, channel};

/// What one request asks for. An object store sends this in about twice the time that it takes to answer.
const REQUEST_BYTES: u64 = 8 << 20;
/// With 50 ms for each answer, this many bring up to 2 GB/s, which is more than can be decoded.
const MOST_REQUESTS: usize = 12;
/// A reader that stops early has then fetched little in vain. Each request that is used adds two.
const FIRST_REQUESTS: usize = 4;

/// Pages, each with its offset.
type FetchedPages = Vec<(u64, Vec<u8>)>;

/// A range that a thread of its own is fetching. Dropping it stops the thread.
struct RunningFetch {
    range: Range<u64>,
    outcome: Receiver<FetchResult<FetchedPages>>,
    cancel: Cancel,
}

impl RunningFetch {
    /// `None` if no thread can be started.
    fn start(range: Range<u64>, client: &Client) -> Option<Self> {
        let (sender, outcome) = channel();
        let fetch = Self { range: range.clone(), outcome, cancel: Cancel::new() };
        let cancel = fetch.cancel.clone();
        let mut client = client.clone();
        std::thread::Builder::new().spawn(move || sender.send(fetch_pages(range, &mut client, &cancel))).ok()?;
        Some(fetch)
    }
}

impl Drop for RunningFetch {
    fn drop(&mut self) {
        self.cancel.cancel();
    }
}

fn fetch_pages(range: Range<u64>, client: &mut Client, cancel: &Cancel) -> FetchResult<FetchedPages> {
    let mut transfer = Transfer::new(range);
    let mut pages = Vec::new();
    while !transfer.rest.is_empty() && !cancel.is_cancelled() {
        match transfer.next(client, &mut [])? {
            Arrival::Page { offset, bytes } => pages.push((offset, bytes)),
            Arrival::Whole(_) => return Err(FetchError::settled("the server has stopped obeying range requests")),
        }
    }
    Ok(pages)
}

/// Follows the last announcement that was large enough to need it.
#[derive(Default)]
pub struct Prefetcher {
    /// What it has brought. These are kept apart from other pages, so that they do not push out the index.
    pub pages: PageCache,
    /// The announced ranges that have not been asked for.
    planned: VecDeque<Range<u64>>,
    /// In the order in which they will be read.
    running: VecDeque<RunningFetch>,
    /// How many requests may be in flight now.
    allowed: usize,
}

impl Prefetcher {
    pub fn pays_for(runs: &VecDeque<Range<u64>>) -> bool {
        runs.len() > 1 || runs.iter().any(|run| run.end - run.start > REQUEST_BYTES)
    }

    /// Nothing is fetched until the first of it is read.
    pub fn plan(&mut self, runs: VecDeque<Range<u64>>) {
        self.planned = runs;
        self.allowed = FIRST_REQUESTS;
    }

    /// Returns whether `offset` is what was announced to come next, and so is now among its pages. What `other_pages`
    /// hold is not fetched.
    pub fn bring(&mut self, offset: u64, client: &Client, other_pages: &PageCache) -> FetchResult<bool> {
        let size = client.size().unwrap_or(0);
        if let Some(position) = self.running.iter().position(|fetch| fetch.range.contains(&offset)) {
            self.running.drain(..position);
        } else if self.next_range(size, other_pages).is_some_and(|next| next.contains(&offset)) {
            self.running.clear();
        } else {
            return Ok(false);
        }
        self.start_more(client, other_pages);
        let Some(fetch) = self.running.pop_front() else { return Ok(false) };
        let Ok(outcome) = fetch.outcome.recv() else { return Ok(false) };
        for (offset, bytes) in outcome? {
            self.pages.add(offset, bytes);
        }
        self.allowed = MOST_REQUESTS.min(self.allowed + 2);
        self.start_more(client, other_pages);
        Ok(self.pages.holds(offset))
    }

    fn start_more(&mut self, client: &Client, other_pages: &PageCache) {
        while self.running.len() < self.allowed
            && let Some(range) = self.next_range(client.size().unwrap_or(0), other_pages)
        {
            let Some(fetch) = RunningFetch::start(range, client) else { return self.planned.clear() };
            self.running.push_back(fetch);
        }
    }

    /// What to ask for next. It first strikes from the plan what is there, or on its way.
    fn next_range(&mut self, size: u64, other_pages: &PageCache) -> Option<Range<u64>> {
        let is_covered = |page: u64| {
            other_pages.holds(page)
                || self.pages.holds(page)
                || self.running.iter().any(|fetch| fetch.range.contains(&page))
        };
        loop {
            let run = self.planned.front_mut()?;
            let mut pages = (page_start(run.start)..run.end.min(size)).step_by(PAGE as usize);
            let Some(start) = pages.find(|&page| !is_covered(page)) else {
                self.planned.pop_front();
                continue;
            };
            run.start = start;
            let last = pages.take_while(|&page| page - start < REQUEST_BYTES && !is_covered(page)).last();
            return Some(start..size.min(last.unwrap_or(start) + PAGE));
        }
    }
}
