//! The names in a folder. walkdir does all the listing.

use super::bytes_of;
use super::node::OpenFolder;
use std::collections::HashSet;
use std::io;
use walkdir::cursor::ReadDirBuffer;

pub use super::system::listing::*;

/// The names in a folder, spelled as the file system keeps them.
pub fn names_in(folder: &OpenFolder) -> io::Result<HashSet<Vec<u8>>> {
    let mut names = HashSet::new();
    let mut entries = open_for_listing(folder)?.read_dir(ReadDirBuffer::new())?;
    while let Some(entry) = entries.next() {
        names.insert(bytes_of(entry?.file_name()).to_vec());
    }
    Ok(names)
}
