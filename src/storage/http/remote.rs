//! Serves reads from the pages, from transfers that are under way, or from new ones.

use super::client::Client;
use super::error::{FetchError, FetchResult, RetryOutlook};
use super::pages::{PAGE, PageCache};
use super::planner::{CHEAP_GAP, RangePlanner, WIDEST_GUESS, joined_runs};
use super::prefetch::Prefetcher;
use super::reply::Reply;
use super::transfer::{Arrival, Download, Transfer, cannot_keep};
use crate::platform::file::read_exact_at;
use crate::report::{Message, MessageKind, Severity};
use std::io::ErrorKind;
use std::ops::Range;

/// So many readers can take turns without a new request at each.
const MOST_TRANSFERS: usize = 8;

/// Is told before the whole file is downloaded.
type NoticeListener = Box<dyn FnMut(&Message) + Send>;

/// A file on a server, and all that has been fetched of it.
pub struct RemoteFile {
    pub client: Client,
    planner: RangePlanner,
    /// `None` if one connection is to do.
    pub prefetcher: Option<Prefetcher>,
    pub listener: Option<NoticeListener>,
    pages: PageCache,
    /// The last used comes last.
    transfers: Vec<Transfer>,
    /// The whole file, once the server has shown that it sends no ranges.
    download: Option<Download>,
    /// `None` before the first request. A failure here is the answer to all later reads.
    size: Option<FetchResult<u64>>,
    /// Whether bytes have come since the last reply that was asked for only to see its headers.
    is_unconfirmed: bool,
}

impl RemoteFile {
    pub fn new(client: Client) -> Self {
        Self {
            client,
            planner: RangePlanner::default(),
            prefetcher: None,
            listener: None,
            pages: PageCache::default(),
            transfers: Vec::new(),
            download: None,
            size: None,
            is_unconfirmed: false,
        }
    }

    /// The request for the header brings the size too. A signed URL allows no HEAD.
    pub fn size(&mut self) -> FetchResult<u64> {
        if let Some(known) = &self.size {
            return known.clone();
        }
        let outcome = self.advance(Transfer::new(0..PAGE), 0);
        let size = self.download.as_ref().map(|download| download.size).or(self.client.size());
        self.size.insert(outcome.map(|()| size.unwrap_or(0))).clone()
    }

    pub fn expect(&mut self, ranges: &[Range<u64>]) {
        let runs = joined_runs(ranges);
        match &mut self.prefetcher {
            Some(prefetcher) if Prefetcher::pays_for(&runs) => prefetcher.plan(runs),
            _ => self.planner.expect(runs),
        }
    }

    pub fn read_into(&mut self, mut offset: u64, mut out: &mut [u8]) -> FetchResult<()> {
        let size = self.size()?;
        let Some(end) = offset.checked_add(out.len() as u64).filter(|&end| end <= size) else {
            return Err(FetchError {
                kind: ErrorKind::UnexpectedEof,
                ..FetchError::settled("the read passes the file's end")
            });
        };
        while !out.is_empty() {
            if let Some(download) = &self.download {
                return read_exact_at(&download.file, out, offset).map_err(cannot_keep);
            }
            let prefetched = || self.prefetcher.as_ref()?.pages.bytes_from(offset);
            let Some(bytes) = self.pages.bytes_from(offset).or_else(prefetched) else {
                self.fetch(offset..end, size)?;
                continue;
            };
            let (now, later) = out.split_at_mut(bytes.len().min(out.len()));
            now.copy_from_slice(&bytes[..now.len()]);
            offset += now.len() as u64;
            out = later;
        }
        Ok(())
    }

    /// Brings at least the first byte of `wanted`.
    fn fetch(&mut self, wanted: Range<u64>, size: u64) -> FetchResult<()> {
        let offset = wanted.start;
        if let Some(prefetcher) = &mut self.prefetcher {
            let outcome = prefetcher.bring(offset, &self.client, &self.pages);
            if outcome.inspect_err(|failure| self.remember(failure))? {
                self.is_unconfirmed = true;
                return Ok(());
            }
        }
        let is_about_to_bring =
            |Transfer { rest, .. }: &Transfer| rest.contains(&offset) && offset - rest.start <= WIDEST_GUESS;
        let transfer = match self.transfers.iter().rposition(is_about_to_bring) {
            Some(index) => self.transfers.remove(index),
            None => Transfer::new(self.planner.request_for(wanted, size, &self.pages)),
        };
        self.advance(transfer, offset).inspect_err(|failure| self.remember(failure))
    }

    /// A file that is written over while a reply is under way shows that only in the next reply's headers.
    pub fn confirm_unchanged(&mut self) -> FetchResult<()> {
        if self.size()? > 0 && self.is_unconfirmed {
            let probe = Transfer::new(0..1).next(&mut self.client, &mut self.transfers);
            probe.inspect_err(|failure| self.remember(failure))?;
            self.is_unconfirmed = false;
        }
        Ok(())
    }

    fn remember(&mut self, failure: &FetchError) {
        if failure.outlook == RetryOutlook::Changed {
            self.size = Some(Err(failure.clone()));
        }
    }

    /// Takes pages up to the one with `offset`. A short rest is taken too, so that the connection can be used again.
    fn advance(&mut self, mut transfer: Transfer, offset: u64) -> FetchResult<()> {
        while !transfer.rest.is_empty() {
            if transfer.rest.start > offset && transfer.rest.end - transfer.rest.start > CHEAP_GAP {
                if self.transfers.len() == MOST_TRANSFERS {
                    self.transfers.remove(0);
                }
                self.transfers.push(transfer);
                break;
            }
            self.is_unconfirmed = true;
            match transfer.next(&mut self.client, &mut self.transfers)? {
                Arrival::Page { offset, bytes } => self.pages.add(offset, bytes),
                Arrival::Whole(reply) => return self.download_all(*reply),
            }
        }
        Ok(())
    }

    fn download_all(&mut self, reply: Reply) -> FetchResult<()> {
        // For a file that fits in the first request, all of it is the right answer.
        let is_small = reply.validators.size.is_some_and(|size| size <= PAGE);
        if let Some(mut listener) = self.listener.take()
            && !is_small
        {
            let text = "the server ignores range requests, so the whole archive is downloaded to a temporary file";
            listener(&Message::about_archive(Severity::Notice, MessageKind::Advice, text));
        }
        self.transfers.clear();
        self.download = Some(Download::of(reply, &mut self.client)?);
        self.pages = PageCache::default();
        Ok(())
    }
}
