//! The requests of a multipart upload, and the list of those that are open.

use crate::platform::per_process::PerProcess;
use crate::report::Cancel;
use crate::storage::http::client::range_header;
use crate::storage::http::error::{FetchError, FetchResult};
use crate::storage::s3::store::client::{S3Client, S3Request, WantedAnswer, cancelled};
use crate::storage::s3::store::refusal::{CONDITION_FAILED, NO_SUCH_UPLOAD, NOT_IMPLEMENTED};
use crate::storage::s3::store::signature::{HeaderList, encode_path, encode_query_value};
use crate::threads::sync::lock;
use std::io::ErrorKind;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use ureq::http::Method;

/// How many times the usual silence is allowed after a body, much of which may still wait in buffers on a slow line.
pub const BODY_PATIENCE: u32 = 6;
/// The same for copying and joining parts, which can take a store minutes.
const STORE_WORK_PATIENCE: u32 = 30;
/// The job has failed already, and its user is waiting to hear of it.
const MOST_ABORT_TRIES: u32 = 3;
/// How long a process that must end waits for the store.
const LONGEST_WAIT_AT_EXIT: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// The uploads that are neither completed nor aborted. A store bills their parts until they are.
#[derive(Default)]
struct UnfinishedUploads {
    open: Mutex<Vec<Arc<Multipart>>>,
    /// How many more are being asked for, and have no id yet.
    starting: AtomicUsize,
}

fn unfinished() -> &'static UnfinishedUploads {
    static UPLOADS: PerProcess<UnfinishedUploads> = PerProcess::new();
    UPLOADS.get_or_init(UnfinishedUploads::default)
}

static IS_PROCESS_ENDING: AtomicBool = AtomicBool::new(false);

pub fn is_process_ending() -> bool {
    IS_PROCESS_ENDING.load(Ordering::SeqCst)
}

/// Aborts all open uploads, and lets no other start or complete.
pub fn abort_unfinished_uploads() {
    IS_PROCESS_ENDING.store(true, Ordering::SeqCst);
    let started = Instant::now();
    while started.elapsed() < LONGEST_WAIT_AT_EXIT
        && (unfinished().starting.load(Ordering::SeqCst) > 0 || !lock(&unfinished().open).is_empty())
    {
        let open = lock(&unfinished().open).clone();
        for upload in open.into_iter().filter(|upload| !upload.cancel.is_cancelled()) {
            upload.cancel.cancel();
            // On a thread, so that a store that is silent cannot hold up the end.
            let _ = std::thread::Builder::new().spawn(move || upload.abort());
        }
        std::thread::sleep(POLL_INTERVAL);
    }
}

/// One multipart upload. Whoever starts it must [`abort`](Self::abort) or [`close`](Self::close) it.
pub struct Multipart {
    client: Arc<S3Client>,
    key: String,
    /// Encoded.
    id: String,
    /// Stops the parts that are on their way.
    pub cancel: Cancel,
}

impl Multipart {
    pub fn start(client: &Arc<S3Client>, key: &str, headers: HeaderList) -> FetchResult<Arc<Self>> {
        let mut request = S3Request::new(Method::POST, key);
        request.query = "uploads=".to_owned();
        request.headers = headers;
        request.wanted = WantedAnswer::Field("UploadId");
        unfinished().starting.fetch_add(1, Ordering::SeqCst);
        let id = if is_process_ending() { Err(cancelled()) } else { client.send(&request) };
        let upload = id.map(|id| {
            let id = encode_query_value(&id);
            Arc::new(Self { client: Arc::clone(client), key: key.to_owned(), id, cancel: Cancel::new() })
        });
        lock(&unfinished().open).extend(upload.iter().cloned());
        unfinished().starting.fetch_sub(1, Ordering::SeqCst);
        upload
    }

    fn part_request(&self, number: usize) -> S3Request<'_> {
        let mut request = S3Request::new(Method::PUT, &self.key);
        request.query = format!("partNumber={number}&uploadId={}", self.id);
        request.cancel = self.cancel.clone();
        request
    }

    /// Parts count from 1. Returns the part's tag.
    pub fn send_part(&self, number: usize, bytes: &[u8]) -> FetchResult<String> {
        let mut request = self.part_request(number).with_body(bytes);
        request.wanted = WantedAnswer::Tag;
        request.patience = BODY_PATIENCE;
        self.client.send(&request)
    }

    /// Has the store copy a range of the object that has the upload's key, and must still have the tag `source_tag`.
    pub fn copy_part(&self, number: usize, range: &Range<u64>, source_tag: &str) -> FetchResult<String> {
        const CONDITION: &str = "x-amz-copy-source-if-match";
        let mut request = self.part_request(number);
        request.wanted = WantedAnswer::Field("ETag");
        request.patience = STORE_WORK_PATIENCE;
        request.headers.extend([
            ("x-amz-copy-source", encode_path(&format!("/{}/{}", self.client.endpoint.bucket, self.key))),
            ("x-amz-copy-source-range", range_header(range)),
            (CONDITION, source_tag.to_owned()),
        ]);
        let failure = match self.client.send(&request) {
            Ok(tag) => return Ok(tag),
            Err(failure) => failure,
        };
        // R2 lacks this condition, and SeaweedFS gets it wrong for an object that was itself made of copies.
        let is_store_at_fault = match failure.code.as_str() {
            NOT_IMPLEMENTED => true,
            CONDITION_FAILED => self.current_tag().is_ok_and(|tag| tag == source_tag),
            _ => false,
        };
        if !is_store_at_fault {
            return Err(failure);
        }
        // The object's tag is checked again at the end.
        request.headers.remove(CONDITION);
        self.client.send(&request)
    }

    fn current_tag(&self) -> FetchResult<String> {
        let mut request = S3Request::new(Method::HEAD, &self.key);
        request.wanted = WantedAnswer::Tag;
        self.client.send(&request)
    }

    /// The request that joins the parts. `part_list` is from [`part_list`].
    pub fn completion<'a>(&'a self, part_list: &'a str) -> S3Request<'a> {
        let mut request = S3Request::new(Method::POST, &self.key).with_body(part_list.as_bytes());
        request.query = format!("uploadId={}", self.id);
        request.headers.insert("content-type", "application/xml".to_owned());
        request.wanted = WantedAnswer::Field("ETag");
        request.patience = STORE_WORK_PATIENCE;
        request.cancel = self.cancel.clone();
        request
    }

    pub fn abort(&self) -> FetchResult<()> {
        let mut request = S3Request::new(Method::DELETE, &self.key);
        request.query = format!("uploadId={}", self.id);
        request.most_tries = MOST_ABORT_TRIES;
        let outcome = self.client.send(&request);
        self.close();
        let is_gone = |failure: &FetchError| failure.code == NO_SUCH_UPLOAD || failure.kind == ErrorKind::NotFound;
        outcome.map(drop).or_else(|failure| if is_gone(&failure) { Ok(()) } else { Err(failure) })
    }

    /// Takes it off the list of open uploads.
    pub fn close(&self) {
        lock(&unfinished().open).retain(|open| !std::ptr::eq(&**open, self));
    }
}

pub fn part_list(tags: &[String]) -> String {
    let mut xml = r#"<CompleteMultipartUpload xmlns="http://s3.amazonaws.com/doc/2006-03-01/">"#.to_owned();
    for (number, tag) in (1..).zip(tags) {
        let tag = tag.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        xml += &format!("<Part><PartNumber>{number}</PartNumber><ETag>{tag}</ETag></Part>");
    }
    xml + "</CompleteMultipartUpload>"
}
