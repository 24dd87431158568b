//! Reads a streamable archive from a pipe: once, front to back, without its index.

mod input;
mod pull;
mod reader;
mod router;

pub use input::Piped;
pub use pull::PullReader;
pub use reader::StreamReader;
