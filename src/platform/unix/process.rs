//! This process, and others on this machine.

use crate::platform::node::{InodeId, Status};
use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process};
use std::fs;
use std::os::unix::ffi::OsStrExt;

/// Bytes that are equal for processes that know each other by the same ids. They outlast a restart of the machine.
pub fn machine_description() -> Vec<u8> {
    let system = rustix::system::uname();
    let installation = fs::read("/etc/machine-id").unwrap_or_default();
    let container = fs::read_link("/proc/self/ns/pid").unwrap_or_default();
    [system.nodename().to_bytes(), &installation, container.as_os_str().as_bytes()].join(&0)
}

/// Whether this process is known to have the file open.
pub fn has_open(file: InodeId) -> bool {
    let mut descriptors = fs::read_dir("/dev/fd").into_iter().flatten().flatten();
    descriptors.any(|descriptor| Status::behind(&descriptor.path()).is_ok_and(|status| status.identity == file))
}

/// In doubt, it is.
pub fn is_running(id: u32) -> bool {
    let Some(pid) = i32::try_from(id).ok().and_then(Pid::from_raw) else { return false };
    test_kill_process(pid) != Err(Errno::SRCH) && !is_zombie(id)
}

/// A process that has ended keeps its id until its parent asks for its exit code.
fn is_zombie(id: u32) -> bool {
    fs::read_to_string(format!("/proc/{id}/status")).is_ok_and(|status| status.contains("\nState:\tZ"))
}
