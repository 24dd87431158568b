//! What the command, and not the library, needs of the system. It is compiled into the binary only.

pub mod allocator;
pub mod stopping;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
use unix as system;
#[cfg(windows)]
use windows as system;

pub use system::{arguments, inputs, shell, signals, streams, terminal};
