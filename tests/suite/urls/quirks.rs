//! Habits of real servers and object stores, none of which may keep an archive from being read.

use super::server::{Reply, Request, Server};
use super::source;
use crate::support::{archive_of, data, options};
use eah_archive::Source;
use std::io;

type Quirk = fn(&[u8], &Request) -> Reply;

/// The length of the first range that is asked for.
const FIRST_RANGE: usize = 16 << 10;

fn read_through(file: &[u8], quirk: Quirk) -> io::Result<Vec<u8>> {
    let served = file.to_vec();
    let server = Server::start(move |request| match request.header("range") {
        Some(_) => quirk(&served, request),
        None => Reply::whole(&served),
    });
    let source = source(&server.url());
    let mut bytes = vec![0; source.size()? as usize];
    // Backwards, so that ranges start and end within the file.
    for (number, part) in bytes.chunks_mut(50_000).enumerate().rev() {
        source.read_into(number as u64 * 50_000, part)?;
    }
    source.confirm_unchanged().map(|()| bytes)
}

/// On the starts of an archive that end before, with and after the first range.
fn assert_harmless(quirks: &[Quirk]) {
    let archive = archive_of(&[("f", data::random(1, 300_000))], &options(|options| options.recovery_percent = 0.0));
    for (number, &quirk) in quirks.iter().enumerate() {
        for len in [0, 7, 500, FIRST_RANGE, archive.len()] {
            let read = read_through(&archive[..len], quirk);
            assert!(read.as_deref().is_ok_and(|read| read == &archive[..len]), "{number}, {len}: {:?}", read.err());
        }
    }
}

fn right(file: &[u8], request: &Request) -> Reply {
    Reply::part(file, request.range())
}

fn past_the_end(file: &[u8], request: &Request, reply: Reply) -> Reply {
    if request.range().end > file.len() { reply } else { right(file, request) }
}

fn with_content_range(file: &[u8], request: &Request, change: impl Fn(&str) -> String) -> Reply {
    let reply = right(file, request);
    let (_, value) = reply.headers.iter().find(|(name, _)| *name == "Content-Range").unwrap();
    let value = change(value);
    reply.with("Content-Range", value)
}

#[test]
fn a_range_past_the_end_may_be_refused_or_echoed() {
    assert_harmless(&[
        |file, request| past_the_end(file, request, Reply::status(416)),
        |file, request| past_the_end(file, request, Reply::part(file, file.len()..file.len())),
        |file, request| past_the_end(file, request, Reply::status(400)),
        |file, request| {
            let echo = format!("bytes 0-{}/{}", request.range().end - 1, file.len());
            past_the_end(file, request, Reply { status: 206, ..Reply::whole(file) }.with("Content-Range", echo))
        },
        |file, request| past_the_end(file, request, right(file, request).with("Content-Length", request.range().len())),
    ]);
}

#[test]
fn a_range_past_the_end_may_crash_the_server() {
    let quirks: [Quirk; 2] = [
        |file, request| past_the_end(file, request, Reply::status(500)),
        |file, request| past_the_end(file, request, Reply { then_hangs_up: true, ..Reply::default() }),
    ];
    let file = data::random(1, 500);
    for quirk in quirks {
        assert_eq!(read_through(&file, quirk).unwrap(), file);
    }
}

#[test]
fn ranges_that_cannot_be_used_give_way_to_a_download() {
    assert_harmless(&[
        |_, _| Reply::status(416),
        |_, _| Reply::status(501),
        |file, request| if request.range().len() > FIRST_RANGE { Reply::status(416) } else { right(file, request) },
        |file, request| with_content_range(file, request, |value| format!("{}/*", value.split_once('/').unwrap().0)),
        |file, request| right(file, request).without("Content-Range").with("Content-Type", "multipart/byteranges"),
        |file, request| Reply::whole(&right(file, request).body),
        |file, request| Reply::part(&right(file, request).body, 0..usize::MAX),
    ]);
}

#[test]
fn a_range_may_be_widened_or_oddly_written() {
    assert_harmless(&[
        |file, request| Reply::part(file, request.range().start..request.range().end + 1),
        |file, request| Reply::part(file, request.range().start / 70_000 * 70_000..request.range().end + 70_000),
        |file, request| with_content_range(file, request, |value| value.replace("bytes ", "bytes=")),
        |file, request| with_content_range(file, request, |value| value.replace("bytes ", "")),
        |file, request| right(file, request).with("ETag", ["a", "\"a\""][request.number % 2]),
    ]);
}

#[test]
fn a_false_content_encoding_is_ignored() {
    assert_harmless(&[
        |file, request| right(file, request).with("Content-Encoding", "UTF-8"),
        |file, request| right(file, request).with("Content-Encoding", "none, aws-chunked"),
        |file, request| right(file, request).with("Content-Encoding", "gzip"),
        |file, _| Reply::whole(file).with("Content-Encoding", "gzip"),
    ]);
}

#[test]
fn a_content_encoding_that_may_be_real_is_refused() {
    let archive = archive_of(&[("f", data::random(1, 300_000))], &options(|_| ()));
    let quirks: [Quirk; 3] = [
        |file, request| right(&file[1..], request).with("Content-Encoding", "aws-chunked, X-GZIP"),
        |file, request| {
            let mut reply = right(&file[1..], request).with("Content-Encoding", "");
            reply.headers.push(("Content-Encoding", "br".to_owned()));
            reply
        },
        |file, request| right(file, request).with("Content-Encoding", if request.number == 0 { "" } else { "zstd" }),
    ];
    for quirk in quirks {
        assert!(read_through(&archive, quirk).unwrap_err().to_string().contains("Content-Encoding"));
    }
}

#[test]
fn a_redirect_is_renewed_however_its_end_is_told() {
    fn expiring(file: &[u8], request: &Request, expired: Reply) -> Reply {
        match request.target().strip_prefix("/a.eah?until=") {
            _ if request.target() == "/login" => Reply::whole(b"<p>Please log in"),
            Some(until) if until == request.number.to_string() => right(file, request),
            Some(_) => expired,
            None => Reply::status(302).with("Location", format!("/a.eah?until={}", request.number + 1)),
        }
    }
    assert_harmless(&[
        |file, request| expiring(file, request, Reply::status(618)),
        |file, request| expiring(file, request, Reply::status(400)),
        |file, request| expiring(file, request, Reply::status(503)),
        |file, request| expiring(file, request, Reply::whole(b"<p>This link has expired")),
        |file, request| expiring(file, request, Reply::whole(b"<p>This link has expired").chunked()),
        |file, request| expiring(file, request, Reply::status(302).with("Location", "/login")),
    ]);
}
