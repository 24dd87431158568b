//! Reminds people of the versions that a command does not look at.

use super::console::Console;
use super::failure::Failure;
use super::paths::{has_ending, is_dash, shown};
use eah_archive::{Archive, ChangeKind, Error, S3Object, Source, locked};
use std::ffi::OsString;
use std::fs::File;
use std::path::Path;

const ARCHIVE_START: [u8; 4] = *b"\x89EAH";

/// If the failure is that one of the `patterns` matches nothing, names the last version in which it does.
pub fn point_to_version(failure: Failure, archive: &Archive, patterns: &[OsString], console: &Console) -> Failure {
    let Failure::Library(error @ Error::NoMatch(unmatched)) = &failure else { return failure };
    let unmatched_patterns =
        patterns.iter().filter(|pattern| unmatched.contains(&format!("`{}`", shown(pattern.as_ref()))));
    // Each search reads the index of every version.
    const MOST_SEARCHES: usize = 5;
    for pattern in unmatched_patterns.take(MOST_SEARCHES) {
        if let Some(version) = last_version_with(archive, pattern)
            && version != archive.version()
        {
            let hint = format!(
                "version {version} is the last that has `{}`, so add --at {version}; \
                 `eah-archive history ARCHIVE PATH` shows its other versions",
                shown(pattern.as_ref())
            );
            return Failure::WithHint { text: console.about_input(&error.to_string()), hint };
        }
    }
    failure
}

/// As [`point_to_version`], for an archive that came through a pipe and cannot be read again.
pub fn point_to_history(failure: Failure, console: &Console) -> Failure {
    let Failure::Library(error @ Error::NoMatch(_)) = &failure else { return failure };
    let hint = "`eah-archive list` shows the paths, and `eah-archive history ARCHIVE PATH` the versions that have one";
    Failure::WithHint { text: console.about_input(&error.to_string()), hint: hint.to_owned() }
}

fn last_version_with(archive: &Archive, pattern: &OsString) -> Option<u64> {
    let mut matching_entries = 0_u64;
    let mut last = None;
    for version in archive.history(std::slice::from_ref(pattern), |_| {}).ok()? {
        for change in &version.changes {
            match change.kind {
                ChangeKind::Added => matching_entries += 1,
                ChangeKind::Removed => matching_entries = matching_entries.saturating_sub(1),
                _ => (),
            }
        }
        if matching_entries > 0 {
            last = Some(version.number);
        }
    }
    last
}

/// Call it before `output` is written. If that is an archive with several versions, it is refused with a word about
/// them, or with `force` draws a warning.
pub fn check_replaced(output: &Path, force: bool, console: &Console) -> Result<(), Failure> {
    let Some(versions) = versions_in(output, console) else { return Ok(()) };
    if force {
        console.warn_about(output, &format!("holds {versions}, and --force replaces them all"));
        return Ok(());
    }
    Err(Failure::WithHint {
        text: format!("{}: already exists, and holds {versions}", shown(output)),
        hint: "add a version with `eah-archive update ARCHIVE PATH...`, or choose another name; \
               --force would destroy them all"
            .to_owned(),
    })
}

/// In words, and `None` for anything but an archive that has more than one.
fn versions_in(path: &Path, console: &Console) -> Option<String> {
    let source: Box<dyn Source> = match path {
        _ if S3Object::is_url(path) => Box::new(console.s3.object(path).ok()?),
        _ if is_dash(path) || !path.is_file() => return None,
        _ => Box::new(File::open(path).ok()?),
    };
    // The search for an archive's end could read all of some other large file.
    let mut start = [0; ARCHIVE_START.len()];
    source.read_into(0, &mut start).ok()?;
    if start != ARCHIVE_START && !has_ending(path, &["eah"]) {
        return None;
    }
    match locked::count_versions(&source) {
        Ok(count @ 2..) => Some(format!("{count} versions")),
        Err(Error::Damaged(_) | Error::Unsupported(_)) => Some("versions that cannot be counted".to_owned()),
        _ => None,
    }
}
