//! Stands in for FUSE where there is none.

use super::{Admission, FileSystem, StartError};
use std::io;
use std::path::Path;
use std::sync::Arc;

/// A mount, of which there can be none here.
pub enum Session {}

impl Session {
    pub fn start(
        _: Arc<dyn FileSystem>,
        _: &Path,
        _: Admission,
        _: impl FnOnce(io::Result<()>) + Send,
    ) -> Result<Self, StartError> {
        let cause = if cfg!(target_os = "linux") {
            "eah-archive was built without its `mount` feature"
        } else {
            "mounting works on Linux only"
        };
        Err(io::Error::new(io::ErrorKind::Unsupported, cause).into())
    }

    pub fn unmount(&mut self) -> io::Result<()> {
        match *self {}
    }
}
