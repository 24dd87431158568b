//! The command line: one file for each command, and what they share.

mod cat;
mod changing;
mod console;
mod diff;
mod exporting;
mod extract;
mod failure;
mod graph;
mod history;
mod info;
mod input;
mod inspect;
mod keygen;
mod keys;
mod list;
mod list_file;
mod manual;
mod misleading_names;
mod mount;
mod objects;
mod option_hints;
mod other_versions;
mod output;
mod pack;
mod paths;
mod prune;
mod rekey;
mod remote_names;
mod remove;
mod repair;
mod rewriting;
mod secrets;
mod state;
mod tar_habits;
mod tilde;
mod units;
mod update;
mod url;
mod verify;

use clap::{Arg, ArgAction, CommandFactory, FromArgMatches, Parser, Subcommand};
use console::Console;
use failure::Failure;
use std::ffi::OsString;
use std::process::ExitCode;

const EXAMPLES: &str = "\
Examples:
  eah-archive pack photos/                  Write photos.eah
  eah-archive list -l photos.eah            See what is in it
  eah-archive extract photos.eah -C /tmp    Restore it as /tmp/photos
  eah-archive cat photos.eah photos/a.txt   Print one file
  eah-archive update photos.eah photos/     Add a version with what has changed
  eah-archive verify photos.eah             Check every byte

Exit status:
  0  Everything was done, with no problems
  1  Finished, but something was skipped, lost or found damaged
  2  Wrong usage, or the job could not be done";

/// Pack directory trees into small, fast archives that repair themselves
#[derive(Parser)]
#[command(name = "eah-archive", version, after_help = EXAMPLES, max_term_width = 100)]
struct CommandLine {
    /// Hide progress, notes and the summary; warnings, problems and errors are still shown
    #[arg(short, long, global = true, display_order = 100, help_heading = None)]
    quiet: bool,
    #[command(subcommand)]
    command: Command,
}

/// What the user asks for. Each variant's comment is its help text.
#[derive(Subcommand)]
enum Command {
    /// Pack files and folders, or a tar file, into an archive
    #[command(visible_alias = "create")]
    Pack(pack::PackArguments),
    /// List an archive's entries
    #[command(visible_alias = "ls")]
    List(list::ListArguments),
    /// Show an archive's format, versions, sizes, encryption and protection from damage
    Info(info::InfoArguments),
    /// Restore entries, or convert them to a tar file
    #[command(visible_aliases = ["unpack", "x"])]
    Extract(extract::ExtractArguments),
    /// Print the content of files in an archive
    Cat(cat::CatArguments),
    /// Mount an archive as a read-only folder
    Mount(mount::MountArguments),
    /// Add a new version of files and folders to an archive
    Update(update::UpdateArguments),
    /// List an archive's versions, or what happened to some paths in each
    History(history::HistoryArguments),
    /// Compare an archive with the disk, or two of its versions
    Diff(diff::DiffArguments),
    /// Delete paths from every version, permanently
    Remove(remove::RemoveArguments),
    /// Keep only some versions, by their number or age, and free the space of the others
    Prune(prune::PruneArguments),
    /// Check every byte of one or more archives
    #[command(visible_alias = "test")]
    Verify(verify::VerifyArguments),
    /// Write a repaired copy of a damaged archive
    Repair(repair::RepairArguments),
    /// Make a key to encrypt archives to
    Keygen(keygen::KeygenArguments),
    /// Encrypt all versions of an archive to new keys
    Rekey(rekey::RekeyArguments),
    /// Show an archive's blocks and EAHn streams
    Inspect(inspect::InspectArguments),
    /// Print a small file's adaptive graph, as in the EAH paper, in Graphviz DOT
    Graph(graph::GraphArguments),
    /// Print a completion script for a shell
    Completions(manual::CompletionsArguments),
    /// Print the manual page, in roff
    #[command(after_help = "Examples:\n  eah-archive man | man -l -")]
    Man,
}

pub fn run() -> ExitCode {
    let typed = url::arguments();
    secrets::find_in_arguments(&typed);
    let arguments = match parse(typed) {
        Ok(arguments) => arguments,
        Err(error) => return refuse_arguments(&error),
    };
    let mut console = Console::new(arguments.quiet);
    let outcome = match arguments.command {
        Command::Pack(arguments) => pack::run(arguments, &mut console),
        Command::List(arguments) => list::run(arguments, &mut console),
        Command::Info(arguments) => info::run(arguments, &mut console),
        Command::Extract(arguments) => extract::run(arguments, &mut console),
        Command::Cat(arguments) => cat::run(arguments, &mut console),
        Command::Mount(arguments) => mount::run(arguments, &mut console),
        Command::Update(arguments) => update::run(arguments, &mut console),
        Command::History(arguments) => history::run(arguments, &mut console),
        Command::Diff(arguments) => diff::run(arguments, &mut console),
        Command::Remove(arguments) => remove::run(arguments, &mut console),
        Command::Prune(arguments) => prune::run(arguments, &mut console),
        Command::Verify(arguments) => verify::run(arguments, &mut console),
        Command::Repair(arguments) => repair::run(arguments, &mut console),
        Command::Keygen(arguments) => keygen::run(arguments, &mut console),
        Command::Rekey(arguments) => rekey::run(arguments, &mut console),
        Command::Inspect(arguments) => inspect::run(arguments, &mut console),
        Command::Graph(arguments) => graph::run(arguments, &mut console),
        Command::Completions(arguments) => manual::completions(arguments, definition()),
        Command::Man => manual::page(definition()),
    };
    let code = console.finish(outcome);
    state::note_any_damage(&mut console);
    code
}

/// All commands and their options, for parsing and for help.
fn definition() -> clap::Command {
    let mut program = CommandLine::command();
    // These commands print no notes, so `-q` is accepted but not shown.
    for name in ["graph", "completions", "man"] {
        let quiet = Arg::new("quiet").short('q').long("quiet").action(ArgAction::SetTrue).hide(true);
        program = program.mut_subcommand(name, |command| command.arg(quiet));
    }
    program
}

fn parse(typed: Vec<OsString>) -> Result<CommandLine, clap::Error> {
    let matches = tilde::expand_in_options(definition()).try_get_matches_from(typed)?;
    CommandLine::from_arg_matches(&matches)
}

/// To the parser, `--help` and `--version` are errors too.
fn refuse_arguments(error: &clap::Error) -> ExitCode {
    if let Some(failure) = tar_habits::explain(error) {
        return Console::default().finish(Err(failure));
    }
    let message = error.render().to_string();
    if !error.use_stderr() || secrets::hide(&message) == message {
        error.exit();
    }
    Console::default().finish(Err(Failure::Usage(message.trim_start_matches("error: ").trim_end().to_owned())))
}
