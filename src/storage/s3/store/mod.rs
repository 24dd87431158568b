//! The S3 protocol: where a store is, how requests are signed, and how objects are read and written.

mod client;
mod credential_process;
mod credentials;
mod endpoint;
#[cfg(fuzzing)]
pub mod fuzzing;
mod name;
mod object;
mod profile;
mod refusal;
mod settings;
mod signature;
mod upload;

pub use object::S3Object;
pub use upload::{Upload, abort_unfinished_uploads};
