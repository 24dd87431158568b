//! Names that mean more to other programs than they do here: another machine, or another format.

use super::console::Console;
use super::failure::Failure;
use super::input::shown;
use super::url;
use std::path::Path;

/// The endings of other programs' archives and compressed files, apart from `tar`.
const OTHER_ENDINGS: [&str; 27] = [
    "7z", "br", "bz2", "cab", "cpio", "gz", "gzip", "iso", "lz", "lz4", "lzma", "lzo", "rar", "squashfs", "taz", "tbz",
    "tbz2", "tgz", "tlz", "txz", "tzst", "xz", "z", "zip", "zpaq", "zst", "zstd",
];
const ENCRYPTED_ENDINGS: [&str; 4] = ["age", "enc", "gpg", "pgp"];

pub fn has_ending(path: &Path, endings: &[&str]) -> bool {
    path.extension().is_some_and(|own| endings.iter().any(|ending| own.eq_ignore_ascii_case(ending)))
}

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
            "will be a plain tar file despite its name; end the name with .tar, or pipe `--to-tar -` into a compressor",
        );
    }
}

/// The ways in which a name can seem to lead away from this machine.
#[derive(Clone, Copy)]
enum RemoteForm {
    /// `http://` or `https://`, from which only an archive can be read.
    WebUrl,
    FileUrl,
    OtherUrl,
    /// `user@host:path` or `host:path` as for scp, or `\\host\share` outside Windows.
    Host,
}

impl RemoteForm {
    fn of(path: &Path) -> Option<Self> {
        let text = path.to_string_lossy();
        let is_name = |name: &str, others: &str| {
            // One letter is a drive.
            name.len() > 1 && name.chars().all(|letter| letter.is_ascii_alphanumeric() || others.contains(letter))
        };
        if url::is_url(path) {
            return Some(Self::WebUrl);
        }
        if let Some((scheme, _)) = text.split_once("://")
            && is_name(scheme, "+-.:")
        {
            return Some(if scheme.eq_ignore_ascii_case("file") { Self::FileUrl } else { Self::OtherUrl });
        }
        if cfg!(not(windows)) && text.starts_with(r"\\") {
            return Some(Self::Host);
        }
        let first_name = text.split('/').next()?;
        let (login, rest) = first_name.split_once(':')?;
        let host = login.rsplit('@').next()?;
        let is_ipv6 = host.starts_with('[') && rest.contains("]:");
        let is_host = is_name(host, "-._") || login.contains('@') && !host.is_empty();
        (is_ipv6 || is_host && !is_time_of_day(login, rest)).then_some(Self::Host)
    }

    fn refusal(self, path: &Path) -> Failure {
        let (cause, hint) = match self {
            Self::WebUrl => ("a URL can only name an archive that is read", "use a file here, and copy it yourself"),
            Self::FileUrl => ("file:// URLs are not supported", "give the path alone"),
            Self::OtherUrl => (
                "this kind of URL is not supported",
                "an archive can be read from http:// and https://; for other places, mount them or use a pipe",
            ),
            Self::Host => (
                "this looks like a path on another machine, which is not supported, and there is no such path here",
                "mount that machine's folder, or use a pipe, as in `eah-archive pack DIR -o - | ssh HOST 'cat > FILE.eah'`",
            ),
        };
        Failure::Slip { text: format!("{}: {cause}", shown(path)), hint: hint.to_owned() }
    }
}

/// Whether the colon between these is that of a time, as in `backup-12:30.eah`.
fn is_time_of_day(before: &str, after: &str) -> bool {
    before.ends_with(|last: char| last.is_ascii_digit()) && after.bytes().take_while(u8::is_ascii_digit).count() == 2
}

/// What to say in place of "no such file", if the name was probably not meant as that of a file here.
pub fn explain_missing(path: &Path) -> Option<Failure> {
    if path.symlink_metadata().is_ok() || has_folder(path) && path.parent() != Some(Path::new("")) {
        return None;
    }
    RemoteForm::of(path).map(|form| form.refusal(path))
}

fn has_folder(path: &Path) -> bool {
    path.parent().is_some_and(|folder| folder.as_os_str().is_empty() || folder.is_dir())
}

/// For a file that is to be written. If its name looks remote, it is written here with a warning, or else refused.
pub fn check_output_file(path: &Path, console: &Console) -> Result<(), Failure> {
    url::refuse_to_change(path)?;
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
