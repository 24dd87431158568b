//! Checks a reply against its request.

use super::failure::{Failure, Fetched};
use std::io::Read;
use std::ops::Range;
use std::time::{Duration, SystemTime};
use ureq::http::Response;
use ureq::{Body, BodyReader};

/// What tells one state of a file from another.
#[derive(Clone)]
pub struct Identity {
    pub size: Option<u64>,
    tag: Option<String>,
    has_weak_tag: bool,
    modified: Option<String>,
}

impl Identity {
    /// Whether a later reply is of the same file. If so, what it adds is kept.
    pub fn admit(&mut self, later: &Self) -> bool {
        let is_same = self.matches(later);
        if is_same {
            self.learn(later);
        }
        is_same
    }

    fn matches(&self, other: &Self) -> bool {
        fn agree<T: PartialEq>(first: &Option<T>, second: &Option<T>) -> Option<bool> {
            Some(first.as_ref()? == second.as_ref()?)
        }
        // Mirrors of one file may differ in its time, so a strong tag has the last word.
        let same_tag = agree(&self.tag, &other.tag).filter(|&same| !same || !(self.has_weak_tag || other.has_weak_tag));
        let same_state = same_tag.or(agree(&self.modified, &other.modified));
        agree(&self.size, &other.size) != Some(false) && same_state != Some(false)
    }

    /// Takes what only the later reply says.
    fn learn(&mut self, later: &Self) {
        self.size = self.size.or(later.size);
        self.modified = self.modified.take().or_else(|| later.modified.clone());
        if self.tag.is_none() {
            (self.tag, self.has_weak_tag) = (later.tag.clone(), later.has_weak_tag);
        }
    }
}

pub struct Reply {
    pub identity: Identity,
    /// Whether the server ignored the range, and is sending the file from its start.
    pub is_whole: bool,
    /// `None` for a whole file in chunks.
    left: Option<u64>,
    body: BodyReader<'static>,
}

pub fn header(response: &Response<Body>, name: &str) -> Option<String> {
    response.headers().get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).trim().to_owned())
}

impl Reply {
    pub fn check(response: Response<Body>, asked: &Range<u64>) -> Fetched<Self> {
        let value = |name| header(&response, name);
        let is_chunked = value("transfer-encoding").is_some_and(|coding| coding.eq_ignore_ascii_case("chunked"));
        let stated_len = response.body().content_length().or_else(|| value("content-length")?.parse().ok());
        let (size, len, is_whole) = match (response.status().as_u16(), value("content-range")) {
            (200, None) if stated_len.is_none() && !is_chunked => {
                return Err(Failure::settled(
                    "the server ignores ranges and states no length, so a broken download would pass for damage",
                ));
            }
            (200, None) => (stated_len, stated_len, true),
            // Some servers send a part under the status of a whole.
            (200 | 206, content_range) => {
                let (sent, size) = content_range.as_deref().and_then(parse_content_range).ok_or_else(|| {
                    Failure::settled("the server's reply has no valid Content-Range with the file's size")
                })?;
                let is_whole = sent == (0..size) && (asked.start > 0 || asked.end < size);
                if !is_whole && (sent.start != asked.start || sent.end > asked.end) {
                    return Err(wrong_range(&sent, asked));
                }
                if stated_len.is_some_and(|len| len != sent.end - sent.start) {
                    return Err(wrong_length());
                }
                (Some(size), Some(sent.end - sent.start), is_whole)
            }
            // Only an empty file has no first byte.
            (416, range) if asked.start == 0 && range.as_deref().is_none_or(|range| range.ends_with("/0")) => {
                (Some(0), Some(0), false)
            }
            (416, _) if asked.start > 0 => return Err(Failure::changed()),
            _ => return Err(Failure::of_status(response.status(), retry_after(&response).unwrap_or_default())),
        };
        // Object stores have been known to keep the coding of the upload among a file's headers.
        let is_plain = |coding: &str| ["", "identity", "aws-chunked"].contains(&coding.to_ascii_lowercase().as_str());
        if value("content-encoding").is_some_and(|coding| !is_plain(&coding)) {
            return Err(Failure::settled("the server sends the file with a Content-Encoding, though asked for none"));
        }
        let tag = value("etag").map(|tag| tag.trim_start_matches("W/").to_owned());
        let has_weak_tag = value("etag").is_some_and(|tag| tag.starts_with("W/"));
        let identity = Identity { size, tag, has_weak_tag, modified: value("last-modified") };
        Ok(Self { identity, is_whole, left: len, body: response.into_body().into_reader() })
    }

    /// Returns 0 only after all that the reply promised.
    pub fn read(&mut self, out: &mut [u8]) -> Fetched<usize> {
        let Some(left) = self.left else { return self.read_body(out) };
        if left == 0 {
            return Ok(0);
        }
        let most = left.min(out.len() as u64) as usize;
        let count = self.read_body(&mut out[..most])?;
        if count == 0 {
            return Err(Failure::cut_short());
        }
        // Meeting the end also frees the connection for the next request.
        if count as u64 == left && self.read_body(&mut [0])? > 0 {
            return Err(wrong_length());
        }
        self.left = Some(left - count as u64);
        Ok(count)
    }

    fn read_body(&mut self, out: &mut [u8]) -> Fetched<usize> {
        self.body.read(out).map_err(|error| ureq::Error::from(error).into())
    }
}

/// It is seconds, or a date by the server's clock.
fn retry_after(response: &Response<Body>) -> Option<Duration> {
    let date = |name| httpdate::parse_http_date(&header(response, name)?).ok();
    let seconds = header(response, "retry-after")?.parse().ok().map(Duration::from_secs);
    seconds.or_else(|| date("retry-after")?.duration_since(date("date").unwrap_or_else(SystemTime::now)).ok())
}

fn wrong_range(sent: &Range<u64>, asked: &Range<u64>) -> Failure {
    let shown = |range: &Range<u64>| format!("{}-{}", range.start, range.end - 1);
    Failure::settled(format!("the server sent bytes {} when asked for {}", shown(sent), shown(asked)))
}

fn wrong_length() -> Failure {
    Failure::settled("the length of the server's reply contradicts its Content-Range")
}

/// The range, and the file's size, which no system lets pass `i64::MAX`.
fn parse_content_range(value: &str) -> Option<(Range<u64>, u64)> {
    let (unit, numbers) = value.split_once(' ')?;
    let (range, size) = numbers.trim().split_once('/')?;
    let (first, last) = range.split_once('-')?;
    let (first, last, size): (u64, u64, u64) = (first.parse().ok()?, last.parse().ok()?, size.parse().ok()?);
    let is_valid = unit.eq_ignore_ascii_case("bytes") && first <= last && last < size && i64::try_from(size).is_ok();
    is_valid.then(|| (first..last + 1, size))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pause_is_asked_for_in_seconds_or_by_a_date() {
        for (asked, seconds) in [("7", Some(7)), ("Sun, 06 Nov 1994 08:49:57 GMT", Some(20)), ("soon", None)] {
            let head = Response::builder().header("Retry-After", asked).header("Date", "Sun, 06 Nov 1994 08:49:37 GMT");
            assert_eq!(retry_after(&head.body(Body::builder().data("")).unwrap()), seconds.map(Duration::from_secs));
        }
    }
}
