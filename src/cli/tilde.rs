//! `~` for the home folder, where no shell has expanded it: after `--option=`, and in a list of files.

use crate::platform::arguments::home_of;
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Arg, Command, value_parser};
use std::path::{Path, PathBuf};

/// Makes every option that takes a path, of every subcommand, expand a leading `~`.
pub fn expand_in_options(command: Command) -> Command {
    command.mut_subcommands(|subcommand| subcommand.mut_args(expand_in_option))
}

fn expand_in_option(option: Arg) -> Arg {
    if option.is_positional() || option.get_value_parser().type_id() != value_parser!(PathBuf).type_id() {
        return option;
    }
    option.value_parser(PathBufValueParser::new().map(|path| expand(path, |name| name.symlink_metadata().is_ok())))
}

/// Replaces the `~` or `~user` in `~`, `~/path` and `~user/path`, unless a file of that very name `exists`.
pub fn expand(path: PathBuf, exists: impl Fn(&Path) -> bool) -> PathBuf {
    let mut names = path.components();
    let Some(first) = names.next().and_then(|first| first.as_os_str().to_str()) else { return path };
    let Some(user) = first.strip_prefix('~') else { return path };
    // `~backup` alone is more likely a file than a user.
    let is_lone_name = !user.is_empty() && path.as_os_str() == first;
    if is_lone_name || exists(Path::new(first)) {
        return path;
    }
    let home = if user.is_empty() { std::env::home_dir() } else { home_of(user) };
    match home {
        Some(home) if home.is_absolute() => home.join(names.as_path()),
        _ => path,
    }
}
