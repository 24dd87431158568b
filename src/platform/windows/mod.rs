//! Windows. What each function must do is said at its twin in `unix/`.

pub mod closing;
pub mod file;
pub mod folders;
mod handle;
pub mod limits;
mod links;
pub mod listing;
pub mod mapping;
pub mod node;
pub mod owners;
pub mod paths;
pub mod privacy;
pub mod process;
mod removing;
pub mod renaming;
mod security;
mod sparse;
pub mod user_folders;
pub mod xattr;

/// The system's timer runs at 64 Hz.
pub const CLOCK_TICK_NANOSECONDS: i128 = 16_000_000;

fn succeeded(outcome: windows_sys::core::BOOL) -> std::io::Result<()> {
    if outcome != 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
}

fn has_code(error: &std::io::Error, codes: &[u32]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&(code as u32)))
}
