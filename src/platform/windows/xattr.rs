//! No attribute is read here, and all in an archive are another system's.

use crate::platform::node::{MetadataTarget, OpenFolder};
use std::io;

pub fn read_all(_path: &[u8], folder: &OpenFolder, name: &[u8]) -> io::Result<Vec<(Vec<u8>, Vec<u8>)>> {
    read_all_in(folder, name)
}

pub fn read_all_in(_folder: &OpenFolder, _name: &[u8]) -> io::Result<Vec<(Vec<u8>, Vec<u8>)>> {
    Ok(Vec::new())
}

pub fn get(_node: MetadataTarget<'_>, _name: &[u8]) -> io::Result<Option<Vec<u8>>> {
    Ok(None)
}

pub fn set(_node: MetadataTarget<'_>, _name: &[u8], _value: &[u8]) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn remove(_node: MetadataTarget<'_>, _name: &[u8]) -> io::Result<()> {
    Ok(())
}

pub fn needs_root(_name: &[u8]) -> bool {
    false
}

pub fn is_foreign(_name: &[u8]) -> bool {
    true
}
