//! Turns the library's errors into the exceptions of `_errors.py`.

use eah_archive::Error;
use pyo3::prelude::*;
use std::io::{self, ErrorKind};

/// Takes out what the library or a Python callback has put into an I/O error.
pub fn from_io(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(Error::Read)
}

/// `subject` is the archive or entry that the error is about, as it is to be shown.
pub fn to_exception(py: Python<'_>, error: Error, subject: &str) -> PyErr {
    let error = match error {
        Error::Read(cause) => match cause.downcast() {
            Ok(exception) => return exception,
            Err(cause) => Error::Read(cause),
        },
        other => other,
    };
    make(py, &error, subject).map_or_else(|failure| failure, PyErr::from_value)
}

fn make<'py>(py: Python<'py>, error: &Error, subject: &str) -> PyResult<Bound<'py, PyAny>> {
    let module = py.import("eah_archive._errors")?;
    let os_error = |cause: &io::Error, text: String, path| {
        module.call_method1("os_error", (errno_name(cause.kind()), cause.raw_os_error(), text, path, subject))
    };
    let class = match error {
        Error::File { path, action, source, .. } => {
            return os_error(source, format!("cannot {action}: {}", words_of(source)), Some(path.as_os_str()));
        }
        Error::Read(cause) | Error::Write(cause) => return os_error(cause, error.to_string(), None),
        Error::Exists(path) => {
            let text = "it already exists, and overwrite=True would replace it".to_owned();
            return os_error(&ErrorKind::AlreadyExists.into(), text, Some(path.as_os_str()));
        }
        Error::NoMatch(_) => return os_error(&ErrorKind::NotFound.into(), error.to_string(), None),
        Error::Invalid(_) => {
            return py.import("builtins")?.call_method1("ValueError", (format!("{subject}: {error}"),));
        }
        Error::NotAnArchive { .. } => "NotAnArchiveError",
        Error::Unsupported(_) => "UnsupportedError",
        Error::Damaged(_) => "DamagedError",
        Error::OverLimit { .. } => "LimitError",
        Error::KeyNeeded { .. } => "KeyNeededError",
        Error::WrongKey(_) => "WrongKeyError",
        Error::NewKey { .. } => "ReplacedError",
        _ => "ArchiveError",
    };
    module.call_method1(class, (format!("{subject}: {error}"),))
}

/// Without the number that the standard library appends, which Python shows too.
fn words_of(error: &io::Error) -> String {
    error.to_string().split(" (os error ").next().unwrap_or_default().to_owned()
}

/// For errors that have no number, such as a server's. Python chooses the class of an `OSError` by that.
fn errno_name(kind: ErrorKind) -> &'static str {
    match kind {
        ErrorKind::NotFound => "ENOENT",
        ErrorKind::PermissionDenied => "EACCES",
        ErrorKind::AlreadyExists => "EEXIST",
        ErrorKind::IsADirectory => "EISDIR",
        ErrorKind::NotADirectory => "ENOTDIR",
        ErrorKind::TimedOut => "ETIMEDOUT",
        _ => "EIO",
    }
}
