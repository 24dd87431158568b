//! The jobs that store files from the disk.

use crate::events::Listener;
use crate::job::{run_cancellable, run_reading};
use crate::options::{CodingSettings, S3Settings, UpdateSettings, WalkSettings};
use crate::output::{Output, OutputSettings};
use crate::tuples::{SummaryTuple, summary_tuple};
use eah_archive::{StateFolder, UpdateOptions};
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyfunction]
pub fn pack(
    py: Python<'_>,
    output: OutputSettings,
    name: &str,
    walk: WalkSettings,
    coding: CodingSettings,
    report: Bound<'_, PyAny>,
) -> PyResult<SummaryTuple> {
    let mut listener = Listener::new(report)?;
    run_cancellable(py, name, move |cancel| {
        let mut options = coding.options(cancel)?;
        walk.apply(&mut options);
        let mut output = Output::create(output, &listener)?;
        let summary = eah_archive::pack(&walk.paths, &mut output, &options, |event| listener.hear(event))?;
        output.commit(&options, &summary, &listener)?;
        Ok(summary_tuple(summary))
    })
}

#[pyfunction]
pub fn update(
    py: Python<'_>,
    archive: PathBuf,
    name: &str,
    walk: WalkSettings,
    coding: CodingSettings,
    settings: UpdateSettings,
    report: Bound<'_, PyAny>,
) -> PyResult<SummaryTuple> {
    let mut listener = Listener::new(report)?;
    run_cancellable(py, name, move |cancel| {
        let mut options = settings.options(coding.options(cancel)?)?;
        walk.apply(&mut options.pack);
        eah_archive::update(archive, &walk.paths, &options, |event| listener.hear(event)).map(summary_tuple)
    })
}

/// Makes the archive's next update look for damage, and store lost files again. Returns whether that has worked.
#[pyfunction]
pub fn note_damaged(py: Python<'_>, archive: PathBuf, s3: S3Settings) -> PyResult<bool> {
    let Some(folder) = UpdateOptions::default_state_dir() else { return Ok(false) };
    run_reading(py, "", move || Ok(StateFolder::new(folder).with_s3(s3.options()).note_damaged(&archive).is_ok()))
}
