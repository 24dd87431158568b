//! `graph`.

use super::console::Console;
use super::failure::Failure;
use super::input::open_file;
use super::output::print;
use eah_archive::{Error, eahn};
use std::io::Read;
use std::path::PathBuf;

/// The input is held in memory. This is far more than any graph that can be drawn needs, and ends an endless pipe.
const LARGEST_INPUT: u64 = 64 << 20;

/// What was typed after `graph`.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  printf abccdbbab | eah-archive graph - | dot -Tsvg > graph.svg")]
pub struct GraphArguments {
    /// The file to draw, or - for standard input
    file: PathBuf,
    /// The order: how many symbols make a context
    #[arg(short = 'n', long, value_name = "N", default_value = "1")]
    order: usize,
}

pub fn run(arguments: GraphArguments, console: &mut Console) -> Result<(), Failure> {
    let mut input = Vec::new();
    // While it is open, it is refused as the output.
    let file = open_file(&arguments.file, console)?;
    (&file).take(LARGEST_INPUT + 1).read_to_end(&mut input).map_err(Error::Read)?;
    if input.len() as u64 > LARGEST_INPUT {
        return Err(
            Error::Invalid(format!("too large to draw: the input has more than {} MiB", LARGEST_INPUT >> 20)).into()
        );
    }
    print(eahn::graph(&input, arguments.order)?.as_bytes())
}
