//! Single streams and blocks.

use crate::craft::Craft;
use crate::{MOST_OUTPUT, reading};
use eah_archive::{Archive, eahn};
use std::io::Cursor;

pub fn stream(input: &[u8]) {
    if let Ok(decoded) = eahn::decode(input, MOST_OUTPUT) {
        assert_eq!(decoded.len(), eahn::describe(input).unwrap().symbols);
    }
}

/// The input is two bytes of length, then a coded block whose first byte is made one of `tags`, if any.
///
/// The block is decoded twice, after different neighbours. Equal results show that nothing of an
/// earlier block leaks out of the decoder's reused memory.
pub fn block(tags: &[u8], input: &[u8]) {
    let [low, high, own_tag, body @ ..] = input else { return };
    let len = usize::from(u16::from_le_bytes([*low, *high])) + 1;
    let tag = tags.iter().find(|&tag| tag == own_tag).or(tags.first()).unwrap_or(own_tag);
    let coded = [&[*tag], body].concat();
    let decode_after = |filler| {
        let craft = Craft::default().file("before", &vec![filler; len + 64]).sized("file", len, 1);
        let mut archive = Archive::new(Cursor::new(craft.block(coded.clone(), len).build())).unwrap();
        let mut options = reading();
        let mut out = Vec::new();
        options.patterns = vec!["before".into(), "file".into()];
        let summary = archive.cat(&mut out, &options, |_| {}).unwrap();
        assert!(summary.problems > 0 || out.len() == 2 * len + 64);
        if summary.entries == 2 { Some(out.split_off(len + 64)) } else { None }
    };
    if let Some(first) = decode_after(0x11) {
        assert!(decode_after(0xee) == Some(first));
    }
}
