//! Checks a reply against its request.

use super::error::{FetchError, FetchResult};
use crate::format::header::MAGIC;
use std::io::Read;
use std::ops::Range;
use std::time::{Duration, SystemTime};
use ureq::http::Response;
use ureq::{Body, BodyReader};

/// The codings that servers really apply. Object stores repeat whatever an upload gave as its coding, such as `UTF-8`.
const REAL_CODINGS: [&str; 12] =
    ["aes128gcm", "br", "bzip2", "compress", "dcb", "dcz", "deflate", "gzip", "lz4", "lzma", "xz", "zstd"];
/// A cache may round a range down to the start of its own slice of the file. Those have a few megabytes.
const MOST_UNWANTED_BYTES: u64 = 16 << 20;

/// What tells one state of a file from another: its size, `ETag` and `Last-Modified`.
#[derive(Clone)]
pub struct Validators {
    pub size: Option<u64>,
    tag: Option<String>,
    has_weak_tag: bool,
    modified: Option<String>,
    /// Whether the file is sent as it is, though it is labelled with one of the [`REAL_CODINGS`].
    has_false_coding: bool,
}

impl Validators {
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
            self.tag = later.tag.clone();
            self.has_weak_tag = later.has_weak_tag;
        }
    }
}

/// A reply that fits its request, and whose body is yet to be read.
pub struct Reply {
    pub validators: Validators,
    /// Whether the server ignored the range, and is sending the file from its start.
    pub is_whole: bool,
    /// How many bytes are still to come. `None` for a whole file in chunks.
    left: Option<u64>,
    /// Whether the body goes on past the range that was asked for.
    has_surplus: bool,
    /// The start of the body, if it has been looked at and not yet passed on.
    peeked: Vec<u8>,
    body: BodyReader<'static>,
}

pub fn header(response: &Response<Body>, name: &str) -> Option<String> {
    response.headers().get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).trim().to_owned())
}

/// Which bytes a reply's body holds.
struct BodyRange {
    /// Of the whole file. `None` for one that comes in chunks.
    size: Option<u64>,
    /// `None` if the server ignored the range.
    part: Option<Range<u64>>,
}

impl BodyRange {
    fn of(response: &Response<Body>, asked: &Range<u64>, known_size: Option<u64>) -> FetchResult<Self> {
        let value = |name| header(response, name);
        let is_chunked = value("transfer-encoding").is_some_and(|coding| coding.eq_ignore_ascii_case("chunked"));
        let stated_len = response.body().content_length().or_else(|| value("content-length")?.parse().ok());
        match (response.status().as_u16(), value("content-range")) {
            (200, None) if stated_len.is_none() && !is_chunked => Err(FetchError::settled(
                "the server ignores ranges and states no length, so a broken download would pass for damage",
            )),
            (200, None) => Ok(Self { size: stated_len, part: None }),
            // Some servers send a part under the status of a whole.
            (200 | 206, content_range) => Self::of_part(&content_range.unwrap_or_default(), stated_len, asked),
            (416, Some(range)) if size_in(&range).zip(known_size).is_some_and(|(now, before)| now != before) => {
                Err(FetchError::changed())
            }
            (416, Some(range)) if size_in(&range) == Some(0) => Ok(Self { size: Some(0), part: Some(0..0) }),
            _ => Err(FetchError::of_status(response.status(), retry_after(response).unwrap_or_default())),
        }
    }

    fn of_part(content_range: &str, stated_len: Option<u64>, asked: &Range<u64>) -> FetchResult<Self> {
        let Some((sent, size)) = parse_content_range(content_range) else {
            let text = "the server's reply has no valid Content-Range with the file's size";
            return Err(FetchError::settled(text).about_range());
        };
        let is_whole = sent == (0..size) && (asked.start > 0 || asked.end < size);
        if !is_whole && (!sent.contains(&asked.start) || asked.start - sent.start > MOST_UNWANTED_BYTES) {
            return Err(wrong_range(&sent, asked));
        }
        if stated_len.is_some_and(|len| len != sent.end - sent.start) {
            // It may be the length that was asked for.
            return Err(if asked.end > size { wrong_length().about_range() } else { wrong_length() });
        }
        Ok(Self { size: Some(size), part: (!is_whole).then_some(sent) })
    }
}

fn claims_real_coding(response: &Response<Body>) -> bool {
    response.headers().get_all("content-encoding").iter().any(|value| {
        let list = String::from_utf8_lossy(value.as_bytes()).to_ascii_lowercase();
        list.split(',').any(|coding| REAL_CODINGS.contains(&coding.trim().trim_start_matches("x-")))
    })
}

impl Reply {
    /// `known` is what earlier replies said of the file.
    pub fn check(response: Response<Body>, asked: &Range<u64>, known: Option<&Validators>) -> FetchResult<Self> {
        let BodyRange { size, part } = BodyRange::of(&response, asked, known.and_then(|known| known.size))?;
        let tag = header(&response, "etag");
        let validators = Validators {
            size,
            // Some caches add or drop the quotes.
            tag: tag.as_ref().map(|tag| tag.trim_start_matches("W/").trim_matches('"').to_owned()),
            has_weak_tag: tag.is_some_and(|tag| tag.starts_with("W/")),
            modified: header(&response, "last-modified"),
            // An empty file's reply has at most an error page to code.
            has_false_coding: size != Some(0) && claims_real_coding(&response),
        };
        let mut reply = Self {
            validators,
            is_whole: part.is_none(),
            left: part.as_ref().map_or(size, |sent| Some(sent.end.min(asked.end) - sent.start)),
            has_surplus: part.as_ref().is_some_and(|sent| sent.end > asked.end),
            peeked: Vec::new(),
            body: response.into_body().into_reader(),
        };
        if reply.validators.has_false_coding {
            // The label is false if the first reply starts as an archive does, which no coding would.
            let is_false = match known {
                Some(known) => known.has_false_coding,
                None => reply.starts_with(&MAGIC)?,
            };
            if !is_false {
                let text = "the server sends the file with a Content-Encoding, though asked for none";
                return Err(FetchError::settled(text));
            }
        }
        if let Some(sent) = part {
            reply.skip(asked.start.saturating_sub(sent.start))?;
        }
        Ok(reply)
    }

    /// The bytes can still be read afterwards.
    fn starts_with(&mut self, expected: &[u8]) -> FetchResult<bool> {
        let mut start = Vec::new();
        let mut byte = [0];
        while start.len() < expected.len() && self.read(&mut byte)? > 0 {
            start.extend(byte);
        }
        self.peeked = start;
        Ok(self.peeked == expected)
    }

    fn skip(&mut self, mut len: u64) -> FetchResult<()> {
        let mut unwanted = [0; 4096];
        while len > 0 {
            let most = len.min(unwanted.len() as u64) as usize;
            match self.read(&mut unwanted[..most])? {
                0 => return Err(FetchError::cut_short()),
                count => len -= count as u64,
            }
        }
        Ok(())
    }

    /// Returns 0 only after all that the reply promised.
    pub fn read(&mut self, out: &mut [u8]) -> FetchResult<usize> {
        if !self.peeked.is_empty() {
            let count = self.peeked.len().min(out.len());
            out[..count].copy_from_slice(self.peeked.drain(..count).as_slice());
            return Ok(count);
        }
        let Some(left) = self.left else { return self.read_body(out) };
        if left == 0 {
            return Ok(0);
        }
        let most = left.min(out.len() as u64) as usize;
        let count = self.read_body(&mut out[..most])?;
        if count == 0 {
            return Err(FetchError::cut_short());
        }
        // Meeting the end also frees the connection for the next request.
        if count as u64 == left && !self.has_surplus && self.read_body(&mut [0])? > 0 {
            return Err(wrong_length());
        }
        self.left = Some(left - count as u64);
        Ok(count)
    }

    fn read_body(&mut self, out: &mut [u8]) -> FetchResult<usize> {
        self.body.read(out).map_err(|error| ureq::Error::from(error).into())
    }
}

/// It is seconds, or a date by the server's clock.
pub fn retry_after(response: &Response<Body>) -> Option<Duration> {
    let date = |name| httpdate::parse_http_date(&header(response, name)?).ok();
    let seconds = header(response, "retry-after")?.parse().ok().map(Duration::from_secs);
    seconds.or_else(|| date("retry-after")?.duration_since(date("date").unwrap_or_else(SystemTime::now)).ok())
}

fn wrong_range(sent: &Range<u64>, asked: &Range<u64>) -> FetchError {
    let shown = |range: &Range<u64>| format!("{}-{}", range.start, range.end - 1);
    FetchError::settled(format!("the server sent bytes {} when asked for {}", shown(sent), shown(asked)))
}

fn wrong_length() -> FetchError {
    FetchError::settled("the length of the server's reply contradicts its Content-Range")
}

/// The range, and the file's size, which no system lets pass `i64::MAX`. Some servers write the unit as in the
/// request, with `=`, and some leave it out.
fn parse_content_range(value: &str) -> Option<(Range<u64>, u64)> {
    let value = value.to_ascii_lowercase();
    let numbers = value.strip_prefix("bytes").unwrap_or(&value).trim_start_matches([' ', '=', ':']);
    let (range, size) = numbers.split_once('/')?;
    let (first, last) = range.split_once('-')?;
    let number = |text: &str| u64::try_from(text.trim().parse::<i64>().ok()?).ok();
    let range = number(first)?..number(last)? + 1;
    let size = number(size)?;
    (!range.is_empty() && range.end <= size).then_some((range, size))
}

/// The size in the Content-Range of a refusal, such as `bytes */500`.
fn size_in(content_range: &str) -> Option<u64> {
    content_range.rsplit_once('/')?.1.trim().parse().ok()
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
