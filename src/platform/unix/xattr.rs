//! Extended attributes.
#![allow(unsafe_code)]

use crate::platform::node::{MetadataTarget, OpenFolder};
use rustix::fs::{self, XattrFlags, lgetxattr, lgetxattr_query, llistxattr, llistxattr_query};
use rustix::io::Errno;
use std::io;

#[cfg(target_vendor = "apple")]
const ABSENT: Errno = Errno::NOATTR;
#[cfg(not(target_vendor = "apple"))]
const ABSENT: Errno = Errno::NODATA;

/// The system calls take no folder descriptor, but macOS can say where one leads.
#[cfg(target_vendor = "apple")]
fn by_path<T: Send>(
    folder: &OpenFolder,
    name: &[u8],
    call: impl FnOnce(&[u8]) -> io::Result<T> + Send,
) -> io::Result<T> {
    call(&[fs::getpath(folder)?.as_bytes(), b"/", name].concat())
}

/// The system calls take no folder descriptor. `/proc` stands in for one, or else a thread that
/// has the folder as its own working folder.
#[cfg(not(target_vendor = "apple"))]
fn by_path<T: Send>(
    folder: &OpenFolder,
    name: &[u8],
    call: impl FnOnce(&[u8]) -> io::Result<T> + Send,
) -> io::Result<T> {
    use std::os::fd::AsRawFd;
    use std::sync::LazyLock;

    static HAS_PROC: LazyLock<bool> = LazyLock::new(|| std::path::Path::new("/proc/self/fd").is_dir());
    if *HAS_PROC {
        return call(&[format!("/proc/self/fd/{}/", folder.as_raw_fd()).as_bytes(), name].concat());
    }
    std::thread::scope(|scope| {
        let from_inside = || {
            // SAFETY: the call takes no pointer, and with this flag the descriptors stay shared.
            super::succeeded(unsafe { libc::unshare(libc::CLONE_FS) })?;
            rustix::process::fchdir(folder)?;
            call(name)
        };
        let thread = std::thread::Builder::new().spawn_scoped(scope, from_inside)?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// Asks for the size and then the bytes, again if they grew in between.
fn fetch(
    size: impl Fn() -> Result<usize, Errno>,
    call: impl Fn(&mut [u8]) -> Result<usize, Errno>,
) -> Result<Vec<u8>, Errno> {
    loop {
        let mut bytes = vec![0; size()?];
        match if bytes.is_empty() { Ok(0) } else { call(&mut bytes) } {
            Err(Errno::RANGE) => continue,
            filled => bytes.truncate(filled?),
        }
        return Ok(bytes);
    }
}

/// The names and values of `name` in `folder`, whose whole path is `path`, sorted by name.
pub fn read_all(path: &[u8], folder: &OpenFolder, name: &[u8]) -> io::Result<Vec<(Vec<u8>, Vec<u8>)>> {
    if path.len() < libc::PATH_MAX as usize { read_all_at(path) } else { read_all_in(folder, name) }
}

pub fn read_all_in(folder: &OpenFolder, name: &[u8]) -> io::Result<Vec<(Vec<u8>, Vec<u8>)>> {
    by_path(folder, name, read_all_at)
}

fn read_all_at(path: &[u8]) -> io::Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let list = match fetch(|| llistxattr_query(path), |buffer| llistxattr(path, buffer)) {
        Err(Errno::NOTSUP) => Vec::new(),
        listed => listed?,
    };
    let mut attributes = Vec::new();
    for attribute in list.split(|&byte| byte == 0).filter(|attribute| !attribute.is_empty()) {
        attributes.push((
            attribute.to_vec(),
            fetch(|| lgetxattr_query(path, attribute), |buffer| lgetxattr(path, attribute, buffer))?,
        ));
    }
    attributes.sort();
    Ok(attributes)
}

/// `None` also where the file system has no such attributes.
pub fn get(node: MetadataTarget<'_>, name: &[u8]) -> io::Result<Option<Vec<u8>>> {
    let found = match node {
        MetadataTarget::Open(file) => {
            fetch(|| fs::fgetxattr_query(file, name), |buffer| fs::fgetxattr(file, name, buffer))
        }
        MetadataTarget::Named(folder, own_name) => by_path(folder, own_name, |path| {
            Ok(fetch(|| lgetxattr_query(path, name), |buffer| lgetxattr(path, name, buffer)))
        })?,
    };
    unless_absent(found)
}

pub fn set(node: MetadataTarget<'_>, name: &[u8], value: &[u8]) -> io::Result<()> {
    // macOS would store an ACL or a capability under any name, and obey none of it.
    if cfg!(target_vendor = "apple") && is_foreign(name) {
        return Err(io::ErrorKind::Unsupported.into());
    }
    match node {
        MetadataTarget::Open(file) => Ok(fs::fsetxattr(file, name, value, XattrFlags::empty())?),
        MetadataTarget::Named(folder, own_name) => {
            by_path(folder, own_name, |path| Ok(fs::lsetxattr(path, name, value, XattrFlags::empty())?))
        }
    }
}

/// It is no error if there was none.
pub fn remove(node: MetadataTarget<'_>, name: &[u8]) -> io::Result<()> {
    let removed = match node {
        MetadataTarget::Open(file) => fs::fremovexattr(file, name),
        MetadataTarget::Named(folder, own_name) => by_path(folder, own_name, |path| Ok(fs::lremovexattr(path, name)))?,
    };
    unless_absent(removed).map(drop)
}

fn unless_absent<T>(outcome: Result<T, Errno>) -> io::Result<Option<T>> {
    match outcome {
        Err(ABSENT | Errno::NOTSUP) => Ok(None),
        outcome => Ok(Some(outcome?)),
    }
}

pub fn needs_root(name: &[u8]) -> bool {
    name.starts_with(b"trusted.") || name.starts_with(b"security.")
}

/// Whether the name is another system's, as `com.apple.quarantine` is on Linux, and Linux's ACLs are on macOS.
pub fn is_foreign(name: &[u8]) -> bool {
    let is_of_linux = needs_root(name) || name.starts_with(b"system.");
    if cfg!(target_vendor = "apple") { is_of_linux } else { !is_of_linux && !name.starts_with(b"user.") }
}
