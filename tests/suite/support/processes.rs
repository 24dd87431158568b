//! The programs that a test starts get the usual signals, and end with the test.
#![allow(unsafe_code)]

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::Once;

/// A process group that is killed when this is dropped, or when the test program ends in any way.
pub struct ProcessGroup {
    /// Waits for the end of its input, and then kills its group.
    leader: Child,
}

impl ProcessGroup {
    pub fn new() -> Self {
        stop_passing_on_ignored_signals();
        let mut leader = Command::new("sh");
        // A member that reads the terminal would otherwise stop the leader too.
        leader.args(["-c", "trap '' TTIN TTOU; read -r _; kill -s KILL 0"]);
        leader.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        Self { leader: leader.spawn().unwrap() }
    }

    pub fn admit(&self, command: &mut Command) {
        command.process_group(self.leader.id().try_into().unwrap());
    }
}

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        // This closes its input first.
        let _ = self.leader.wait();
    }
}

/// Under `nohup`, or in a script's background, some signals are ignored, and every child inherits that. A handler is
/// not inherited, so one that does nothing takes the place of ignoring.
fn stop_passing_on_ignored_signals() {
    extern "C" fn do_nothing(_: libc::c_int) {}

    static DONE: Once = Once::new();
    DONE.call_once(|| {
        for signal in [libc::SIGINT, libc::SIGQUIT, libc::SIGHUP, libc::SIGTERM] {
            // SAFETY: the handler touches nothing, and any other action is put back as it was.
            unsafe {
                let before = libc::signal(signal, do_nothing as *const () as libc::sighandler_t);
                if before != libc::SIG_IGN {
                    libc::signal(signal, before);
                }
            }
        }
    });
}
