//! Runs a command line as the system's shell does.

use std::ffi::OsStr;
use std::process::Command;

/// The same shell as cron's, whatever the user's own is.
pub fn command(line: &OsStr) -> Command {
    let mut command = Command::new("/bin/sh");
    command.arg("-c").arg(line);
    command
}
