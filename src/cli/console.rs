//! All that goes to standard error: progress, messages, summaries, and with them the exit code.

mod progress;
mod repeated;

pub use progress::without_progress;

use super::failure::{Failure, advice, describe};
use super::history::word_for;
use super::objects::ObjectSession;
use super::option_hints;
use super::paths::shown;
use super::remote_names::explain_missing;
use super::secrets;
use super::units::counted;
use eah_archive::{Error, Event, Message, MessageKind, S3Object, Severity, escape};
use progress::Progress;
use repeated::RepeatedMessages;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Where `-v` names the entries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NameOutput {
    Nowhere,
    StandardOutput,
    StandardError,
}

impl NameOutput {
    /// Standard output, unless the data goes there.
    pub fn avoiding_data(data_is_on_standard_output: bool) -> Self {
        if data_is_on_standard_output { Self::StandardError } else { Self::StandardOutput }
    }
}

/// Prints all that a command says about its work, and keeps the exit code that follows from it.
pub struct Console {
    quiet: bool,
    progress: Option<Progress>,
    /// Only on a terminal: a log gets every message.
    repeated: Option<RepeatedMessages>,
    name_output: NameOutput,
    /// How many there were since the last summary.
    problems: u64,
    exit_code: u8,
    /// What messages that name no file are about, escaped.
    pub input_name: Option<String>,
    /// The archive that is being read, if it is a file here or an object in S3.
    pub archive_path: Option<PathBuf>,
    /// Whether the job has met damage that cost it something.
    pub has_met_damage: bool,
    /// What messages about writing are about, escaped.
    pub output_name: String,
    /// The progress bar shows its traffic, and that of URLs.
    pub s3: ObjectSession,
}

impl Default for Console {
    fn default() -> Self {
        let quiet = false;
        Self::new(quiet)
    }
}

impl Console {
    pub fn new(quiet: bool) -> Self {
        Self {
            quiet,
            progress: None,
            repeated: io::stderr().is_terminal().then(RepeatedMessages::default),
            name_output: NameOutput::Nowhere,
            problems: 0,
            exit_code: 0,
            input_name: None,
            archive_path: None,
            has_met_damage: false,
            output_name: "standard output".to_owned(),
            s3: ObjectSession::default(),
        }
    }

    #[cfg(feature = "http")]
    pub fn is_quiet(&self) -> bool {
        self.quiet
    }

    /// Shows a progress bar on a terminal, unless entries are being named there.
    pub fn show_progress(&mut self, activity: &'static str) {
        let lists_to_terminal = match self.name_output {
            NameOutput::Nowhere => false,
            NameOutput::StandardOutput => io::stdout().is_terminal(),
            NameOutput::StandardError => true,
        };
        if !self.quiet && !lists_to_terminal && io::stderr().is_terminal() {
            self.progress = Some(Progress::start(activity, self.s3.options.traffic.clone()));
        }
    }

    /// Names each entry as it passes.
    pub fn list_entries(&mut self, output: NameOutput) {
        self.name_output = output;
    }

    /// The job goes on if the names cannot be written.
    fn name_entry(&mut self, prefix: &str, path: &[u8]) {
        match self.name_output {
            NameOutput::Nowhere => (),
            NameOutput::StandardError => self.print(&format!("{prefix}{}", escape(path))),
            NameOutput::StandardOutput => {
                let Err(error) = writeln!(io::stdout(), "{prefix}{}", escape(path)) else { return };
                self.name_output = NameOutput::Nowhere;
                if let Failure::Library(error) = error.into() {
                    self.print(&format!("eah-archive: error: standard output: {error}"));
                    self.exit_code = 2;
                }
            }
        }
    }

    pub fn listener(&mut self) -> impl FnMut(Event<'_>) {
        |event| match (event, &mut self.progress) {
            (Event::Message(message), _) => self.message(message),
            (Event::Entry { path, .. }, _) => self.name_entry("", path),
            (Event::Change { path, kind, .. }, _) => self.name_entry(&format!("{} ", word_for(kind)), path),
            (Event::Searching { found, is_complete, .. }, Some(progress)) => progress.show_search(found, is_complete),
            (Event::Progress { done, total, .. }, Some(progress)) => progress.show_bytes(done, total),
            _ => (),
        }
    }

    pub fn message(&mut self, message: &Message) {
        if message.severity == Severity::Problem {
            self.has_met_damage |= matches!(message.kind, MessageKind::Damage | MessageKind::Lost);
            self.problems += 1;
            self.exit_code = self.exit_code.max(1);
        }
        let mut message = message.clone();
        message.text = option_hints::for_message(&message);
        if message.path.is_none() {
            self.say(message.severity, &self.about_input(&message.text));
        } else if self.repeated.as_mut().is_none_or(|repeated| repeated.admits(&message)) {
            self.say(message.severity, &message.to_string());
        }
    }

    fn say(&self, severity: Severity, text: &str) {
        match severity {
            Severity::Notice => self.note(text),
            Severity::Warning => self.print(&format!("eah-archive: warning: {text}")),
            _ => self.print(&format!("eah-archive: {text}")),
        }
    }

    /// For a job whose result, and not a problem, calls for exit code 1.
    pub fn mark_unequal(&mut self) {
        self.exit_code = self.exit_code.max(1);
    }

    pub fn warn(&self, text: &str) {
        self.say(Severity::Warning, &self.about_input(text));
    }

    /// `text` goes on from the file's name, as the rest of a sentence.
    pub fn warn_about(&self, path: &Path, text: &str) {
        self.say(Severity::Warning, &format!("{} {text}", shown(path)));
    }

    pub fn note(&self, text: &str) {
        if !self.quiet {
            self.print(&format!("eah-archive: note: {text}"));
        }
    }

    /// Takes the progress bar off the terminal, so that results can be printed.
    pub fn end_progress(&mut self) {
        self.progress = None;
    }

    /// Ends a job that ran to its end.
    pub fn summarise(&mut self, text: &str) {
        match self.end_job() {
            _ if self.quiet => (),
            0 => self.print(text),
            problems => self.print(&format!("{text}; {}", counted(problems, "problem", "problems"))),
        }
    }

    /// Returns how many problems it had.
    fn end_job(&mut self) -> u64 {
        self.end_progress();
        let summaries = self.repeated.as_mut().map(RepeatedMessages::take_summaries).unwrap_or_default();
        for (severity, text) in &summaries {
            self.say(*severity, text);
        }
        if !summaries.is_empty() {
            self.note("to have each one named, send the messages to a file, as with 2> FILE");
        }
        std::mem::take(&mut self.problems)
    }

    pub fn about_input(&self, text: &str) -> String {
        self.input_name.as_ref().map_or(text.to_owned(), |name| format!("{name}: {text}"))
    }

    /// Unlike `eprintln`, this does not panic when standard error is closed.
    fn print(&self, line: &str) {
        crate::platform::stopping::wait_if_stopping();
        let line = secrets::hide(line);
        let write = || _ = io::stderr().write_all(format!("{line}\n").as_bytes());
        match &self.progress {
            Some(progress) => progress.suspend(write),
            None => write(),
        }
    }

    /// Ends a job that could not be done. Others may follow it.
    pub fn fail(&mut self, failure: &Failure) {
        if let Failure::Library(Error::File { path, source, .. }) = failure
            && (source.raw_os_error().is_some() || !S3Object::is_url(path))
            && let Some(explained) = explain_missing(path)
        {
            return self.fail(&explained);
        }
        self.has_met_damage |= matches!(failure, Failure::Library(Error::Damaged(_)));
        self.end_job();
        let (text, hint) = match failure {
            Failure::ReaderLeft => return,
            Failure::Usage(text) => (text.clone(), None),
            Failure::WithHint { text, hint } => (text.clone(), Some(hint.as_str())),
            Failure::Library(error @ (Error::File { .. } | Error::Exists(_))) => (error.to_string(), advice(error)),
            Failure::Library(error @ Error::Write(_)) => (format!("{}: {error}", self.output_name), advice(error)),
            Failure::Library(error) => (self.about_input(&describe(error)), advice(error)),
        };
        self.print(&format!("eah-archive: error: {text}"));
        if let Some(hint) = hint {
            self.print(&format!("eah-archive: hint: {hint}"));
        }
        self.exit_code = 2;
    }

    pub fn finish(&mut self, outcome: Result<(), Failure>) -> ExitCode {
        self.end_job();
        if let Err(failure) = outcome {
            self.fail(&failure);
        }
        crate::platform::stopping::wait_if_stopping();
        ExitCode::from(self.exit_code)
    }
}
