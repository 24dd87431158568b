//! Extended attributes as pax records: GNU tar's and star's plain form, and libarchive's in base 64.

use super::malformed;
use super::pax::PaxRecords;
use crate::error::Result;
use crate::format::entry::Attribute;
use crate::text::hex_byte;
use std::collections::{BTreeMap, HashSet};

const PLAIN: &[u8] = b"SCHILY.xattr.";
const ENCODED: &[u8] = b"LIBARCHIVE.xattr.";

/// Of two values for one name, the later counts.
pub fn read(records: &PaxRecords) -> Result<Vec<Attribute>> {
    let with_prefix =
        |prefix| records.pairs.iter().filter_map(move |(key, value)| Some((key.strip_prefix::<[u8]>(prefix)?, value)));
    let mut values = BTreeMap::new();
    if let Some(label) = records.get("RHT.security.selinux") {
        values.insert(b"security.selinux".to_vec(), label.to_vec());
    }
    // libarchive writes both forms under one key, in which it escapes more than GNU tar does.
    let repeated: HashSet<_> = with_prefix(ENCODED).map(|(key, _)| key).collect();
    for (key, value) in with_prefix(PLAIN).filter(|(key, _)| !repeated.contains(key)) {
        values.insert(decode_name(key, is_reserved), value.clone());
    }
    for (key, text) in with_prefix(ENCODED) {
        let value = from_base64(text).ok_or_else(|| malformed("an extended attribute is not valid"))?;
        values.insert(decode_name(key, |_| true), value);
    }
    Ok(values.into_iter().map(|(name, value)| Attribute { name, value }).collect())
}

pub fn write(attributes: &[Attribute], records: &mut PaxRecords) {
    for Attribute { name, value } in attributes {
        let escaped = name
            .iter()
            .flat_map(|&byte| if is_reserved(byte) { format!("%{byte:02X}").into_bytes() } else { vec![byte] });
        records.add(PLAIN.iter().copied().chain(escaped).collect::<Vec<_>>(), value);
    }
}

/// `=` would end the key, and `%` starts an escape.
fn is_reserved(byte: u8) -> bool {
    matches!(byte, b'=' | b'%')
}

fn decode_name(mut key: &[u8], may_be_escaped: fn(u8) -> bool) -> Vec<u8> {
    let mut name = Vec::new();
    while let Some((&byte, rest)) = key.split_first() {
        if byte == b'%'
            && let Some(escaped) = rest.get(..2).and_then(hex_byte)
            && may_be_escaped(escaped)
        {
            name.push(escaped);
            key = &rest[2..];
        } else {
            name.push(byte);
            key = rest;
        }
    }
    name
}

/// The padding is optional.
fn from_base64(text: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut bits = 0u32;
    let mut count = 0;
    for &letter in text.iter().filter(|&&letter| letter != b'=' && !letter.is_ascii_whitespace()) {
        let digit = match letter {
            b'A'..=b'Z' => letter - b'A',
            b'a'..=b'z' => letter - b'a' + 26,
            b'0'..=b'9' => letter - b'0' + 52,
            b'+' => 62,
            b'/' => 63,
            _ => return None,
        };
        bits = bits << 6 | u32::from(digit);
        count += 6;
        if count >= 8 {
            count -= 8;
            bytes.push((bits >> count) as u8);
        }
    }
    Some(bytes)
}
