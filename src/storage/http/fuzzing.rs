//! The parsers of what a server says, without a connection.

use super::address::Address;
use super::reply::Reply;
use std::ops::Range;
use ureq::Body;
use ureq::http::Response;

/// Where a Location header leads from a URL, and whether credentials go there.
pub fn redirect(url: &str, location: &str) -> Option<(String, bool)> {
    let first = Address::parse(url).ok()?;
    let next = first.redirect(location, &first).ok()?;
    Some((next.uri.to_string(), next.authorization.is_some()))
}

/// How many bytes a reply gives, and whether they are the whole file. `None` if it is refused.
pub fn read_reply(status: u16, headers: &[(&str, &[u8])], body: &[u8], asked: Range<u64>) -> Option<(u64, bool)> {
    let response = headers.iter().fold(Response::builder(), |response, &(name, value)| response.header(name, value));
    let response = response.status(status).body(Body::builder().reader(std::io::Cursor::new(body.to_vec()))).ok()?;
    let (mut reply, mut len) = (Reply::check(response, &asked).ok()?, 0);
    let mut known = reply.identity.clone();
    known.learn(&reply.identity);
    assert!(known.matches(&reply.identity));
    while let count @ 1.. = reply.read(&mut [0; 16]).ok()? {
        len += count as u64;
    }
    Some((len, reply.is_whole))
}
