//! The first byte chooses a parser, and the rest is its lines.

use crate::craft::{Craft, FOLDER};
use crate::{list_text, open, reading, writing};
use eah_archive::fuzzing::{are_of_one_file, read_reply, redirect, spelled_for_windows};
use eah_archive::{Age, Archive, Encryption, Entry, Keys, ReadOptions, VersionChoice, Writer};
use std::collections::HashMap;
use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::time::SystemTime;

pub fn check(input: &[u8]) {
    let [choice, text @ ..] = input else { return };
    let lines: Vec<_> = text.split(|&byte| byte == b'\n').take(8).collect();
    match choice & 3 {
        _ if choice & 32 != 0 => times(&String::from_utf8_lossy(text)),
        _ if choice & 16 != 0 => keys(&String::from_utf8_lossy(text)),
        _ if choice & 8 != 0 => list_file(text),
        0 => patterns(&lines, choice & 4 != 0),
        1 => addresses(&lines),
        2 => reply(&lines),
        _ => windows_names(&lines),
    }
}

/// Any bytes give lines or an error, and UTF-16 with a byte-order mark gives the lines of its text.
fn list_file(bytes: &[u8]) {
    let lines_of = |bytes: &[u8]| {
        list_text::decode(bytes).map(|text| list_text::lines(&text).map(<[u8]>::to_vec).collect::<Vec<_>>())
    };
    assert!(lines_of(bytes).iter().flatten().flatten().all(|byte| !matches!(byte, 0 | b'\n')));
    let text = format!("\u{feff}{}", String::from_utf8_lossy(bytes).replace('\0', ""));
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        assert_eq!(lines_of(&text.encode_utf16().flat_map(unit).collect::<Vec<_>>()), lines_of(text.as_bytes()));
    }
}

/// Capitals and spaces change no meaning, and no age lies ahead. An archive that has only version 1, from the start of
/// 1970, opens for just the choices that reach that.
fn times(text: &str) {
    let respelled = format!(" {} ", text.to_ascii_uppercase().replace(' ', "  "));
    let age = text.parse::<Age>().ok();
    assert_eq!(respelled.parse().ok(), age);
    let mut options = ReadOptions::default();
    options.at = text.parse().ok();
    assert_eq!(respelled.parse::<VersionChoice>().is_ok(), options.at.is_some());
    let is_reached = match options.at {
        Some(VersionChoice::Number(number)) => number == 1,
        Some(VersionChoice::AsOf(time)) => {
            assert!(age.is_none() || time <= SystemTime::now());
            time >= SystemTime::UNIX_EPOCH
        }
        _ => return,
    };
    let archive = Craft::default().entry(FOLDER, "a", &[]).build();
    assert_eq!(Archive::from_source_with(&archive[..], &options).is_ok(), is_reached);
}

/// An archive can be written to whatever passes for a recipient.
fn keys(text: &str) {
    let _ = Keys::default().with_identities("key", text);
    if let Ok(encryption) = Encryption::to_recipients(&[text]) {
        let mut options = writing();
        options.encryption = Some(encryption);
        let _ = Writer::new(io::sink(), &options, |_| {});
    }
}

/// The lines are a path, a pattern to choose by, and patterns to leave out.
fn patterns(lines: &[&[u8]], are_from_a_file: bool) {
    let [path, pattern, excludes @ ..] = lines else { return };
    let bytes = Craft::default().entry(FOLDER, "a/b\u{e9}", &[]).entry(FOLDER, path, &[]).build();
    let Ok(mut archive) = open(&bytes, None) else { return };
    let mut options = reading();
    let ending = if are_from_a_file { "\n" } else { "" };
    options.patterns = vec![OsStr::from_bytes(pattern).into()];
    options.exclude = excludes.iter().map(|line| String::from_utf8_lossy(line).into_owned() + ending).collect();
    let _ = archive.write_tar(io::sink(), &options, |_| {});
}

/// No redirect takes a password to another host, or leaves https.
fn addresses(lines: &[&[u8]]) {
    let [url, location, ..] = lines else { return };
    let url = String::from_utf8_lossy(url);
    let location = String::from_utf8_lossy(location);
    let _ = redirect(&url, &location);
    if let Some((next, has_password)) = redirect("https://me:secret@a.test/b/c?d", &location) {
        let is_home = ["https://a.test/", "https://a.test:"].iter().any(|home| next.to_lowercase().starts_with(home));
        assert!(next.starts_with("https://") && (!has_password || is_home || location.contains('@')));
    }
}

/// The lines are the status, the body, and the values of headers. No part is longer than what was asked for.
fn reply(lines: &[&[u8]]) {
    let [[status, start, ..], body, values @ ..] = lines else { return };
    let names = ["content-range", "content-length", "transfer-encoding", "content-encoding", "etag", "retry-after"];
    let headers: Vec<_> =
        names.into_iter().zip(values.iter().copied()).filter(|(_, value)| !value.is_empty()).collect();
    let status = [206, 200, 416, 429, 404][usize::from(status % 5)];
    let start = u64::from(start & 1);
    if let Some((len, is_whole)) = read_reply(status, &headers, body, start..start + 10) {
        assert!(len <= body.len() as u64 && (is_whole || len <= 10));
    }
    // After a first reply without a tag, the second one's must be kept, so that a third with another is noticed.
    let bare = [("content-range", &b"bytes 0-9/20"[..])];
    let tagged = [bare[0], ("etag", b"\"known\"")];
    if are_of_one_file(&[&bare, &tagged, &headers], 0..10) == Some(true) {
        let value =
            |wanted| headers.iter().find(|(name, _)| *name == wanted).map(|(_, value)| String::from_utf8_lossy(value));
        assert!(value("etag").is_none_or(|tag| tag.contains("known")));
        assert!(value("content-range").is_some_and(|range| range.contains("20")));
    }
}

/// No name can mean more than one file in its folder, and different paths stay different.
fn windows_names(paths: &[&[u8]]) {
    let is_plain = |path: &&[u8]| path.split(|&byte| byte == b'/').all(|name| !matches!(name, b"" | b"." | b".."));
    let entries: Vec<_> = paths.iter().copied().filter(is_plain).map(Entry::file).collect();
    let mut origins = HashMap::new();
    for (entry, spelled) in entries.iter().zip(spelled_for_windows(&entries)) {
        let path = String::from_utf8(spelled.path().to_vec()).unwrap();
        for name in path.split('/') {
            assert!(!name.contains(['\\', ':', '*', '?', '\0']) && !name.ends_with(['.', ' ']));
            assert!(!name.eq_ignore_ascii_case("nul") && (1..=255).contains(&name.encode_utf16().count()));
        }
        assert_eq!(*origins.entry(path.to_ascii_uppercase()).or_insert(entry.path()), entry.path());
    }
    let _ = spelled_for_windows(&paths.iter().map(|target| Entry::symlink("link", target)).collect::<Vec<_>>());
}
