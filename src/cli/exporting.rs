//! The options of `extract` that write another program's archive, and not a folder.

use super::console::Console;
use super::failure::Failure;
use super::misleading_names::{check_output_archive, check_tar_ending, check_zip_ending};
use super::paths::has_ending;
use eah_archive::{Archive, Error, ExtractOptions, Summary};
use std::io::Write;
use std::path::{Path, PathBuf};

/// The tar or zip file that `extract` writes. The group `exported` holds the options that name one.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("exported").conflicts_with_all(["directory", "skip_existing", "no_same_owner", "owner_names", "no_same_permissions"]))]
pub struct ExportArguments {
    /// Write the entries to this tar file and not to a folder, or - for standard output; .gz and .tgz are compressed
    #[arg(long, value_name = "FILE", group = "exported")]
    to_tar: Option<PathBuf>,
    /// Write the entries to this zip file and not to a folder, or - for standard output
    #[arg(long, value_name = "FILE", group = "exported")]
    to_zip: Option<PathBuf>,
}

impl ExportArguments {
    pub fn path(&self) -> Option<&Path> {
        self.to_tar.as_deref().or(self.to_zip.as_deref())
    }

    fn is_gzipped(&self) -> bool {
        cfg!(feature = "convert") && self.to_tar.as_deref().is_some_and(|path| has_ending(path, &["gz", "tgz"]))
    }

    pub fn check_name(&self, console: &Console) -> Result<(), Failure> {
        let Some(path) = self.path() else { return Ok(()) };
        check_output_archive(path, console)?;
        if self.to_zip.is_some() {
            check_zip_ending(path, console);
        } else if !self.is_gzipped() {
            check_tar_ending(path, console);
        }
        Ok(())
    }

    pub fn write(
        &self,
        archive: &mut Archive,
        out: &mut dyn Write,
        options: &ExtractOptions,
        console: &mut Console,
    ) -> Result<Summary, Error> {
        match self.to_zip {
            #[cfg(feature = "convert")]
            Some(_) => archive.write_zip(out, options, console.listener()),
            #[cfg(not(feature = "convert"))]
            Some(_) => Err(Error::Invalid("this build lacks the `convert` feature, which writes zip files".to_owned())),
            #[cfg(feature = "convert")]
            None if self.is_gzipped() => archive.write_gzipped_tar(out, options, console.listener()),
            None => archive.write_tar(out, options, console.listener()),
        }
    }
}
