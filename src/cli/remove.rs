//! `remove`.

use super::console::{Console, NameOutput, without_progress};
use super::failure::Failure;
use super::rewriting::RewriteArguments;
use super::units;
use eah_archive::{RemovalPlan, escape};
use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};

/// Enough to see what a pattern has caught, and few enough to leave the question on the screen.
const MOST_PATHS_SHOWN: usize = 10;

const AFTER_HELP: &str = "\
On a terminal, it says how much will go, and asks first.

The compression options apply only to blocks that lose content. Other blocks are copied as they are.

Examples:
  eah-archive remove backup.eah documents/secrets '*.key' --dry-run
  eah-archive remove backup.eah documents/secrets '*.key'";

/// What was typed after `remove`.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct RemoveArguments {
    /// Name each path that is removed
    #[arg(short, long)]
    verbose: bool,
    /// Do not ask, even on a terminal
    #[arg(short, long)]
    yes: bool,
    #[command(flatten)]
    rewriting: RewriteArguments,
    /// Paths, folders or globs, as `list` and `history` show them
    #[arg(value_name = "PATTERN", required = true, help_heading = None::<&str>)]
    patterns: Vec<OsString>,
}

pub fn run(arguments: RemoveArguments, console: &mut Console) -> Result<(), Failure> {
    let RemoveArguments { verbose, yes, rewriting, patterns } = arguments;
    let options = rewriting.start(console)?;
    if verbose || options.dry_run {
        console.list_entries(NameOutput::StandardOutput);
    }
    console.show_progress("Rewriting");
    let asks = !yes && !options.dry_run && io::stdin().is_terminal() && io::stderr().is_terminal();
    let name = console.output_name.clone();
    let mut extent = String::new();
    let review = |plan: &RemovalPlan| {
        extent = format!("{}, and free about {}", describe(plan), units::size(plan.freed_bytes));
        !asks || without_progress(|| confirm(&name, plan).unwrap_or(false))
    };
    let summary = eah_archive::remove_with(&rewriting.archive, &patterns, &options, review, console.listener())?;
    if summary.version.is_none() {
        return Err(Failure::Usage(format!("{name}: nothing was removed, since the answer was not yes")));
    }
    if options.dry_run {
        console.summarise(&format!("{name}: would remove {extent}; this was a dry run"));
    } else {
        let removed = units::counted(summary.removed, "path", "paths");
        let size = units::size(summary.archive_bytes);
        console.summarise(&format!("{name}: removed {removed} from every version; now {size}"));
    }
    Ok(())
}

fn describe(plan: &RemovalPlan) -> String {
    let paths = units::counted(plan.paths.len() as u64, "path", "paths");
    format!("{paths} with {} of content from every version", units::size(plan.content_bytes))
}

fn confirm(archive: &str, plan: &RemovalPlan) -> io::Result<bool> {
    let mut terminal = io::stderr();
    for path in plan.paths.iter().take(MOST_PATHS_SHOWN) {
        writeln!(terminal, "  {}", escape(path))?;
    }
    if plan.paths.len() > MOST_PATHS_SHOWN {
        writeln!(terminal, "  and {} more, which --dry-run names", plan.paths.len() - MOST_PATHS_SHOWN)?;
    }
    write!(
        terminal,
        "{archive}: this will remove {}.\nThat cannot be undone. Remove for good? [y/N] ",
        describe(plan)
    )?;
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    if !answer.ends_with('\n') {
        writeln!(terminal)?;
    }
    Ok(matches!(answer.trim().to_lowercase().as_str(), "y" | "yes"))
}
