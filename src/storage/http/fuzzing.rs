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

fn checked(status: u16, headers: &[(&str, &[u8])], body: &[u8], asked: &Range<u64>) -> Option<Reply> {
    let response = headers.iter().fold(Response::builder(), |response, &(name, value)| response.header(name, value));
    let response = response.status(status).body(Body::builder().reader(std::io::Cursor::new(body.to_vec()))).ok()?;
    Reply::check(response, asked, None).ok()
}

/// How many bytes a reply gives, and whether they are the whole file. `None` if it is refused.
pub fn read_reply(status: u16, headers: &[(&str, &[u8])], body: &[u8], asked: Range<u64>) -> Option<(u64, bool)> {
    let mut reply = checked(status, headers, body, &asked)?;
    let mut len = 0;
    while let count @ 1.. = reply.read(&mut [0; 16]).ok()? {
        len += count as u64;
    }
    Some((len, reply.is_whole))
}

/// Whether each later reply passes for one of the same file as those before it. `None` if one is refused.
pub fn are_of_one_file(replies: &[&[(&str, &[u8])]], asked: Range<u64>) -> Option<bool> {
    let mut all_validators = replies.iter().map(|headers| Some(checked(206, headers, &[], &asked)?.validators));
    let mut known = all_validators.next()??;
    for validators in all_validators {
        if !known.admit(&validators?) {
            return Some(false);
        }
    }
    Some(true)
}
