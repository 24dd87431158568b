//! Finds the places where a compressed stream may start, by the headers that formats put before one.

use super::jpeg;
use memchr::memmem::Finder;
use std::sync::LazyLock;

/// With the start of the first chunk, since programs that read PNG hold the signature alone.
pub const PNG_SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR";
pub const ZIP_SIGNATURE: &[u8] = b"PK\x03\x04";
/// With the method, which is always deflate.
pub const GZIP_SIGNATURE: &[u8] = b"\x1f\x8b\x08";
const PDF_KEYWORD: &[u8] = b"stream";
/// The first byte of nearly every zlib stream: deflate with a window of 32 KiB.
const USUAL_ZLIB_START: &[u8] = b"\x78";

/// The end of a name or a comment in a gzip header is not searched for further than this.
const LONGEST_GZIP_STRING: usize = 4096;

/// What a header announces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Announced {
    Jpeg,
    Png,
    /// Deflate data, after a header of this length.
    Deflate(usize),
    /// The bytes end within the header.
    Undecided,
}

/// A header that was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opening {
    pub start: usize,
    pub announced: Announced,
}

/// Reads the header that some bytes start with, given that they start with its signature.
type HeaderReader = fn(&[u8]) -> Option<Announced>;

/// The last is the only one that noise often has.
const SIGNATURES: [(&[u8], HeaderReader); 6] = [
    (&jpeg::MAGIC, read_jpeg),
    (PNG_SIGNATURE, |_| Some(Announced::Png)),
    (ZIP_SIGNATURE, read_zip),
    (GZIP_SIGNATURE, read_gzip),
    (PDF_KEYWORD, read_pdf),
    (USUAL_ZLIB_START, read_zlib),
];

static FINDERS: LazyLock<[Finder<'static>; SIGNATURES.len()]> =
    LazyLock::new(|| SIGNATURES.map(|(signature, _)| Finder::new(signature)));

/// Searches some bytes for headers, from front to back. It looks at each byte once for each signature.
pub struct Openings<'a> {
    bytes: &'a [u8],
    /// For each signature, where it was last found. That is the end of the bytes once there are no more.
    found: [Option<usize>; SIGNATURES.len()],
    /// How many of the signatures are searched for.
    searched: usize,
}

impl<'a> Openings<'a> {
    pub fn all(bytes: &'a [u8]) -> Self {
        Self { bytes, found: [None; _], searched: SIGNATURES.len() }
    }

    /// Leaves out bare zlib headers, of which noise has one in 16 KiB.
    pub fn distinctive(bytes: &'a [u8]) -> Self {
        Self { searched: SIGNATURES.len() - 1, ..Self::all(bytes) }
    }

    /// The first header that starts at `position` or later. From call to call, `position` must not go back.
    pub fn first_from(&mut self, mut position: usize) -> Option<Opening> {
        while position < self.bytes.len() {
            let (start, signature) =
                (0..self.searched).map(|signature| (self.next(signature, position), signature)).min()?;
            if start == self.bytes.len() {
                break;
            }
            let (_, read) = SIGNATURES[signature];
            if let Some(announced) = read(&self.bytes[start..]) {
                return Some(Opening { start, announced });
            }
            position = start + 1;
        }
        None
    }

    fn next(&mut self, signature: usize, position: usize) -> usize {
        match self.found[signature] {
            Some(found) if found >= position => found,
            _ => {
                let distance = FINDERS[signature].find(&self.bytes[position..]);
                *self.found[signature].insert(distance.map_or(self.bytes.len(), |distance| position + distance))
            }
        }
    }
}

fn little_endian_at(bytes: &[u8], position: usize) -> Option<usize> {
    bytes.get(position..)?.first_chunk().map(|&pair| usize::from(u16::from_le_bytes(pair)))
}

fn deflate_after(header_len: usize, bytes: &[u8]) -> Announced {
    if header_len < bytes.len() { Announced::Deflate(header_len) } else { Announced::Undecided }
}

fn read_jpeg(bytes: &[u8]) -> Option<Announced> {
    match bytes.get(jpeg::MAGIC.len()) {
        None => Some(Announced::Undecided),
        // A frame, Huffman or quantisation tables, a restart interval, an application's segment or a comment.
        Some(0xc0..=0xc2 | 0xc4 | 0xdb | 0xdd | 0xe0..=0xef | 0xfe) => Some(Announced::Jpeg),
        Some(_) => None,
    }
}

/// A member's local header. Its sizes are not used, since writers that stream leave them out.
fn read_zip(bytes: &[u8]) -> Option<Announced> {
    const FIXED_BYTES: usize = 30;
    const ENCRYPTED: usize = 1;
    const DEFLATE: usize = 8;
    if bytes.len() < FIXED_BYTES {
        return Some(Announced::Undecided);
    }
    let [flags, method, name_len, extra_len] = [6, 8, 26, 28].map(|position| little_endian_at(bytes, position));
    if flags? & ENCRYPTED != 0 || method? != DEFLATE {
        return None;
    }
    Some(deflate_after(FIXED_BYTES + name_len? + extra_len?, bytes))
}

/// RFC 1952.
fn read_gzip(bytes: &[u8]) -> Option<Announced> {
    const FIXED_BYTES: usize = 10;
    const HAS_CRC: u8 = 2;
    const HAS_EXTRA: u8 = 4;
    const HAS_NAME: u8 = 8;
    const HAS_COMMENT: u8 = 16;
    const RESERVED: u8 = 0xe0;
    let Some(&flags) = bytes.get(GZIP_SIGNATURE.len()) else { return Some(Announced::Undecided) };
    if flags & RESERVED != 0 {
        return None;
    }
    let mut len = FIXED_BYTES;
    if flags & HAS_EXTRA != 0 {
        len += 2 + little_endian_at(bytes, len).unwrap_or(0);
    }
    for flag in [HAS_NAME, HAS_COMMENT] {
        if flags & flag != 0 {
            let rest = bytes.get(len..).unwrap_or_default();
            match memchr::memchr(0, &rest[..rest.len().min(LONGEST_GZIP_STRING)]) {
                Some(string_len) => len += string_len + 1,
                None if rest.len() < LONGEST_GZIP_STRING => return Some(Announced::Undecided),
                None => return None,
            }
        }
    }
    Some(deflate_after(if flags & HAS_CRC != 0 { len + 2 } else { len }, bytes))
}

/// The keyword and a line break. What follows them is taken for zlib if it starts so, whatever the object's filter.
fn read_pdf(bytes: &[u8]) -> Option<Announced> {
    let line_end = &bytes[PDF_KEYWORD.len()..];
    let data = line_end.strip_prefix(b"\r\n").or_else(|| line_end.strip_prefix(b"\n"))?;
    match read_zlib(data)? {
        Announced::Deflate(len) => Some(Announced::Deflate(bytes.len() - data.len() + len)),
        other => Some(other),
    }
}

/// RFC 1950.
fn read_zlib(bytes: &[u8]) -> Option<Announced> {
    const HAS_DICTIONARY: u8 = 0x20;
    let &[method, flags] = bytes.first_chunk()?;
    let is_deflate = method & 0x8f == 8;
    let is_checked = u16::from_be_bytes([method, flags]).is_multiple_of(31);
    if is_deflate && is_checked && flags & HAS_DICTIONARY == 0 { Some(deflate_after(2, bytes)) } else { None }
}

/// How many bytes at the start of an opening are not yet its compressed data. That may be more than there are.
pub fn header_len(announced: Announced, bytes: &[u8]) -> usize {
    const START_OF_SCAN: u8 = 0xda;
    match announced {
        Announced::Deflate(len) => len,
        Announced::Png | Announced::Undecided => 1,
        Announced::Jpeg => {
            let mut len = 2;
            while let Some(&[0xff, marker, high, low]) = bytes.get(len..).and_then(<[u8]>::first_chunk)
                && marker != START_OF_SCAN
            {
                len += 2 + usize::from(u16::from_be_bytes([high, low]));
            }
            len
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first(bytes: &[u8]) -> Option<(usize, Announced)> {
        Openings::all(bytes).first_from(0).map(|opening| (opening.start, opening.announced))
    }

    #[test]
    fn each_header_leads_to_its_data() {
        let zip = |flags: u8, method: u8| {
            [b"..PK\x03\x04\x14\0", &[flags, 0, method, 0][..], &[0; 16], b"\x03\0\x02\0abc--data"].concat()
        };
        assert_eq!(first(&zip(8, 8)), Some((2, Announced::Deflate(35))));
        assert_eq!([first(&zip(1, 8)), first(&zip(0, 0))], [None, None]);
        assert_eq!(first(b"\x1f\x8b\x08\0......data"), Some((0, Announced::Deflate(10))));
        assert_eq!(first(b"\x1f\x8b\x08\x1e......\x01\0-name\0note\0..data"), Some((0, Announced::Deflate(25))));
        assert_eq!(first(b">>stream\r\nH\x89data"), Some((2, Announced::Deflate(10))));
        assert_eq!(first(b"xx\x9cdata"), Some((1, Announced::Deflate(2))));
        assert_eq!(first(b"\xff\xd8\xff\0\xff\xd8\xff\xe1"), Some((4, Announced::Jpeg)));
        assert_eq!(first(b"endstream\nendobj H\x89 x\xbb.."), None);
    }

    #[test]
    fn a_header_that_is_cut_off_is_undecided() {
        let gzip = b"\x1f\x8b\x08\x1e......\x01\0-name\0note\0..";
        for len in GZIP_SIGNATURE.len()..=gzip.len() {
            assert_eq!(first(&gzip[..len]), Some((0, Announced::Undecided)), "{len}");
        }
    }
}
