//! There is no disk. An archive's bytes come from a [`Source`](crate::Source) that the host provides.

use std::fs::File;
use std::io;
use std::path::Path;

fn no_disk<T>() -> io::Result<T> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "this build has no access to files"))
}

pub fn read_exact_at(_file: &File, _out: &mut [u8], _offset: u64) -> io::Result<()> {
    no_disk()
}

pub fn write_all_at(_file: &File, _bytes: &[u8], _offset: u64) -> io::Result<()> {
    no_disk()
}

pub fn nameless_file_in(_folder: &Path) -> io::Result<File> {
    no_disk()
}

/// A host does not say why a read has failed.
pub fn is_bad_sector(_error: &io::Error) -> bool {
    false
}
