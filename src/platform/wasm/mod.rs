//! WebAssembly, which has no system under it. The library only reads there, and this is all that reading needs.
//!
//! What each function must do is said at its twin in `unix/`.

#[path = "../cpu.rs"]
pub mod cpu;
pub mod file;
mod limits;
#[path = "../memory.rs"]
pub mod memory;
pub mod paths;

pub use file::nameless_file_in;
pub use paths::bytes_of;

use crate::platform as system;
