//! The module `eah_archive._native`. Users call the Python package around it, which checks their arguments.

mod archive;
mod errors;
mod events;
mod file;
mod fork;
mod job;
mod options;
mod output;
mod packing;
mod source;
mod tuples;
mod writer;

use pyo3::prelude::*;

/// A name as it is safe to show.
#[pyfunction]
fn escape(name: &[u8]) -> String {
    eah_archive::escape(name)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<archive::NativeArchive>()?;
    module.add_class::<file::NativeFile>()?;
    module.add_class::<source::NativeSource>()?;
    module.add_class::<writer::NativeWriter>()?;
    module.add_function(wrap_pyfunction!(escape, module)?)?;
    module.add_function(wrap_pyfunction!(job::discard_abandoned_work, module)?)?;
    module.add_function(wrap_pyfunction!(packing::note_damaged, module)?)?;
    module.add_function(wrap_pyfunction!(packing::pack, module)?)?;
    module.add_function(wrap_pyfunction!(packing::update, module)?)
}
