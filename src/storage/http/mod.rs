//! An archive on a web server, read by range requests.
#![cfg_attr(not(feature = "s3"), allow(dead_code))]

pub(super) mod address;
pub(super) mod agents;
pub(super) mod client;
pub(super) mod error;
#[cfg(fuzzing)]
pub mod fuzzing;
mod pages;
mod planner;
mod prefetch;
mod proxy;
mod remote;
pub(super) mod reply;
mod resolver;
pub(super) mod retry;
mod transfer;

use super::source::Source;
use crate::error::{Error, Result};
use crate::report::{Message, Traffic};
use crate::threads::sync::lock;
use address::Address;
use client::{Client, FileHome};
use prefetch::Prefetcher;
use remote::RemoteFile;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;
use std::{fmt, io};

/// A [`Source`] that fetches what is read from an `http://` or `https://` URL, and keeps up to 32 MiB of it.
///
/// Threads take turns. If the file changes on the server, reads fail from then on. Neither errors nor `Debug`
/// show the URL's password or query.
///
/// ```no_run
/// use eah_archive::{Archive, HttpSource};
///
/// let source = HttpSource::new("https://example.org/photos.eah")?.on_notice(|notice| eprintln!("{notice}"));
/// let archive = Archive::from_source(source)?;
/// println!("{} entries", archive.entries().len());
/// # Ok::<(), eah_archive::Error>(())
/// ```
pub struct HttpSource {
    host: String,
    remote: Mutex<RemoteFile>,
}

impl HttpSource {
    /// Checks the URL. Nothing is fetched before the first read.
    pub fn new(url: &str) -> Result<Self> {
        let address = Address::parse(url).map_err(|cause| Error::Invalid(format!("not a usable URL: {cause}")))?;
        let host = address.host().to_owned();
        Ok(Self { host, remote: Mutex::new(RemoteFile::new(Client::new(FileHome::Url(address)))) })
    }

    /// For a service that is made for many requests at once.
    pub(super) fn prefetching(client: Client) -> Self {
        let mut remote = RemoteFile::new(client);
        remote.prefetcher = Some(Prefetcher::default());
        Self { host: String::new(), remote: Mutex::new(remote) }
    }

    /// Counts the bytes in `traffic` as they arrive.
    pub fn with_traffic(mut self, traffic: Traffic) -> Self {
        self.remote().client.traffic = traffic;
        self
    }

    /// How long the server may stay silent. The default is 20 seconds, and the most is a day.
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.remote().client.agents.set_timeout(timeout);
        self
    }

    /// The pause before the first of up to four retries, which doubles each time. The default is 250 ms.
    pub fn with_back_off(mut self, first_pause: Duration) -> Self {
        self.remote().client.retries.first_pause = first_pause;
        self
    }

    /// Connects directly, whatever the environment's proxy variables say.
    pub fn without_proxy(mut self) -> Self {
        self.remote().client.agents.uses_proxies = false;
        self
    }

    /// Calls `listener` before the whole file is downloaded to a temporary one, because the server ignores ranges.
    pub fn on_notice(mut self, listener: impl FnMut(&Message) + Send + 'static) -> Self {
        self.remote().listener = Some(Box::new(listener));
        self
    }

    fn remote(&mut self) -> &mut RemoteFile {
        self.remote.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Source for HttpSource {
    fn size(&self) -> io::Result<u64> {
        Ok(lock(&self.remote).size()?)
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        Ok(lock(&self.remote).read_into(offset, out)?)
    }

    fn expect_reads(&self, ranges: &[Range<u64>]) {
        lock(&self.remote).expect(ranges);
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn confirm_unchanged(&self) -> io::Result<()> {
        Ok(lock(&self.remote).confirm_unchanged()?)
    }
}

impl fmt::Debug for HttpSource {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("HttpSource").field("host", &self.host).finish_non_exhaustive()
    }
}
