//! `completions` and `man`, both made from the arguments' definitions.

use super::failure::Failure;
use super::output::print;
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;
use std::io;

/// What was typed after `completions`.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  source <(eah-archive completions bash)")]
pub struct CompletionsArguments {
    /// The shell to complete in
    shell: Shell,
}

pub fn completions(arguments: CompletionsArguments, mut program: Command) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut program, "eah-archive", &mut script);
    print(&script)
}

/// One page for all commands, where `clap_mangen` would refer to a page for each.
pub fn page(program: Command) -> Result<(), Failure> {
    let mut program = program.disable_help_subcommand(true);
    program.build();
    let man = Man::new(program.clone());
    let mut page = Vec::new();
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    page.extend(verbatim(&program).bytes());
    for command in program.get_subcommands() {
        page.extend(command_section(command)?.bytes());
    }
    print(&page)
}

fn command_section(command: &Command) -> io::Result<String> {
    let man = Man::new(command.clone());
    let mut parts = Vec::new();
    man.render_synopsis_section(&mut parts)?;
    man.render_description_section(&mut parts)?;
    man.render_options_section(&mut parts)?;
    let body = String::from_utf8_lossy(&parts)
        .lines()
        .map(|line| if line.starts_with(".SH") { ".PP" } else { line })
        .collect::<Vec<_>>()
        .join("\n");
    Ok(format!(".SH {}\n{body}\n{}", command.get_name().to_uppercase(), verbatim(command)))
}

/// The command's examples, with their layout kept.
fn verbatim(command: &Command) -> String {
    let text = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    format!(".PP\n.nf\n{}\n.fi\n", text.replace('-', "\\-").replace('\'', "\\(aq"))
}
