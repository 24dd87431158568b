//! One object, read by ranges.

use super::client::{S3Client, S3Request, read_text};
use super::endpoint::CustomEndpoint;
use super::name::ObjectName;
use super::refusal::{COLD_OBJECT, INVALID_RANGE, NO_SUCH_KEY};
use super::settings::{AwsEnvironment, StoreSettings};
use super::signature::{HeaderList, encode_query_value};
use crate::error::{Error, Result};
use crate::storage::http::HttpSource;
use crate::storage::http::client::{Client, FileHome, RangeService, range_header};
use crate::storage::http::error::{FetchError, FetchResult};
use crate::storage::http::reply::header;
use crate::storage::http::retry::FailedTries;
use crate::storage::s3::{S3Options, SCHEME};
use crate::storage::source::Source;
use crate::threads::sync::lock;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::{fmt, io};
use ureq::Body;
use ureq::http::{Method, Response};

/// Every upload gives its object a random one, by which it can tell afterwards that it has worked. Those of the objects
/// that it was made from follow, newest first, since another job may build on an upload before its own job looks.
pub const WRITE_ID_HEADER: &str = "x-amz-meta-eah-write";
pub const WRITE_ID_SEPARATOR: &str = ".";
/// Hexadecimal digits.
const WRITE_ID_LEN: usize = 24;
const ENCRYPTION_HEADER: &str = "x-amz-server-side-encryption";
/// Settings that an object keeps when it is written anew. Other programs' metadata would describe the old bytes.
const KEPT_HEADERS: [&str; 3] = ["cache-control", "content-type", "x-amz-storage-class"];
const KEPT_KMS_HEADERS: [&str; 3] = [
    ENCRYPTION_HEADER,
    "x-amz-server-side-encryption-aws-kms-key-id",
    "x-amz-server-side-encryption-bucket-key-enabled",
];

/// What a response says of an object.
#[derive(Clone)]
pub struct ObjectFacts {
    pub tag: String,
    /// Its own comes first. There are none if another program has written it.
    pub write_ids: Vec<String>,
    pub kept_headers: HeaderList,
}

impl ObjectFacts {
    fn of(response: &Response<Body>) -> Self {
        let mut names = KEPT_HEADERS.to_vec();
        if header(response, ENCRYPTION_HEADER).is_some_and(|kind| kind.starts_with("aws:kms")) {
            names.extend(KEPT_KMS_HEADERS);
        }
        let with_value = |name| Some((name, header(response, name).filter(|value| value.is_ascii())?));
        let write_ids = header(response, WRITE_ID_HEADER).unwrap_or_default();
        let is_write_id = |id: &&str| id.len() == WRITE_ID_LEN && id.bytes().all(|byte| byte.is_ascii_hexdigit());
        Self {
            tag: header(response, "etag").unwrap_or_default(),
            write_ids: write_ids.split(WRITE_ID_SEPARATOR).take_while(is_write_id).map(str::to_owned).collect(),
            kept_headers: names.into_iter().filter_map(with_value).collect(),
        }
    }
}

/// How a job knows an object that it has uploaded. Some stores keep no metadata, and some answer with another tag.
pub struct UploadReceipt {
    pub write_id: String,
    /// `None` if the answer was lost.
    pub tag: Option<String>,
}

/// An object's name and store, and what has been seen of it.
#[derive(Clone)]
pub struct ObjectAccess {
    pub name: ObjectName,
    pub client: Arc<S3Client>,
    pub no_lock: bool,
    pub equal_part_size: Option<u64>,
    /// The object as it was first read. All later reads must find the same.
    pub first_read: OnceLock<ObjectFacts>,
    /// Whether a read or a write has shown that another has taken its place. All its openings share this.
    pub is_overtaken: Arc<AtomicBool>,
    /// Of the last upload through any of its openings.
    pub receipt: Arc<Mutex<Option<UploadReceipt>>>,
}

impl ObjectAccess {
    /// What has the name now. It asks for one byte, since a refused HEAD would not say why.
    pub fn look(&self) -> FetchResult<Option<ObjectFacts>> {
        let ask = |request: &S3Request<'_>| {
            self.client.with_retries(request, &mut FailedTries::default(), |mut response| {
                read_text(&mut response).map(|_| ObjectFacts::of(&response))
            })
        };
        let mut request = S3Request::new(Method::GET, &self.name.key);
        request.headers.insert("range", range_header(&(0..1)));
        match ask(&request) {
            Err(failure) if failure.code == NO_SUCH_KEY => Ok(None),
            Err(failure) if [INVALID_RANGE, COLD_OBJECT].contains(&failure.code.as_str()) => {
                ask(&S3Request::new(Method::HEAD, &self.name.key)).map(Some)
            }
            outcome => outcome.map(Some),
        }
    }
}

impl RangeService for ObjectAccess {
    fn get(&self, range: Option<&Range<u64>>) -> FetchResult<Response<Body>> {
        let mut request = S3Request::new(Method::GET, &self.name.key);
        request.headers.extend(range.map(|range| ("range", range_header(range))));
        let outcome = self.client.try_once(&request);
        let has_changed = match &outcome {
            Ok(response) => {
                let facts = ObjectFacts::of(response);
                self.first_read.get_or_init(|| facts.clone()).tag != facts.tag
            }
            Err(failure) => {
                self.first_read.get().is_some() && [NO_SUCH_KEY, INVALID_RANGE].contains(&failure.code.as_str())
            }
        };
        if has_changed {
            self.is_overtaken.store(true, Ordering::Relaxed);
            return Err(FetchError::changed());
        }
        outcome
    }
}

/// An archive in S3, as a [`Source`]. To write one, see [`OutputFile::for_object`](crate::OutputFile::for_object).
///
/// Long reads keep several requests in flight, and take up to 160 MiB. If the object is replaced, reads fail from then
/// on. Clones share the connections and all that was fetched.
///
/// ```no_run
/// use eah_archive::{Archive, S3Object, S3Options};
///
/// let mut options = S3Options::default();
/// options.profile = Some("backup".to_owned());
/// let archive = Archive::from_source(S3Object::new("s3://backups/photos.eah", &options)?)?;
/// println!("{} entries", archive.entries().len());
/// # Ok::<(), eah_archive::Error>(())
/// ```
#[derive(Clone)]
pub struct S3Object {
    pub(super) access: Arc<ObjectAccess>,
    source: Arc<HttpSource>,
}

impl S3Object {
    /// Checks `s3://BUCKET/KEY` and the settings. Nothing is sent before the first read or write.
    pub fn new(url: impl AsRef<Path>, options: &S3Options) -> Result<Self> {
        let name = ObjectName::parse(url.as_ref())
            .map_err(|cause| Error::Invalid(format!("not a usable name in S3: {cause}")))?;
        let environment =
            if options.ignore_environment { AwsEnvironment::default() } else { AwsEnvironment::of_process() };
        let settings = StoreSettings::find(&name.bucket, options, &environment).map_err(Error::Invalid)?;
        Ok(Self::reading(ObjectAccess {
            name,
            no_lock: options.no_lock,
            equal_part_size: settings.equal_part_size,
            client: Arc::new(S3Client::new(settings, options)),
            first_read: OnceLock::new(),
            is_overtaken: Arc::default(),
            receipt: Arc::default(),
        }))
    }

    fn reading(access: ObjectAccess) -> Self {
        let access = Arc::new(access);
        let mut client = Client::new(FileHome::Service(access.clone()));
        client.retries = access.client.retries;
        client.traffic = access.client.traffic.clone();
        Self { access, source: Arc::new(HttpSource::prefetching(client)) }
    }

    /// The same name, of which nothing has been read. The connections and the credentials are shared.
    pub(crate) fn reopened(&self) -> Self {
        Self::reading(ObjectAccess { first_read: OnceLock::new(), ..ObjectAccess::clone(&self.access) })
    }

    /// Whether there is an object of this name now. A missing bucket is an error.
    pub fn exists(&self) -> Result<bool> {
        Ok(self.access.look().map_err(Error::file(&self.url(), "open it"))?.is_some())
    }

    pub(crate) fn url(&self) -> PathBuf {
        let ObjectName { bucket, key } = &self.access.name;
        format!("{SCHEME}{bucket}/{key}").into()
    }

    /// A path that tells it from all files, and from the objects of the same name in other stores.
    pub(crate) fn place(&self) -> PathBuf {
        let ObjectName { bucket, key } = &self.access.name;
        let store = self.access.client.endpoint.custom.as_ref().map_or("aws".to_owned(), CustomEndpoint::identity);
        PathBuf::from_iter(["s3", &store, bucket, key].map(encode_query_value))
    }

    /// Of the object that was read. It changes whenever the bytes do.
    pub(crate) fn tag(&self) -> &str {
        self.access.first_read.get().map_or("", |facts| &facts.tag)
    }

    /// Whether the object that was read was uploaded by this program.
    pub(crate) fn is_own_upload(&self) -> bool {
        self.access.first_read.get().is_some_and(|facts| !facts.write_ids.is_empty())
    }

    /// Whether the object that was read is the one that this job has uploaded last.
    pub(crate) fn is_last_upload(&self) -> bool {
        let receipt = lock(&self.access.receipt);
        let Some((facts, receipt)) = self.access.first_read.get().zip(receipt.as_ref()) else { return false };
        facts.write_ids.first() == Some(&receipt.write_id)
            || receipt.tag.as_ref().is_some_and(|tag| tag.trim_matches('"') == facts.tag.trim_matches('"'))
    }

    /// Whether another writer has been found to have replaced it, since that was last asked.
    pub(crate) fn take_overtaken(&self) -> bool {
        self.access.is_overtaken.swap(false, Ordering::Relaxed)
    }
}

impl Source for S3Object {
    fn size(&self) -> io::Result<u64> {
        self.source.size()
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.source.read_into(offset, out)
    }

    fn expect_reads(&self, ranges: &[Range<u64>]) {
        self.source.expect_reads(ranges);
    }

    fn confirm_unchanged(&self) -> io::Result<()> {
        self.source.confirm_unchanged()
    }

    fn is_remote(&self) -> bool {
        true
    }
}

impl fmt::Debug for S3Object {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("S3Object").field(&self.url()).finish()
    }
}
