//! What every command asks about a path that was typed.

use eah_archive::escape;
use std::path::Path;

/// The path as it is printed, with all that could harm a terminal escaped.
pub fn shown(path: &Path) -> String {
    escape(path.as_os_str().as_encoded_bytes())
}

/// Whether it stands for standard input or output.
pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub fn is_url(path: &Path) -> bool {
    let text = path.as_os_str().as_encoded_bytes().trim_ascii_start().to_ascii_lowercase();
    text.starts_with(b"http://") || text.starts_with(b"https://")
}

pub fn has_ending(path: &Path, endings: &[&str]) -> bool {
    path.extension().is_some_and(|own| endings.iter().any(|ending| own.eq_ignore_ascii_case(ending)))
}
