//! Linux, macOS and their kin.

pub mod closing;
pub mod file;
pub mod folders;
pub mod limits;
pub mod listing;
pub mod mapping;
pub mod node;
pub mod owners;
pub mod paths;
pub mod privacy;
pub mod process;
pub mod renaming;
pub mod user_folders;
pub mod xattr;

/// How far the clock that dates files may lag.
pub const CLOCK_TICK_NANOSECONDS: i128 = 10_000_000;

fn succeeded(status: libc::c_int) -> std::io::Result<()> {
    if status == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
}
