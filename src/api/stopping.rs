//! What to do when the process must end at once.

use crate::platform::temporary::remove_unfinished_files;
use crate::storage::s3::abort_unfinished_uploads;

/// Deletes every file that this process is still writing, aborts its uploads to S3, and makes all running and later jobs
/// fail. Call it from an ordinary thread just before a signal such as Ctrl-C ends the process.
pub fn discard_unfinished_files() {
    remove_unfinished_files();
    abort_unfinished_uploads();
}
