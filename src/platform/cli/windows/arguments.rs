//! Paths as the user gives them.

use eah_archive::escape;
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};
use wildmatch::WildMatch;

pub fn path_from(bytes: &[u8]) -> PathBuf {
    String::from_utf8_lossy(bytes).into_owned().into()
}

/// No name can have these characters, so it does not matter whether they were quoted.
fn wildcard(part: Component<'_>) -> Option<WildMatch> {
    let Component::Normal(name) = part else { return None };
    let name = name.to_string_lossy();
    if !name.contains(['*', '?']) {
        return None;
    }
    // Since DOS, `*.*` has meant every name, with or without a dot.
    Some(WildMatch::new_case_insensitive(if name == "*.*" { "*" } else { &name }))
}

pub fn expand(typed: &Path, folder: &Path) -> io::Result<Vec<PathBuf>> {
    if typed.components().all(|part| wildcard(part).is_none()) {
        return Ok(vec![typed.to_owned()]);
    }
    let mut paths = vec![PathBuf::new()];
    for part in typed.components() {
        let Some(wildcard) = wildcard(part) else {
            for path in &mut paths {
                path.push(part);
            }
            continue;
        };
        for parent in std::mem::take(&mut paths) {
            let on_disk = Path::new(".").join(folder).join(&parent);
            if on_disk.metadata().map_or_else(|error| error.kind() != ErrorKind::NotFound, |found| found.is_dir()) {
                let named = |error: io::Error| {
                    io::Error::new(error.kind(), format!("{}: {error}", escape(parent.as_os_str().as_encoded_bytes())))
                };
                for entry in on_disk.read_dir().map_err(named)? {
                    let name = entry?.file_name();
                    if wildcard.matches(&name.to_string_lossy()) {
                        paths.push(parent.join(name));
                    }
                }
            }
        }
    }
    paths.retain(|path| !folder.join(path).symlink_metadata().is_err_and(|error| error.kind() == ErrorKind::NotFound));
    paths.sort();
    if paths.is_empty() { Err(io::Error::new(ErrorKind::NotFound, "no file matches")) } else { Ok(paths) }
}

pub fn home_of(_user: &str) -> Option<PathBuf> {
    None
}
