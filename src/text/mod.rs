//! Raw names as text: shown harmlessly, and compared by their characters.

mod character;
mod class;
pub mod glob;

use std::borrow::Cow;
use std::fmt::Write;
use std::path::Path;
use unicode_normalization::UnicodeNormalization;

/// Turns a name into one line that is safe on a terminal and maps back to exactly one name.
///
/// A backslash is doubled. Control characters, characters that change the writing direction and
/// bytes that are not UTF-8 become `\n`, `\r`, `\t` or `\xNN`.
///
/// ```
/// assert_eq!(eah_archive::escape(b"caf\xe9\n"), r"caf\xe9\n");
/// ```
pub fn escape(name: &[u8]) -> String {
    let is_plain = |byte: &u8| (b' '..=b'~').contains(byte) && *byte != b'\\';
    if name.iter().all(is_plain) {
        return String::from_utf8_lossy(name).into_owned();
    }
    let mut text = String::with_capacity(name.len());
    for chunk in name.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\\' | '\n' | '\r' | '\t' => text.extend(character.escape_default()),
                '\0'..' '
                | '\x7f'..='\u{9f}'
                | '\u{61c}'
                | '\u{200e}'
                | '\u{200f}'
                | '\u{2028}'..='\u{202e}'
                | '\u{2066}'..='\u{2069}' => {
                    push_hex(character.encode_utf8(&mut [0; 4]).as_bytes(), &mut text);
                }
                _ => text.push(character),
            }
        }
        push_hex(chunk.invalid(), &mut text);
    }
    text
}

fn push_hex(bytes: &[u8], text: &mut String) {
    for byte in bytes {
        let _ = write!(text, "\\x{byte:02x}");
    }
}

/// The byte that two hexadecimal digits stand for.
pub fn hex_byte(digits: &[u8]) -> Option<u8> {
    digits.iter().try_fold(0, |byte, &digit| Some(byte << 4 | char::from(digit).to_digit(16)? as u8))
}

/// The name that [`escape`] turns into `text`, if `text` has any escape and all are valid.
pub fn unescape(mut text: &[u8]) -> Option<Vec<u8>> {
    memchr::memchr(b'\\', text)?;
    let mut name = Vec::new();
    loop {
        let (byte, rest) = match text {
            [] => return Some(name),
            [b'\\', b'\\', rest @ ..] => (b'\\', rest),
            [b'\\', b'n', rest @ ..] => (b'\n', rest),
            [b'\\', b'r', rest @ ..] => (b'\r', rest),
            [b'\\', b't', rest @ ..] => (b'\t', rest),
            [b'\\', b'x', high, low, rest @ ..] => (hex_byte(&[*high, *low])?, rest),
            [b'\\', ..] => return None,
            [byte, rest @ ..] => (*byte, rest),
        };
        name.push(byte);
        text = rest;
    }
}

pub fn escape_path(path: &Path) -> String {
    escape(path.as_os_str().as_encoded_bytes())
}

/// With each accent and its letter as one character where Unicode has one, as keyboards type them.
pub fn composed(name: &[u8]) -> Cow<'_, [u8]> {
    if name.is_ascii() { name.into() } else { convert(name, |text| text.nfc().collect()).into() }
}

/// With accents apart from their letters, as macOS often stores them.
pub fn decomposed(name: &[u8]) -> Vec<u8> {
    convert(name, |text| text.nfd().collect())
}

fn convert(name: &[u8], form: fn(&str) -> String) -> Vec<u8> {
    name.utf8_chunks().flat_map(|chunk| [form(chunk.valid()).as_bytes(), chunk.invalid()].concat()).collect()
}

/// The folders that lead to `path`, and then itself.
pub fn way_to(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    memchr::memchr_iter(b'/', path).chain([path.len()]).map(|end| &path[..end])
}

pub fn last_name(path: &[u8]) -> &[u8] {
    &path[memchr::memrchr(b'/', path).map_or(0, |slash| slash + 1)..]
}

/// Joins two paths with a `/`. Either may be empty.
pub fn join(folder: &[u8], below: &[u8]) -> Vec<u8> {
    let needs_slash = !folder.is_empty() && !below.is_empty() && !folder.ends_with(b"/");
    [folder, if needs_slash { b"/" } else { b"" }, below].concat()
}
