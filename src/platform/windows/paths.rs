//! Between the system's paths and the archive's. A name that is not valid UTF-16 is stored as WTF-8.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::path::{Component, Path, PathBuf, Prefix};

pub fn bytes_of(name: &(impl AsRef<OsStr> + ?Sized)) -> &[u8] {
    name.as_ref().as_encoded_bytes()
}

/// A byte that no name can have becomes U+FFFD.
pub fn path_of(bytes: &[u8]) -> Cow<'_, Path> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Path::new(text).into();
    }
    let mut units = Vec::new();
    let mut rest = bytes;
    while let Some(chunk) = rest.utf8_chunks().next() {
        units.extend(chunk.valid().encode_utf16());
        let (unit, after) = match &rest[chunk.valid().len()..] {
            [] => break,
            [0xed, high @ 0xa0..0xc0, low @ 0x80..0xc0, after @ ..] => {
                (0xd000 | u16::from(high & 0x3f) << 6 | u16::from(low & 0x3f), after)
            }
            [_, after @ ..] => (0xfffd, after),
        };
        units.push(unit);
        rest = after;
    }
    PathBuf::from(OsString::from_wide(&units)).into()
}

pub fn with_slashes(typed: &[u8]) -> Cow<'_, [u8]> {
    let (start, rest): (&[u8], _) = match (typed.strip_prefix(br"\\?\UNC\"), typed.strip_prefix(br"\\?\")) {
        (Some(rest), _) => (b"//", rest),
        (None, Some(rest @ [_, b':', ..])) => (b"", rest),
        _ => (b"", typed),
    };
    start.iter().chain(rest).map(|&byte| if byte == b'\\' { b'/' } else { byte }).collect()
}

pub fn real_path(path: &Path) -> io::Result<PathBuf> {
    // Some drivers, of RAM disks for one, cannot say where a file is.
    let real = path.canonicalize().or_else(|_| path.metadata().and_then(|_| std::path::absolute(path)))?;
    Ok(path_of(&with_slashes(bytes_of(&real))).into_owned())
}

pub fn without_drive(path: &[u8]) -> &[u8] {
    match path_of(path).components().next() {
        Some(Component::Prefix(prefix)) => path.get(prefix.as_os_str().len()..).unwrap_or_default(),
        _ => path,
    }
}

/// The form in which the system takes names as they are, and paths of any length.
pub fn verbatim(path: &Path) -> io::Result<PathBuf> {
    let absolute = std::path::absolute(path)?;
    let (start, skipped) = match absolute.components().next() {
        Some(Component::Prefix(prefix)) => match prefix.kind() {
            Prefix::Disk(_) => (r"\\?\", 0),
            Prefix::UNC(..) => (r"\\?\UNC\", 2),
            Prefix::DeviceNS(_) => (r"\\?\", 4),
            _ => return Ok(absolute),
        },
        _ => return Ok(absolute),
    };
    let units: Vec<_> = start.encode_utf16().chain(absolute.as_os_str().encode_wide().skip(skipped)).collect();
    Ok(OsString::from_wide(&units).into())
}

/// As the system's calls take it. No path that gets here has a zero in it.
pub fn wide(path: &Path) -> Vec<u16> {
    path.as_os_str().encode_wide().chain([0]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lone_surrogate_comes_back_and_other_bytes_do_no_harm() {
        let name = OsString::from_wide(&[0x61, 0xd800, 0xe9, 0xdfff]);
        assert_eq!(path_of(bytes_of(&name)).as_os_str(), name);
        assert_eq!(path_of(b"a\xed\xa0/\xff").as_os_str(), "a\u{fffd}\u{fffd}/\u{fffd}");
    }

    #[test]
    fn every_kind_of_drive_is_known() {
        for (typed, slashed, rest) in [
            (r"C:\a\b", "C:/a/b", "/a/b"),
            (r"C:a", "C:a", "a"),
            (r"\\?\C:\a", "C:/a", "/a"),
            (r"\\?\UNC\host\share\a", "//host/share/a", "/a"),
            (r"a\b", "a/b", "a/b"),
        ] {
            assert_eq!(with_slashes(typed.as_bytes()), slashed.as_bytes());
            assert_eq!(without_drive(slashed.as_bytes()), rest.as_bytes());
        }
        assert_eq!(verbatim(Path::new("C:/a/../b")).unwrap().as_os_str(), r"\\?\C:\b");
        assert_eq!(verbatim(Path::new("//host/share/a")).unwrap().as_os_str(), r"\\?\UNC\host\share\a");
    }
}
