//! What people type out of habit from other archivers, and what they will have meant.

use super::PackArguments;
use crate::cli::console::Console;
use crate::cli::failure::Failure;
use crate::cli::misleading_names::names_other_format;
use crate::cli::paths::{has_ending, is_dash, shown};
use eah_archive::Error;
use std::path::Path;

/// Tar and zip take the archive's name first, and cp takes it last.
pub fn check_paths(arguments: &PackArguments, console: &Console) -> Result<(), Failure> {
    let paths = &arguments.paths;
    let choosing = &arguments.choosing;
    if arguments.output.is_some()
        || paths.len() + usize::from(choosing.has_list() || arguments.piping.name().is_some()) < 2
    {
        return Ok(());
    }
    let hint = |name: &Path| {
        let name = shown(&name.with_extension("eah"));
        format!("name the archive with -o, as in `eah-archive pack PATH... -o {name}`")
    };
    let is_archive = |path: &Path| has_ending(path, &["eah"]) || names_other_format(path);
    let mut ends = paths.first().into_iter().chain(paths.last());
    if let Some(name) = ends.find(|path| is_archive(path) && !choosing.exists(path)) {
        return Err(Failure::WithHint {
            text: format!("{}: cannot pack it: No such file or directory", shown(name)),
            hint: hint(name),
        });
    }
    if let [first, others @ ..] = &paths[..]
        && has_ending(first, &["eah"])
        && !others.iter().any(|other| is_archive(other))
    {
        console.note(&format!("{} is packed as a file, not written to; to write it, {}", shown(first), hint(first)));
    }
    Ok(())
}

/// Adds the command that converts a tar file whose compression this build cannot undo.
pub fn explain_compressed(failure: Failure, tar: Option<&Path>) -> Failure {
    const DECOMPRESSORS: [&str; 5] = ["gzip", "xz", "zstd", "bzip2", "lz4"];
    let (Failure::Library(Error::Invalid(text)), Some(tar)) = (&failure, tar) else { return failure };
    let Some(program) = DECOMPRESSORS.iter().find(|program| is_refused_as(text, program)) else {
        return failure;
    };
    let (name, source) = if is_dash(tar) {
        ("standard input".to_owned(), String::new())
    } else {
        (shown(tar), format!(" {}", shown(tar)))
    };
    Failure::WithHint {
        text: format!("{name}: {text}"),
        hint: format!("decompress it on the way: `{program} -dc{source} | eah-archive pack --from-tar - -o FILE.eah`"),
    }
}

fn is_refused_as(text: &str, program: &str) -> bool {
    text.contains(": this is ") && text.ends_with(&format!(" {program} file"))
}
