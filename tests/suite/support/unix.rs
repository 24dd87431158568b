//! What only tests on Unix ask of a scratch folder.

use super::{Scratch, snapshot};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

const NOBODY: u32 = 65534;

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

impl Scratch {
    /// Commands run as a user other than root.
    pub fn unprivileged() -> Self {
        let mut scratch = Self::new();
        if is_root() {
            // The build folder may be closed to that user.
            scratch.ok("cp -L ../eah ../copy && mv ../copy ../eah && chmod 777 .");
            fs::set_permissions(scratch.folder.path(), fs::Permissions::from_mode(0o755)).unwrap();
            std::os::unix::fs::chown(scratch.home(), Some(NOBODY), Some(NOBODY)).unwrap();
            scratch.user = Some(NOBODY);
        }
        scratch
    }

    #[track_caller]
    pub fn assert_same(&self, expected: &str, found: &str) {
        snapshot::assert_equal(&snapshot::take(&self.path(expected)), &snapshot::take(&self.path(found)));
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = Command::new("chmod").args(["-Rf", "u+rwx"]).arg(self.path("")).status();
    }
}
