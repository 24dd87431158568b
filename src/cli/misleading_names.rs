//! Checks the names of outputs, for those that mean more to other programs than they do here: another machine, or another format.

use super::console::Console;
use super::failure::Failure;
use super::paths::has_ending;
use super::remote_names::{RemoteForm, has_folder, refuse_url_as_output};
use eah_archive::S3Object;
use std::path::Path;

/// The endings of other programs' archives and compressed files, apart from `tar`.
const OTHER_ENDINGS: [&str; 27] = [
    "7z", "br", "bz2", "cab", "cpio", "gz", "gzip", "iso", "lz", "lz4", "lzma", "lzo", "rar", "squashfs", "taz", "tbz",
    "tbz2", "tgz", "tlz", "txz", "tzst", "xz", "z", "zip", "zpaq", "zst", "zstd",
];
const ENCRYPTED_ENDINGS: [&str; 4] = ["age", "enc", "gpg", "pgp"];

pub fn names_other_format(path: &Path) -> bool {
    has_ending(path, &["tar"]) || has_ending(path, &OTHER_ENDINGS)
}

/// Warns if the name of a new archive promises another format.
pub fn check_archive_ending(path: &Path, console: &Console) {
    if names_other_format(path) || has_ending(path, &ENCRYPTED_ENDINGS) {
        console.warn_about(
            path,
            "will be an .eah archive despite its name, so only eah-archive can open it; end the name with .eah",
        );
    }
}

/// Warns if the name of a new tar file promises another format.
pub fn check_tar_ending(path: &Path, console: &Console) {
    if has_ending(path, &OTHER_ENDINGS) || has_ending(path, &ENCRYPTED_ENDINGS) || has_ending(path, &["eah"]) {
        console.warn_about(
            path,
            "will be a plain tar file despite its name; end the name with .tar or .tar.gz, or pipe `--to-tar -` into a compressor",
        );
    }
}

/// Warns if the name of a new zip file promises another format.
pub fn check_zip_ending(path: &Path, console: &Console) {
    let is_other = names_other_format(path) || has_ending(path, &ENCRYPTED_ENDINGS) || has_ending(path, &["eah"]);
    if is_other && !has_ending(path, &["zip"]) {
        console.warn_about(path, "will be a zip file despite its name; end the name with .zip");
    }
}

/// For an archive that is to be written, which may be in S3.
pub fn check_output_archive(path: &Path, console: &Console) -> Result<(), Failure> {
    if S3Object::is_url(path) { console.s3.object(path).map(drop) } else { check_output_file(path, console) }
}

/// For a file that is to be written. If its name looks remote, it is written here with a warning, or else refused.
pub fn check_output_file(path: &Path, console: &Console) -> Result<(), Failure> {
    refuse_url_as_output(path)?;
    match RemoteForm::of(path) {
        Some(form) if !has_folder(path) => return Err(form.refusal(path)),
        _ => check_output_folder(path, console),
    }
    Ok(())
}

/// For a folder that is created if need be. Warns if its name looks remote.
pub fn check_output_folder(path: &Path, console: &Console) {
    if RemoteForm::of(path).is_some() {
        console.warn_about(
            path,
            "looks remote, but is written on this machine, under that very name; start it with ./ if that is meant",
        );
    }
}
