//! Finds the lines in a file's bytes, whatever encoding and line ends it was saved with.

pub const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Why bytes cannot be read as lines.
#[derive(Debug, PartialEq, Eq)]
pub enum NotText {
    BadUtf16,
    HoldsZeros,
}

/// As UTF-8, if the bytes start with the byte-order mark of UTF-16.
pub fn marked_utf16(bytes: &[u8]) -> Result<Option<Vec<u8>>, NotText> {
    match bytes {
        [0xff, 0xfe, ..] => utf16(bytes, u16::from_le_bytes).map(Some),
        [0xfe, 0xff, ..] => utf16(bytes, u16::from_be_bytes).map(Some),
        _ => Ok(None),
    }
}

/// UTF-16 becomes UTF-8, and any other bytes stay.
pub fn decode(bytes: &[u8]) -> Result<Vec<u8>, NotText> {
    // Without a byte-order mark, UTF-16 shows by the zero halves of its ASCII characters, and by its line ends.
    let zeros_at = |first| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (pairs, _) = bytes.as_chunks();
    let is_utf16 = |high: usize, unit: fn([u8; 2]) -> u16| {
        zeros_at(high) > 4 * zeros_at(1 - high)
            && (zeros_at(high) == pairs.len() || pairs.iter().any(|&pair| matches!(unit(pair), 10 | 13)))
    };
    let text = match marked_utf16(bytes)? {
        Some(text) => text,
        None if is_utf16(1, u16::from_le_bytes) => utf16(bytes, u16::from_le_bytes)?,
        None if is_utf16(0, u16::from_be_bytes) => utf16(bytes, u16::from_be_bytes)?,
        None => bytes.to_vec(),
    };
    if text.contains(&0) { Err(NotText::HoldsZeros) } else { Ok(text) }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Vec<u8>, NotText> {
    let (pairs, odd) = bytes.as_chunks();
    if !odd.is_empty() {
        return Err(NotText::BadUtf16);
    }
    let text: Option<String> = char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok).collect();
    text.map(String::into_bytes).ok_or(NotText::BadUtf16)
}

/// A carriage return may be part of a name, so it ends lines only where no line feed comes before the end.
pub fn lines(text: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    let is_old_mac = !text.trim_ascii_end().contains(&b'\n') && text.trim_ascii_end().contains(&b'\r');
    let lines = text.split(move |&byte| byte == b'\n' || is_old_mac && byte == b'\r');
    // Files that were joined have a byte-order mark at the start of each part.
    lines.map(|line| line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line))
}
