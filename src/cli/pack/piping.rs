//! The options that store what is no file on disk: standard input, a command's output, and disks.

use crate::cli::console::Console;
use crate::cli::failure::Failure;
use crate::cli::list_file::is_standard_input_taken;
use crate::cli::paths::is_dash;
use crate::platform::{inputs, shell, streams};
use eah_archive::{Error, PackOptions, PipedInput};
use std::ffi::{OsStr, OsString};
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

const DEFAULT_NAME: &str = "stdin";

/// How `pack` and `update` take dumps and disks.
#[derive(clap::Args)]
#[command(next_help_heading = "Dumps and disks")]
pub struct PipeArguments {
    /// The name under which - stores standard input [default: stdin]
    #[arg(long, value_name = "NAME", group = "walking")]
    stdin_name: Option<OsString>,
    /// Run this shell command, and store its output in place of standard input; if it fails, nothing is stored
    #[arg(long, value_name = "CMD", group = "walking")]
    stdin_command: Option<OsString>,
    /// Store the content of the FIFOs and block devices that are named, as files
    #[arg(long, group = "walking")]
    read_special: bool,
    /// Whether `-` was among the paths.
    #[arg(skip)]
    has_dash: bool,
}

impl PipeArguments {
    /// Takes `-` out of the paths that were typed. `dash_on_disk` is where a file of that name would be.
    pub fn take_dash(
        &mut self,
        paths: &mut Vec<PathBuf>,
        dash_on_disk: &Path,
        console: &Console,
    ) -> Result<(), Failure> {
        self.has_dash = paths.iter().any(|path| is_dash(path));
        paths.retain(|path| !is_dash(path));
        if self.has_dash && dash_on_disk.symlink_metadata().is_ok() {
            console.warn("- stands for standard input; to store the file of that name, write ./-");
        }
        if self.stdin_name.is_some() && self.name().is_none() {
            return Err(Failure::Usage("--stdin-name needs - among the paths, or --stdin-command".to_owned()));
        }
        // It may come from a variable that was not set.
        if self.stdin_command.as_ref().is_some_and(|line| line.as_encoded_bytes().trim_ascii().is_empty()) {
            return Err(Failure::Usage("the command for --stdin-command is empty".to_owned()));
        }
        Ok(())
    }

    /// The name of the file that standard input or the command gives, if there is one.
    pub fn name(&self) -> Option<&OsStr> {
        let is_given = self.has_dash || self.stdin_command.is_some();
        is_given.then_some(self.stdin_name.as_deref().unwrap_or(DEFAULT_NAME.as_ref()))
    }

    /// Call it once all lists and keys have been read.
    pub fn apply(&self, options: &mut PackOptions) -> Result<(), Failure> {
        options.read_special = self.read_special;
        let Some(name) = self.name().map(OsStr::as_encoded_bytes) else { return Ok(()) };
        if let Some(line) = &self.stdin_command {
            options.piped.push(PipedInput::from_command(name, shell::command(line)));
            return Ok(());
        }
        if is_standard_input_taken() {
            return Err(Failure::Usage("- cannot store standard input, since an option has read it".to_owned()));
        }
        let input = streams::standard_input().map_err(Error::Read)?;
        if input.is_terminal() {
            return Err(Failure::WithHint {
                text: "- stores standard input, but that is a terminal".to_owned(),
                hint: "pipe the content in, or use --stdin-command".to_owned(),
            });
        }
        inputs::note(&input);
        options.piped.push(PipedInput::from_reader(name, input));
        Ok(())
    }
}
