//! `keygen`.

use super::console::Console;
use super::failure::Failure;
use super::misleading_names::check_output_file;
use super::output::{is_standard_output, print};
use super::paths::{is_dash, shown};
use crate::platform::signals::clean_up_on_signals;
use eah_archive::{Error, KeyPair};
use std::io::{self, Write};
use std::path::PathBuf;

const AFTER_HELP: &str = "\
The public key is printed on standard output. It is all that `pack` needs to encrypt.

Examples:
  eah-archive keygen -o backup.key > backup.pub
  eah-archive pack documents --recipients-file backup.pub
  eah-archive extract documents.eah -i backup.key";

/// What was typed after `keygen`.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct KeygenArguments {
    /// Where to write the secret key, or - for standard output; no file is ever replaced
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

pub fn run(KeygenArguments { output }: KeygenArguments, console: &mut Console) -> Result<(), Failure> {
    check_output_file(&output, console)?;
    let pair = KeyPair::generate()?;
    if is_dash(&output) {
        io::stdout().write_all(pair.identity_file().as_bytes()).map_err(Error::Write)?;
    } else {
        clean_up_on_signals();
        pair.save(&output, console.listener()).map_err(explain_existing)?;
    }
    if is_standard_output(&output) {
        console.summarise(&format!("the public key is {}", pair.recipient()));
        return Ok(());
    }
    print(format!("{}\n", pair.recipient()).as_bytes())?;
    console.summarise(&format!(
        "{}: a new secret key; keep a copy somewhere safe, since nothing else opens what is encrypted to it",
        shown(&output)
    ));
    Ok(())
}

/// The usual hint names `--force`, which this command lacks.
fn explain_existing(error: Error) -> Failure {
    let Error::Exists(_) = error else { return error.into() };
    let hint = "choose another name, since archives may need the key in that file; its public key is in its comment";
    Failure::WithHint { text: error.to_string(), hint: hint.to_owned() }
}
