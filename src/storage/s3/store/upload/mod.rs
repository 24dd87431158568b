//! Writes an object as its bytes come. It appears whole or not at all.

mod condition;
mod multipart;
mod parts;
mod sizes;

pub use multipart::abort_unfinished_uploads;

use super::client::{S3Request, WantedAnswer, cancelled};
use super::object::{S3Object, UploadReceipt, WRITE_ID_HEADER, WRITE_ID_SEPARATOR};
use super::refusal::{ACCESS_DENIED, CONDITION_FAILED, CONFLICT, NOT_IMPLEMENTED};
use super::signature::{HeaderList, hex};
use crate::error::{Error, Result, cause_of};
use crate::report::Cancel;
use crate::storage::http::error::{FetchError, FetchResult, RetryOutlook};
use crate::storage::http::retry::FailedTries;
use crate::storage::s3::Replaces;
use crate::storage::source::Source;
use crate::threads::sync::lock;
use condition::{WriteCondition, WriteRoute, is_failed_condition, no_conditions};
use multipart::{BODY_PATIENCE, Multipart, is_process_ending, part_list};
use parts::{PartContent, PartQueue};
use ring::rand::{SecureRandom, SystemRandom};
use sizes::PartSizes;
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use ureq::http::Method;

/// Old bytes that the store cannot copy pass through this machine in pieces of this size.
const RELAY_BYTES: u64 = 1 << 20;
/// More jobs than can end while one waits for an answer. Their ids take 800 bytes of the 2 kB that metadata may have.
const MOST_WRITE_IDS: usize = 32;

fn random_id() -> FetchResult<String> {
    let mut bytes = [0; 12];
    SystemRandom::new().fill(&mut bytes).map_err(|_| FetchError::settled("the system gives no random numbers"))?;
    Ok(hex(&bytes))
}

/// A new object on its way. Dropping it without [`commit`](Self::commit) aborts it, and the old object stands.
pub struct Upload {
    object: S3Object,
    /// `None` if it may replace anything.
    condition: Option<WriteCondition>,
    write_id: String,
    /// The new object's settings and its write ids.
    headers: HeaderList,
    sizes: PartSizes,
    /// How many of the old object's bytes belong before the buffer, while it is open whether the store copies them.
    deferred_start: Option<u64>,
    /// The part that is being filled.
    buffer: Vec<u8>,
    /// `None` while all still fits in one request, and once the upload is over.
    parts: Option<PartQueue>,
    /// The answer to all later calls.
    failure: Option<FetchError>,
    cancel: Cancel,
}

impl Upload {
    pub fn new(object: &S3Object, replaces: Replaces, cancel: Cancel) -> Result<Self> {
        let access = &object.access;
        let cannot_create = |failure: FetchError| Error::file(&object.url(), "create it")(failure);
        let mut headers = HeaderList::from([("content-type", "application/octet-stream".to_owned())]);
        let mut condition = None;
        let write_id = random_id().map_err(cannot_create)?;
        let mut write_ids = vec![write_id.as_str()];
        if replaces == Replaces::Nothing {
            condition = Some(WriteCondition::Absent);
            match access.look() {
                Ok(Some(_)) => return Err(Error::Exists(object.url())),
                Ok(None) => (),
                // Credentials may allow only writing. The condition still guards the name.
                Err(failure) if failure.code == ACCESS_DENIED && !access.no_lock => (),
                Err(failure) => return Err(cannot_create(failure)),
            }
        } else if let Some(old) = access.first_read.get() {
            if old.tag.is_empty() && !access.no_lock {
                return Err(cannot_create(no_conditions()));
            }
            condition = Some(WriteCondition::Unchanged(old.tag.clone()));
            headers.extend(old.kept_headers.clone());
            write_ids.extend(old.write_ids.iter().map(String::as_str).take(MOST_WRITE_IDS - 1));
        }
        headers.insert(WRITE_ID_HEADER, write_ids.join(WRITE_ID_SEPARATOR));
        let sizes = PartSizes::new(access.equal_part_size);
        Ok(Self {
            object: object.clone(),
            condition,
            write_id,
            headers,
            sizes,
            deferred_start: None,
            buffer: Vec::new(),
            parts: None,
            failure: None,
            cancel,
        })
    }

    /// Starts the new object with the first `len` bytes of the one that was read. The store copies them, if it can.
    pub fn keep_start(&mut self, len: u64) -> io::Result<()> {
        // Short parts would run out if much follows, and only the writes to come can tell.
        if self.sizes.would_shrink_for(len) {
            self.deferred_start = Some(len);
            return Ok(());
        }
        self.copy_or_relay_start(len)
    }

    fn copy_or_relay_start(&mut self, len: u64) -> io::Result<()> {
        let copied = self.guarded(|upload| upload.copy_start(len))?;
        self.relay(copied..len)
    }

    /// Has `add` put a deferred start before the bytes that have come since. If that fails, the upload is over.
    fn settle_start(&mut self, add: impl FnOnce(&mut Self, u64) -> io::Result<()>) {
        let Some(len) = self.deferred_start.take() else { return };
        let later = std::mem::take(&mut self.buffer);
        if let Err(error) = add(self, len).and_then(|()| self.write_all(&later)) {
            self.failure.get_or_insert(FetchError { kind: error.kind(), ..FetchError::settled(cause_of(&error)) });
        }
    }

    /// Adds a range of the object that was read, by fetching it.
    pub fn relay(&mut self, range: Range<u64>) -> io::Result<()> {
        self.object.expect_reads(std::slice::from_ref(&range));
        let mut bytes = Vec::new();
        for offset in range.clone().step_by(RELAY_BYTES as usize) {
            bytes.resize((range.end - offset).min(RELAY_BYTES) as usize, 0);
            self.object.read_into(offset, &mut bytes)?;
            self.write_all(&bytes)?;
        }
        Ok(())
    }

    /// Returns how many bytes are copied.
    fn copy_start(&mut self, len: u64) -> FetchResult<u64> {
        let Some(WriteCondition::Unchanged(tag)) = self.condition.clone() else { return Ok(0) };
        let Some(copied) = self.sizes.plan_copy(len) else { return Ok(0) };
        for number in 0..copied.count {
            let parts = self.parts()?;
            parts.push(PartContent::Copied(number * copied.len..(number + 1) * copied.len, tag.clone()))?;
            // The first shows whether the store can copy at all.
            if number == 0 {
                match parts.finish() {
                    Err(failure) if failure.code == NOT_IMPLEMENTED => return Ok(0),
                    outcome => outcome?,
                };
            }
        }
        self.sizes.follow(&copied);
        Ok(copied.count * copied.len)
    }

    /// Puts the new object in the old one's place.
    pub fn commit(mut self) -> Result<()> {
        self.settle_start(Self::copy_or_relay_start);
        match self.guarded(Self::finish) {
            Ok(tag) => {
                *lock(&self.object.access.receipt) = Some(UploadReceipt { write_id: self.write_id.clone(), tag });
                Ok(())
            }
            Err(failure) if failure.kind == ErrorKind::AlreadyExists => Err(Error::Exists(self.object.url())),
            Err(_) if self.cancel.is_cancelled() => Err(Error::Cancelled),
            Err(failure) => Err(Error::file(&self.object.url(), "write it")(failure)),
        }
    }

    /// Returns the new object's tag, unless the answer was lost.
    fn finish(&mut self) -> FetchResult<Option<String>> {
        let Some(upload) = self.parts.as_ref().map(|parts| Arc::clone(&parts.upload)) else {
            self.check_support(WriteRoute::OneRequest)?;
            let body = std::mem::take(&mut self.buffer);
            let key = self.object.access.name.key.clone();
            let mut request = S3Request::new(Method::PUT, &key).with_body(&body);
            request.headers.extend(self.headers.clone());
            request.wanted = WantedAnswer::Tag;
            request.patience = BODY_PATIENCE;
            return self.send_last(request);
        };
        if !self.buffer.is_empty() {
            self.send_buffer()?;
        }
        let list = part_list(self.parts()?.finish()?);
        let tag = self.send_last(upload.completion(&list))?;
        upload.close();
        self.parts = None;
        Ok(tag)
    }

    /// Sends the request that makes the object appear.
    fn send_last(&mut self, mut request: S3Request<'_>) -> FetchResult<Option<String>> {
        let access = Arc::clone(&self.object.access);
        match &self.condition {
            Some(condition) if !access.no_lock => condition.add_to(&mut request),
            Some(condition) if !condition.holds_for(access.look()?.as_ref()) => return Err(self.overtaken()),
            _ => (),
        }
        self.check_wanted()?;
        let mut tries = FailedTries::default();
        let mut failure = match self.send_until_arrived(request, &mut tries) {
            Ok(tag) => return Ok(tag),
            Err(failure) => failure,
        };
        if self.is_condition_mishandled(&failure) {
            return Err(no_conditions());
        }
        // An error without a code may be a gateway's, behind which the store has gone on.
        if tries.failed == 0 && !failure.code.is_empty() {
            return Err(failure);
        }
        // A try whose answer was lost may have worked. After the abort, none can take effect any more.
        self.abort(&mut failure);
        match self.has_arrived() {
            Ok(true) => Ok(None),
            Ok(false) => Err(failure),
            Err(_) => Err(FetchError::settled(format!(
                "{}; the store does not say whether the new object has taken the old one's place, but it holds one of them whole",
                failure.text
            ))),
        }
    }

    /// Without a condition, a second try would undo what another job has added to the first. So it looks in between.
    fn send_until_arrived(&self, mut request: S3Request<'_>, tries: &mut FailedTries) -> FetchResult<Option<String>> {
        let access = &self.object.access;
        request.most_tries = 1;
        loop {
            match access.client.send(&request) {
                Ok(tag) => return Ok(Some(tag)),
                Err(failure) => access.client.retries.pause_after(failure, tries)?,
            }
            if self.condition.is_none() || access.no_lock {
                match self.has_arrived() {
                    Ok(true) => return Ok(None),
                    Err(failure) if failure.outlook != RetryOutlook::Settled => return Err(failure),
                    // Credentials may allow only writing.
                    Ok(false) | Err(_) => (),
                }
            }
            self.check_wanted()?;
        }
    }

    /// Whether the object that has the name now is this one, or was made from it.
    fn has_arrived(&self) -> FetchResult<bool> {
        Ok(self.object.access.look()?.is_some_and(|found| found.write_ids.contains(&self.write_id)))
    }

    /// Whether the last request has failed only for having a condition. Some stores fail even one that holds.
    fn is_condition_mishandled(&self, failure: &FetchError) -> bool {
        let access = &self.object.access;
        match &self.condition {
            Some(_) if access.no_lock => false,
            Some(condition @ WriteCondition::Unchanged(_)) if failure.code == CONDITION_FAILED => {
                access.look().is_ok_and(|found| condition.holds_for(found.as_ref()))
            }
            Some(_) => failure.code == NOT_IMPLEMENTED,
            None => false,
        }
    }

    fn check_support(&self, route: WriteRoute) -> FetchResult<()> {
        match &self.condition {
            Some(condition) if !self.object.access.no_lock => condition.check_support(&self.object.access, route),
            _ => Ok(()),
        }
    }

    fn check_wanted(&self) -> FetchResult<()> {
        if self.cancel.is_cancelled() || is_process_ending() { Err(cancelled()) } else { Ok(()) }
    }

    /// Starts the multipart upload, if that is still to be done.
    fn parts(&mut self) -> FetchResult<&mut PartQueue> {
        self.check_wanted()?;
        let parts = match self.parts.take() {
            Some(parts) => parts,
            None => {
                self.check_support(WriteRoute::InParts)?;
                let access = &self.object.access;
                PartQueue::new(Multipart::start(&access.client, &access.name.key, self.headers.clone())?)
            }
        };
        Ok(self.parts.insert(parts))
    }

    fn send_buffer(&mut self) -> FetchResult<()> {
        let bytes = std::mem::take(&mut self.buffer);
        self.sizes.note_sent(bytes.len());
        self.parts()?.push(PartContent::Sent(bytes))
    }

    /// Runs a step. If that fails, the upload is over.
    fn guarded<T>(&mut self, step: impl FnOnce(&mut Self) -> FetchResult<T>) -> FetchResult<T> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        step(self).map_err(|mut failure| {
            if self.condition.is_some() && is_failed_condition(&failure) {
                let is_conflict = failure.code == CONFLICT;
                failure = self.overtaken();
                if is_conflict {
                    // The other write need not have left an object.
                    failure.kind = ErrorKind::Other;
                }
            }
            self.abort(&mut failure);
            self.failure.insert(failure).clone()
        })
    }

    fn overtaken(&self) -> FetchError {
        self.object.access.is_overtaken.store(true, Ordering::Relaxed);
        let kind =
            if self.condition == Some(WriteCondition::Absent) { ErrorKind::AlreadyExists } else { ErrorKind::Other };
        FetchError {
            kind,
            ..FetchError::settled("another job has changed it meanwhile, so nothing was written; try again")
        }
    }

    /// If that fails, it says so in `failure`.
    fn abort(&mut self, failure: &mut FetchError) {
        if self.parts.take().is_some_and(|parts| parts.abort().is_err()) {
            failure.text += "; the upload could not be aborted, so its parts are billed until it is";
        }
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() + bytes.len() > self.sizes.next_len() {
            // The old bytes are fewer than the new ones, so sending them again costs little.
            self.settle_start(|upload, len| upload.relay(0..len));
        }
        let count = self.guarded(|upload| {
            // A full part waits for the next byte, since it may be the whole object.
            if upload.buffer.len() >= upload.sizes.next_len() && !bytes.is_empty() {
                upload.send_buffer()?;
                upload.buffer.reserve_exact(upload.sizes.next_len());
            }
            let count = bytes.len().min(upload.sizes.next_len() - upload.buffer.len());
            upload.buffer.extend_from_slice(&bytes[..count]);
            Ok(count)
        })?;
        Ok(count)
    }

    /// Only whole parts can be sent.
    fn flush(&mut self) -> io::Result<()> {
        Ok(self.guarded(|_| Ok(()))?)
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        if let Some(parts) = self.parts.take() {
            // The job's own failure is what its user hears of.
            let _ = parts.abort();
        }
    }
}
