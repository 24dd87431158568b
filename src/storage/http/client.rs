//! Sends the range requests for one file, and follows redirects.

use super::address::Address;
use super::agents::Agents;
use super::error::{FetchError, FetchResult, RetryOutlook};
use super::reply::{Reply, Validators, header};
use super::retry::{FailedTries, RetryPolicy};
use crate::format::header::HEADER_BYTES;
use crate::report::Traffic;
use std::ops::Range;
use std::sync::Arc;
use ureq::Body;
use ureq::http::Response;

/// Real chains have two or three, so more than this is taken for a loop.
const MOST_REDIRECTS: usize = 10;

/// A service that takes more than a URL to fetch from, such as signed requests.
pub trait RangeService: Send + Sync {
    /// One try at a range of the file, or at all of it.
    fn get(&self, range: Option<&Range<u64>>) -> FetchResult<Response<Body>>;
}

/// Where a file is asked for.
#[derive(Clone)]
pub enum FileHome {
    /// The URL that the user gave.
    Url(Address),
    Service(Arc<dyn RangeService>),
}

/// Makes the requests for one file. A clone does so for another thread.
#[derive(Clone)]
pub struct Client {
    home: FileHome,
    /// Where the redirects last led, so that they cost requests only once.
    target: Option<Address>,
    pub agents: Agents,
    pub retries: RetryPolicy,
    pub traffic: Traffic,
    /// What the first reply said of the file.
    validators: Option<Validators>,
    /// Whether the first range has been asked for, successfully or not.
    has_asked: bool,
}

/// What a request asks the server for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum RequestScope {
    Range,
    WholeFile,
}

impl Client {
    pub fn new(home: FileHome) -> Self {
        Self {
            home,
            traffic: Traffic::default(),
            target: None,
            agents: Agents::default(),
            retries: RetryPolicy::default(),
            validators: None,
            has_asked: false,
        }
    }

    pub fn size(&self) -> Option<u64> {
        self.validators.as_ref()?.size
    }

    /// One try. The reply is of the same file as all before it. It may hold only the start of the range.
    pub fn get(&mut self, mut range: Range<u64>) -> FetchResult<Reply> {
        // The first range may pass the end of a small file, which many servers get wrong. No archive ends in its header.
        if self.validators.is_none() {
            if !self.has_asked {
                self.has_asked = true;
                match self.ask(&range, RequestScope::Range) {
                    Err(failure) if failure.may_be_about_range => (),
                    outcome => return outcome,
                }
            }
            range.end = range.end.min(HEADER_BYTES as u64);
        }
        match self.ask(&range, RequestScope::Range) {
            Err(failure) if failure.may_be_about_range => self.ask(&range, RequestScope::WholeFile),
            outcome => outcome,
        }
    }

    fn ask(&mut self, range: &Range<u64>, scope: RequestScope) -> FetchResult<Reply> {
        // Until the file is known, a page that says that the target has expired could pass for it.
        if self.validators.is_some()
            && let Some(target) = self.target.clone()
        {
            match self.ask_at(Some(target), range, scope) {
                // A signed target may have expired, and the first address can give a new one. Servers say
                // so with all kinds of status, or by leading to a login page.
                Err(FetchError { outlook: RetryOutlook::Settled | RetryOutlook::Changed, .. }) => (),
                outcome => return outcome,
            }
        }
        self.ask_at(None, range, scope)
    }

    fn ask_at(&mut self, target: Option<Address>, range: &Range<u64>, scope: RequestScope) -> FetchResult<Reply> {
        let asked = (scope == RequestScope::Range).then_some(range);
        let response = match self.home.clone() {
            FileHome::Url(first) => self.follow(&first, target, asked)?,
            FileHome::Service(service) => service.get(asked)?,
        };
        let reply = Reply::check(response, range, self.validators.as_ref())?;
        // Some servers give the length of the part as that of the file, which would then seem cut short.
        let size = reply.validators.size;
        if scope == RequestScope::Range && size == Some(range.end - range.start) && size != self.size() {
            return Err(FetchError::settled("the server does not tell the file's size").about_range());
        }
        let known = self.validators.get_or_insert_with(|| reply.validators.clone());
        if !known.admit(&reply.validators) {
            return Err(FetchError::changed());
        }
        Ok(reply)
    }

    /// Waits for the next try, or returns the failure if there is to be none.
    pub fn pause_after(&mut self, mut failure: FetchError, tries: &mut FailedTries) -> FetchResult<()> {
        if self.validators.is_some() {
            failure = failure.of_known_server();
        }
        self.retries.pause_after(failure, tries)?;
        if self.retries.is_next_the_last(tries) {
            self.target = None;
        }
        Ok(())
    }

    /// A failure leaves the target as it was, since another mirror may have its own tag for the same bytes.
    fn follow(
        &mut self,
        first: &Address,
        target: Option<Address>,
        range: Option<&Range<u64>>,
    ) -> FetchResult<Response<Body>> {
        let mut address = target.unwrap_or_else(|| first.clone());
        let mut is_redirected = address.uri != first.uri;
        for _ in 0..=MOST_REDIRECTS {
            let mut request = self.agents.agent_for(&address)?.get(&address.uri);
            if let Some(authorization) = &address.authorization {
                request = request.header("Authorization", authorization);
            }
            if let Some(range) = range {
                request = request.header("Range", range_header(range));
            }
            let response = request.call()?;
            if !matches!(response.status().as_u16(), 301..=303 | 307 | 308) {
                self.target = is_redirected.then_some(address);
                return Ok(response);
            }
            let location = header(&response, "location").ok_or("it names no place");
            let next = location.and_then(|location| address.redirect(&location, first));
            address =
                next.map_err(|cause| FetchError::settled(format!("the server's redirect is refused: {cause}")))?;
            is_redirected = true;
        }
        Err(FetchError::settled(format!("the server redirected more than {MOST_REDIRECTS} times")))
    }
}

pub fn range_header(range: &Range<u64>) -> String {
    format!("bytes={}-{}", range.start, range.end - 1)
}
