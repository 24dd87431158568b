//! Runs a command line as the system's shell does.

use std::ffi::{OsStr, OsString};
use std::os::windows::process::CommandExt;
use std::process::Command;

pub fn command(line: &OsStr) -> Command {
    // With /S, cmd takes off the outer quotes, and leaves all that is between them as it is.
    let mut quoted = OsString::from("\"");
    quoted.push(line);
    quoted.push("\"");
    let mut command = Command::new(std::env::var_os("ComSpec").unwrap_or_else(|| "cmd.exe".into()));
    command.args(["/D", "/S", "/C"]).raw_arg(quoted);
    command
}
