//! Explains arguments that would be right for tar or gzip.

use super::failure::Failure;
use clap::error::{ContextKind, ContextValue, ErrorKind};

/// `None` if the parser's own message will do.
pub fn explain(error: &clap::Error) -> Option<Failure> {
    let context = match error.kind() {
        ErrorKind::UnknownArgument => ContextKind::InvalidArg,
        ErrorKind::InvalidSubcommand => ContextKind::InvalidSubcommand,
        _ => return None,
    };
    let ContextValue::String(refused) = error.get(context)? else { return None };
    let words: Vec<_> = std::env::args_os().skip(1).filter_map(|word| word.into_string().ok()).collect();
    let first = words.iter().find(|word| !["-q", "--quiet"].contains(&word.as_str()))?;
    let hint = if is_tar_bundle(first) {
        hint_for(match first {
            _ if first.contains('c') => "pack",
            _ if first.contains('x') => "extract",
            _ if first.contains('t') => "list",
            _ => "",
        })
    } else if refused == "-f" || words.iter().any(|word| is_tar_bundle(word) && word.starts_with(refused)) {
        hint_for(first)
    } else {
        return None;
    };
    let text = "there is no -f, because tar takes it for the archive's name and gzip for --force";
    Some(Failure::WithHint { text: text.to_owned(), hint: hint.to_owned() })
}

/// Such as `-f`, `xvf` or `-czf`.
fn is_tar_bundle(word: &str) -> bool {
    word.contains('f') && word.strip_prefix('-').unwrap_or(word).chars().all(|letter| "cxtvfzjJap".contains(letter))
}

fn hint_for(command: &str) -> &'static str {
    match command {
        "pack" | "create" => "name the archive with -o, as in `eah-archive pack DIR -o FILE.eah`; --force replaces one",
        "extract" | "unpack" | "x" => {
            "name the archive alone, as in `eah-archive extract FILE.eah`; --force replaces files"
        }
        "repair" => "name the archives as in `eah-archive repair FILE.eah -o MENDED.eah`; --force replaces one",
        "list" | "ls" => "name the archive alone, as in `eah-archive list FILE.eah`",
        "" => "start with a command, as in `eah-archive pack DIR -o FILE.eah` or `eah-archive extract FILE.eah`",
        _ => "name the file after the command, with no option before it",
    }
}
