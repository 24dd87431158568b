//! The line on a terminal that shows how far a job is.

use crate::cli::units;
use eah_archive::Traffic;
use indicatif::{HumanDuration, ProgressBar, ProgressState, ProgressStyle, WeakProgressBar};
use std::fmt::Write;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

const BEFORE_BYTES: &str = "{prefix} {spinner} {msg}{traffic}";
const WITH_TOTAL: &str = "{prefix} [{wide_bar}] {decimal_bytes} of {decimal_total_bytes}, {pace}{traffic}";
const WITHOUT_TOTAL: &str = "{prefix} {spinner} {decimal_bytes}, {pace}{traffic}";
/// At first, bytes only fill buffers, and say nothing of the speed.
const SETTLING_TIME: Duration = Duration::from_secs(1);
/// Often enough for the spinner to show life, and seldom enough for the figures to be read.
const REDRAW_INTERVAL: Duration = Duration::from_millis(200);

/// A job asks for a passphrase from deep within, where the console is out of reach.
static SHOWN: Mutex<Option<WeakProgressBar>> = Mutex::new(None);

/// Keeps any progress off the terminal while `ask` runs.
pub fn without_progress<T>(ask: impl FnOnce() -> T) -> T {
    let shown = SHOWN.lock().unwrap_or_else(PoisonError::into_inner).as_ref().and_then(WeakProgressBar::upgrade);
    shown.unwrap_or_else(ProgressBar::hidden).suspend(ask)
}

/// A progress bar, which is cleared when it is dropped.
pub struct Progress {
    bar: ProgressBar,
    /// Whether the search for files is over.
    shows_bytes: bool,
    traffic: Traffic,
}

fn style(template: &str, traffic: Traffic) -> ProgressStyle {
    ProgressStyle::with_template(template)
        .expect("the templates are constants")
        .progress_chars("=> ")
        .with_key("pace", |state: &ProgressState, out: &mut dyn Write| {
            let _ = out.write_str(&pace(state.pos(), state.len(), state.elapsed(), state.per_sec()));
        })
        .with_key("traffic", move |_: &ProgressState, out: &mut dyn Write| {
            for (bytes, verb) in [(traffic.received(), "fetched"), (traffic.sent(), "sent")] {
                if bytes > 0 {
                    let _ = write!(out, ", {} {verb}", units::size(bytes));
                }
            }
        })
}

fn pace(done: u64, total: Option<u64>, elapsed: Duration, bytes_per_second: f64) -> String {
    let speed = format!("{}/s", units::size(bytes_per_second as u64));
    match total {
        // All may have been read while blocks are still being coded.
        Some(total) if done >= total => "finishing".to_owned(),
        _ if done == 0 || elapsed < SETTLING_TIME => "starting".to_owned(),
        Some(total) if bytes_per_second >= 1.0 => {
            let seconds = ((total - done) as f64 / bytes_per_second).ceil().min(u32::MAX.into());
            format!("{speed}, {:#} left", HumanDuration(Duration::from_secs_f64(seconds)))
        }
        _ => speed,
    }
}

impl Progress {
    pub fn start(activity: &'static str, traffic: Traffic) -> Self {
        let bar = ProgressBar::no_length()
            .with_style(style(BEFORE_BYTES, traffic.clone()))
            .with_prefix(activity)
            .with_message("starting");
        bar.enable_steady_tick(REDRAW_INTERVAL);
        *SHOWN.lock().unwrap_or_else(PoisonError::into_inner) = Some(bar.downgrade());
        Self { bar, shows_bytes: false, traffic }
    }

    pub fn show_search(&self, found: u64, is_complete: bool) {
        let entries = units::entries(found);
        self.bar.set_message(if is_complete {
            format!("looking for identical files among {entries}")
        } else {
            format!("finding files: {entries} so far")
        });
    }

    pub fn show_bytes(&mut self, done: u64, total: Option<u64>) {
        if !self.shows_bytes || total != self.bar.length() {
            self.shows_bytes = true;
            if let Some(total) = total {
                self.bar.set_length(total);
            }
            self.bar.reset_elapsed();
            self.bar.reset_eta();
            self.bar.set_style(style(if total.is_some() { WITH_TOTAL } else { WITHOUT_TOTAL }, self.traffic.clone()));
            self.bar.force_draw();
        }
        self.bar.set_position(done);
    }

    pub fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        self.bar.suspend(write)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_time_is_promised_before_it_is_known() {
        let soon = Duration::from_millis(100);
        let later = Duration::from_secs(5);
        assert_eq!(pace(0, Some(9000), later, 0.0), "starting");
        assert_eq!(pace(4000, Some(9000), soon, 4e9), "starting");
        assert_eq!(pace(4000, Some(9000), later, 1000.0), "1.00 kB/s, 5s left");
        assert_eq!(pace(8999, Some(9000), later, 1000.0), "1.00 kB/s, 1s left");
        assert_eq!(pace(9000, Some(9000), later, 1000.0), "finishing");
    }
}
