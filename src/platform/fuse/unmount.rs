//! Unmounts a file system wherever it is by now: a folder above it may have been renamed, and it may have been
//! moved or bound to other places.
#![allow(unsafe_code)]

use std::ffi::{CString, OsString};
use std::fs;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub fn device_of(folder: &Path) -> Option<u64> {
    fs::metadata(folder).ok().map(|status| status.dev())
}

/// Whether the folder is on a FUSE mount that nobody serves any more.
pub fn is_dead(folder: &Path) -> bool {
    // The kernel answers most calls from its cache even then, but never this one.
    rustix::fs::statfs(folder).is_err_and(|error| error == rustix::io::Errno::NOTCONN)
}

/// Whether the kernel still has the file system that this descriptor of `/dev/fuse` serves. Once it does not,
/// the device number may go to another.
fn is_connected(connection: &OwnedFd) -> bool {
    let mut request = libc::pollfd { fd: connection.as_raw_fd(), events: 0, revents: 0 };
    // SAFETY: the pointer leads to one request, as the count says.
    unsafe { libc::poll(&mut request, 1, 0) };
    request.revents & libc::POLLERR == 0
}

/// Leaves alone whatever else has been mounted at or above those places, and fails if that is in the way.
pub fn unmount_everywhere(device: u64, connection: &OwnedFd) -> io::Result<()> {
    let mut outcome = Ok(());
    for folder in mount_points(device) {
        // Unmounting one may have taken others along.
        if !mount_points(device).contains(&folder) {
            continue;
        }
        let detached = if !is_connected(connection) {
            // A failed `umount -f` cuts the connection and leaves the mount. A live one with this number is another's.
            if is_dead(&folder) { detach(&folder) } else { Ok(()) }
        } else if device_of(&folder) == Some(device) {
            detach(&folder)
        } else {
            Err(io::Error::other("another mount covers it; unmount that, and then this one with `fusermount3 -u`"))
        };
        outcome = outcome.and(detached);
    }
    outcome
}

/// Empty without `/proc`.
fn mount_points(device: u64) -> Vec<PathBuf> {
    let wanted = format!("{}:{}", rustix::fs::major(device), rustix::fs::minor(device));
    let table = fs::read("/proc/self/mountinfo").unwrap_or_default();
    let mut folders = Vec::new();
    for line in table.split(|&byte| byte == b'\n') {
        if let [_id, _parent, numbers, _root, folder, ..] = Vec::from_iter(line.split(|&byte| byte == b' '))[..]
            && numbers == wanted.as_bytes()
        {
            folders.push(unescape(folder));
        }
    }
    folders
}

/// The kernel writes white space and backslashes as a backslash and three octal digits.
fn unescape(mut field: &[u8]) -> PathBuf {
    let mut path = Vec::new();
    loop {
        field = match field {
            [b'\\', high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7', rest @ ..] => {
                path.push((high - b'0') << 6 | (middle - b'0') << 3 | (low - b'0'));
                rest
            }
            [byte, rest @ ..] => {
                path.push(*byte);
                rest
            }
            [] => return OsString::from_vec(path).into(),
        };
    }
}

/// Directly as root, and through `fusermount3` as anybody else.
fn detach(folder: &Path) -> io::Result<()> {
    let path = CString::new(folder.as_os_str().as_bytes())?;
    // SAFETY: the path ends in a zero byte.
    if unsafe { libc::umount2(path.as_ptr(), libc::MNT_DETACH | libc::UMOUNT_NOFOLLOW) } == 0 {
        return Ok(());
    }
    let refusal = io::Error::last_os_error();
    if refusal.raw_os_error() != Some(libc::EPERM) {
        return Err(refusal);
    }
    // These are the programs that may have mounted it.
    let programs = std::env::var_os("FUSERMOUNT_PATH").into_iter().chain(["fusermount3".into(), "fusermount".into()]);
    for program in programs {
        let ran = Command::new(program).args(["-u", "-z", "--"]).arg(folder).stdin(Stdio::null()).output();
        if ran.is_ok_and(|output| output.status.success()) {
            return Ok(());
        }
    }
    Err(refusal)
}
