//! Signs and sends the requests for one bucket.

use super::credentials::CredentialCache;
use super::endpoint::{BucketEndpoint, ObjectUrl};
use super::refusal::{RefusedRequest, StoreRefusal, xml_field};
use super::settings::StoreSettings;
use super::signature::{HeaderList, SignedTarget, sha256_hex};
use crate::report::{Cancel, Traffic};
use crate::storage::http::address::Address;
use crate::storage::http::agents::Agents;
use crate::storage::http::error::{FetchError, FetchResult, RetryOutlook};
use crate::storage::http::reply::header;
use crate::storage::http::retry::{FailedTries, RetryPolicy};
use crate::storage::s3::{S3Credentials, S3Options};
use crate::threads::sync::lock;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use md5::{Digest, Md5};
use std::io::{self, Read};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use ureq::http::request::Builder;
use ureq::http::{Method, Request, Response};
use ureq::{Agent, Body, SendBody};

/// Any region of AWS says where a bucket is, and other stores mostly accept this one.
const FIRST_GUESSED_REGION: &str = "us-east-1";
/// Answers have a few hundred bytes, and spaces that keep a slow request alive.
const LONGEST_ANSWER: u64 = 1 << 20;
/// A longer body waits until the store asks for it. A refusal would otherwise show only as a broken connection.
const LONGEST_UNASKED_BODY: usize = 64 << 10;

/// What a request that has worked brings back.
#[derive(Clone, Copy)]
pub enum WantedAnswer {
    Nothing,
    /// The header `ETag`.
    Tag,
    /// This element of the body. A body without it is a failure, whatever the status.
    Field(&'static str),
}

/// One request, which can be sent again.
pub struct S3Request<'a> {
    method: Method,
    key: &'a str,
    /// Encoded and sorted.
    pub query: String,
    pub headers: HeaderList,
    body: &'a [u8],
    body_hash: String,
    pub wanted: WantedAnswer,
    /// How many times the usual time the store may stay silent.
    pub patience: u32,
    /// Takes the place of the client's own number of tries, if it is lower.
    pub most_tries: u32,
    pub cancel: Cancel,
}

impl<'a> S3Request<'a> {
    pub fn new(method: Method, key: &'a str) -> Self {
        Self {
            method,
            key,
            query: String::new(),
            headers: HeaderList::new(),
            body: &[],
            body_hash: sha256_hex(&[]),
            wanted: WantedAnswer::Nothing,
            patience: 1,
            most_tries: u32::MAX,
            cancel: Cancel::new(),
        }
    }

    /// The signature covers the body's SHA-256. Its MD5 goes along too: every store checks that, and Object Lock needs it.
    pub fn with_body(mut self, body: &'a [u8]) -> Self {
        self.headers.insert("content-md5", STANDARD.encode(Md5::digest(body)));
        Self { body, body_hash: sha256_hex(body), ..self }
    }
}

/// Gives a body to the connection, and counts it.
struct OutgoingBody<'a> {
    rest: &'a [u8],
    traffic: &'a Traffic,
    cancel: &'a Cancel,
}

impl Read for OutgoingBody<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.cancel.is_cancelled() {
            return Err(cancelled().into());
        }
        self.rest.read(out).inspect(|&count| self.traffic.add_sent(count))
    }
}

pub fn cancelled() -> FetchError {
    FetchError::settled("the upload was stopped")
}

/// Sends requests to one bucket, from any thread.
pub struct S3Client {
    pub endpoint: BucketEndpoint,
    /// `None` until it is set or learnt.
    region: Mutex<Option<String>>,
    credentials: CredentialCache,
    agents: Agents,
    pub retries: RetryPolicy,
    pub traffic: Traffic,
    has_answered: AtomicBool,
}

impl S3Client {
    pub fn new(settings: StoreSettings, options: &S3Options) -> Self {
        let mut agents = Agents::default();
        agents.uses_proxies = !options.ignore_environment;
        if let Some(timeout) = options.timeout {
            agents.set_timeout(timeout);
        }
        let first_pause = options.back_off.unwrap_or(RetryPolicy::default().first_pause);
        Self {
            endpoint: settings.endpoint,
            region: Mutex::new(settings.region),
            credentials: CredentialCache::new(settings.credentials),
            agents,
            retries: RetryPolicy { first_pause, most_tries: settings.most_tries },
            traffic: options.traffic.clone(),
            has_answered: AtomicBool::new(false),
        }
    }

    /// Tries until it works, or is not worth another try. Returns what the request wants.
    pub fn send(&self, request: &S3Request<'_>) -> FetchResult<String> {
        self.with_retries(request, &mut FailedTries::default(), |response| self.read_answer(response, request.wanted))
    }

    pub fn with_retries<T>(
        &self,
        request: &S3Request<'_>,
        tries: &mut FailedTries,
        read: impl Fn(Response<Body>) -> FetchResult<T>,
    ) -> FetchResult<T> {
        let retries = RetryPolicy { most_tries: self.retries.most_tries.min(request.most_tries), ..self.retries };
        loop {
            if request.cancel.is_cancelled() {
                return Err(cancelled());
            }
            match self.try_once(request).and_then(&read) {
                Ok(answer) => return Ok(answer),
                Err(_) if request.cancel.is_cancelled() => return Err(cancelled()),
                Err(failure) => retries.pause_after(failure, tries)?,
            }
        }
    }

    /// Returns a response with a status of success. It asks again only if it learns the region or gets new credentials.
    pub fn try_once(&self, request: &S3Request<'_>) -> FetchResult<Response<Body>> {
        let mut may_renew = true;
        loop {
            let credentials = self.credentials.current()?;
            let known_region = lock(&self.region).clone();
            let region = known_region.as_deref().unwrap_or(FIRST_GUESSED_REGION);
            let mut response = self.transmit(request, region, credentials.as_ref())?;
            if response.status().is_success() {
                return Ok(response);
            }
            let body = read_text(&mut response)?;
            let refusal = StoreRefusal::new(&response, &body);
            if known_region.is_none()
                && let Some(right) = refusal.other_region(region)
            {
                *lock(&self.region) = Some(right.to_owned());
                continue;
            }
            if let Some(refused) = &credentials
                && refusal.is_about_credentials()
                && std::mem::take(&mut may_renew)
                && self.credentials.renew(refused)?
            {
                continue;
            }
            let bucket = &self.endpoint.bucket;
            return Err(refusal.explain(&RefusedRequest { bucket, region, credentials: credentials.as_ref() }));
        }
    }

    fn transmit(
        &self,
        request: &S3Request<'_>,
        region: &str,
        credentials: Option<&S3Credentials>,
    ) -> FetchResult<Response<Body>> {
        let S3Request { method, query, body, body_hash, .. } = request;
        let ObjectUrl { scheme, host, path } = self.endpoint.url_of(request.key, region);
        let separator = if query.is_empty() { "" } else { "?" };
        let address =
            Address::parse(&format!("{scheme}://{host}{path}{separator}{query}")).map_err(FetchError::settled)?;
        let mut headers = request.headers.clone();
        headers.insert("host", host.clone());
        if let Some(credentials) = credentials {
            let target = SignedTarget { method: method.as_str(), path: &path, query, body_hash, region };
            target.sign(&mut headers, credentials, jiff::Timestamp::now());
        }
        if body.len() > LONGEST_UNASKED_BODY {
            headers.insert("expect", "100-continue".to_owned());
        }
        let mut builder = Request::builder().method(method).uri(&address.uri);
        for (name, value) in headers {
            builder = builder.header(name, value);
        }
        let agent = self.agents.agent_for(&address)?;
        let outcome = if [Method::PUT, Method::POST].contains(method) {
            let mut outgoing = OutgoingBody { rest: body, traffic: &self.traffic, cancel: &request.cancel };
            let builder = builder.header("content-length", body.len());
            run(&agent, builder, SendBody::from_reader(&mut outgoing), request.patience)
        } else {
            run(&agent, builder, SendBody::none(), request.patience)
        };
        match outcome {
            Ok(response) => {
                self.has_answered.store(true, Ordering::Relaxed);
                Ok(response)
            }
            Err(failure) if self.has_answered.load(Ordering::Relaxed) => Err(failure.of_known_server()),
            Err(mut failure) => {
                if failure.outlook == RetryOutlook::Unreachable {
                    failure.text += &format!("; the store was sought at {host}, so check the endpoint and the region");
                }
                Err(failure)
            }
        }
    }

    /// A store puts in a 200 whatever goes wrong after it has begun to answer.
    fn read_answer(&self, mut response: Response<Body>, wanted: WantedAnswer) -> FetchResult<String> {
        let body = read_text(&mut response)?;
        if xml_field(&body, "Code").is_some() {
            let region = lock(&self.region).clone().unwrap_or_default();
            let credentials = self.credentials.current()?;
            let request =
                RefusedRequest { bucket: &self.endpoint.bucket, region: &region, credentials: credentials.as_ref() };
            return Err(StoreRefusal::new(&response, &body).explain(&request));
        }
        let answer = match wanted {
            WantedAnswer::Nothing => Some(String::new()),
            WantedAnswer::Tag => header(&response, "etag"),
            WantedAnswer::Field(name) => xml_field(&body, name),
        };
        answer.ok_or_else(|| FetchError::passing("the answer is incomplete, or not that of an S3 store"))
    }
}

fn run(agent: &Agent, head: Builder, body: SendBody<'_>, patience: u32) -> FetchResult<Response<Body>> {
    let request = head.body(body).map_err(|_| FetchError::settled("the store has given a malformed tag"))?;
    let timeout = agent.config().timeout_per_read().map(|timeout| timeout * patience);
    let configured = agent.configure_request(request).timeout_recv_response(timeout).timeout_per_read(timeout);
    Ok(agent.run(configured.timeout_per_write(timeout).build())?)
}

pub fn read_text(response: &mut Response<Body>) -> FetchResult<String> {
    let mut bytes = Vec::new();
    let read = response.body_mut().as_reader().take(LONGEST_ANSWER).read_to_end(&mut bytes);
    read.map_err(|error| FetchError::from(ureq::Error::from(error)).of_known_server())?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
