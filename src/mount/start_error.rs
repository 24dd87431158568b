//! Says in words why a mount could not be made, and what to do about it.

use crate::error::cause_of;
use crate::platform::fuse::{DEVICE, StartError};
use crate::text::escape;
use std::io::{self, ErrorKind};

pub fn explain(error: StartError) -> io::Error {
    match error {
        StartError::DeadMount => {
            io::Error::new(ErrorKind::NotConnected, "an earlier mount was left there; remove it with `fusermount3 -u`")
        }
        StartError::AlreadyMounted => io::Error::other("something is already mounted there"),
        StartError::NoDevice(error) => {
            let remedy = match error.kind() {
                ErrorKind::PermissionDenied => {
                    "install the fuse3 package, and have the device opened to all users (mode 666)"
                }
                _ => "install the fuse3 package and run `modprobe fuse`; a container needs `--device /dev/fuse`",
            };
            io::Error::new(error.kind(), format!("FUSE is not available ({DEVICE}: {}); {remedy}", cause_of(&error)))
        }
        StartError::Refused(error) if error.kind() == ErrorKind::NotFound => {
            io::Error::new(error.kind(), "fusermount3 was not found; install the fuse3 package")
        }
        StartError::Refused(error) => io::Error::new(error.kind(), escape(cause_of(&error).trim().as_bytes())),
        StartError::Other(error) => error,
    }
}
