//! Everything that depends on the system or the processor, and all of the library's `unsafe`.
//!
//! Each system's folder has the same modules, with the same functions. `unix/` says what each must do.
//! For WebAssembly, `wasm/` stands in for this file, with only what reading needs.

#[cfg(not(any(unix, windows)))]
compile_error!("eah-archive runs on Unix systems, Windows and WebAssembly only");

pub mod cpu;
pub mod descriptors;
pub mod folders;
pub mod fuse;
#[cfg(unix)]
mod holes;
pub mod listing;
pub mod memory;
pub mod node;
pub mod per_process;
pub mod temporary;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;
pub mod xattr;

#[cfg(unix)]
use unix as system;
#[cfg(windows)]
use windows as system;

pub use system::paths::{bytes_of, path_of};
pub use system::{CLOCK_TICK_NANOSECONDS, closing, file, mapping, owners, paths, privacy, process, user_folders};
pub use tempfile::tempfile_in as nameless_file_in;
