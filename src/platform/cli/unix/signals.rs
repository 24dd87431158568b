//! Leaves no unfinished file behind when a signal ends the program.
#![allow(unsafe_code)]

use crate::platform::stopping::stop_work;
use eah_archive::Cancel;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ};
use signal_hook::iterator::Signals;
use std::mem::MaybeUninit;
use std::sync::mpsc::channel;
use std::sync::{Once, OnceLock};
use std::time::{Duration, Instant};

/// The thread that waits for signals needs little, and should start even under a tight limit on memory.
const SMALL_STACK: usize = 256 << 10;

/// The switch of a job that must end by itself.
static JOB: OnceLock<Cancel> = OnceLock::new();
/// How long such a job has before another signal ends the program. Signals often come in pairs.
const GRACE: Duration = Duration::from_secs(3);

/// From now on a signal sets the switch, and does not end the program.
pub fn cancel_on_signals() -> Cancel {
    let job = JOB.get_or_init(Cancel::new).clone();
    clean_up_on_signals();
    job
}

pub fn clean_up_on_signals() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(install);
}

/// The first process of a container is not ended by a signal that it does not handle.
pub fn obey_signals_as_first_process() {
    if std::process::id() == 1 {
        clean_up_on_signals();
    }
}

/// Under `nohup`, or in the background of a script, some are, and must stay so.
fn is_ignored(signal: libc::c_int) -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action, the call only fills `action`, for which zeros are valid too.
    unsafe {
        libc::sigaction(signal, std::ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction == libc::SIG_IGN
    }
}

fn install() {
    // SAFETY: ignoring a signal installs no code. A file size limit then shows as a write error.
    unsafe { libc::signal(SIGXFSZ, libc::SIG_IGN) };
    let wanted = [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGXCPU].into_iter().filter(|&signal| !is_ignored(signal));
    let (installed, wait) = channel::<()>();
    // The thread installs the handlers itself: if it cannot start, the signals still end the program.
    let _ = std::thread::Builder::new().stack_size(SMALL_STACK).spawn(move || {
        let signals = Signals::new(wanted);
        drop(installed);
        let mut first = None;
        let is_fatal = |_: &libc::c_int| {
            JOB.get().inspect(|job| job.cancel()).is_none() || first.get_or_insert_with(Instant::now).elapsed() > GRACE
        };
        if let Some(signal) = signals.ok().and_then(|mut signals| signals.forever().find(is_fatal)) {
            stop_work();
            if std::process::id() != 1 {
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
            signal_hook::low_level::exit(128 + signal);
        }
    });
    let _ = wait.recv();
}
