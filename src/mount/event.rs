//! What the threads that serve a mount tell the one that waits for it.

use crate::report::Message;
use std::io;

/// Something that happened while a mount was served.
#[derive(Debug)]
pub enum MountEvent {
    Message(Message),
    /// A file could not be served because the archive could not be read. A later try may succeed.
    SourceFailed(io::Error),
    /// The mount is gone, and its last file is closed.
    Ended(io::Result<()>),
}
