//! Reads lists of patterns or paths, as any editor or program may have saved them.

mod text;

use super::failure::Failure;
use super::paths::{is_dash, shown};
use super::remote_names::cannot_read;
use super::secrets;
use crate::platform::arguments::path_from;
use crate::platform::{inputs, streams};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use text::{BYTE_ORDER_MARK, NotText, lines};
use zeroize::Zeroizing;

const AGE_FILE_START: &[u8] = b"age-encryption.org/";
const BAD_UTF16: &str = "it is not valid UTF-16; save the file as UTF-8";
/// Room for ten million paths, and an end to reading a device.
const LARGEST_LIST: u64 = 1 << 30;

const STANDARD_INPUT_PATHS: [&str; 3] = ["/dev/stdin", "/dev/fd/0", "/proc/self/fd/0"];

static IS_STANDARD_INPUT_TAKEN: AtomicBool = AtomicBool::new(false);

/// Whether a list or a key has been read from standard input, so that nothing is left of it.
pub fn is_standard_input_taken() -> bool {
    IS_STANDARD_INPUT_TAKEN.load(Ordering::Relaxed)
}

/// The bytes of a text file that an option names: paths, patterns, keys or a passphrase.
pub struct ListFile<'a> {
    path: &'a Path,
    bytes: Vec<u8>,
}

impl<'a> ListFile<'a> {
    /// The file is added to `held`: while it is open, it is refused as the output.
    pub fn read(path: &'a Path, held: &mut Vec<File>) -> Result<Self, Failure> {
        let file =
            if is_dash(path) { streams::standard_input() } else { File::open(path) }.map_err(cannot_read(path))?;
        if is_dash(path) || STANDARD_INPUT_PATHS.iter().any(|name| path == Path::new(name)) {
            IS_STANDARD_INPUT_TAKEN.store(true, Ordering::Relaxed);
        }
        // A key fits without growing, which would leave a copy behind.
        let mut list = Self { path, bytes: Vec::with_capacity(64 << 10) };
        if (&file).take(LARGEST_LIST).read_to_end(&mut list.bytes).map_err(cannot_read(path))? as u64 == LARGEST_LIST {
            return Err(list.unusable("it is too long to be a list"));
        }
        inputs::note(&file);
        held.push(file);
        Ok(list)
    }

    fn unusable(&self, cause: &str) -> Failure {
        Failure::Usage(format!("{}: {cause}", shown(self.path)))
    }

    /// As one item for [`PackOptions::exclude`](eah_archive::PackOptions::exclude).
    pub fn patterns(&self) -> Result<String, Failure> {
        let text = self.as_text("save the file as UTF-8")?;
        let line = |(number, line)| match str::from_utf8(line) {
            Ok(line) => Ok(format!("{line}\n")),
            Err(_) if line.starts_with(b"#") => Ok(String::new()),
            Err(_) => Err(self.unusable(&format!("line {number} is not valid UTF-8; save the file as UTF-8"))),
        };
        Ok((1..).zip(lines(&text)).map(line).collect::<Result<String, _>>()? + "\n")
    }

    /// One on each line. A line is the name as it stands if that `exists`, and is otherwise trimmed.
    pub fn paths(&self, exists: impl Fn(&Path) -> bool) -> Result<Vec<PathBuf>, Failure> {
        let text = self.as_text("if they end the names, add --null")?;
        secrets::find_in_text(&String::from_utf8_lossy(&text));
        let ends_lines_with_return = lines(&text).rev().skip(1).all(|line| line.ends_with(b"\r"));
        let mut paths = Vec::new();
        for (number, line) in (1..).zip(lines(&text)) {
            let without_return = line.strip_suffix(b"\r").unwrap_or(line);
            let whole = if ends_lines_with_return { without_return } else { line };
            let trimmed = line.trim_ascii();
            // Such a line has only one reading, so the disk need not be asked.
            let is_plain = whole == trimmed && str::from_utf8(whole).is_ok();
            let readings = [whole, without_return, line.trim_ascii_end(), trimmed];
            let mut candidates = readings.into_iter().filter(|name| !name.is_empty()).map(path_from);
            match candidates.find(|path| is_plain || exists(path)) {
                Some(path) => paths.push(path),
                None if trimmed.is_empty() => (),
                None if str::from_utf8(line).is_err() => {
                    let cause = format!("line {number} is not valid UTF-8, and names no file; save the list as UTF-8");
                    return Err(self.unusable(&cause));
                }
                None => paths.push(path_from(without_return)),
            }
        }
        Ok(paths)
    }

    pub fn paths_between_zeros(&self) -> Result<Vec<PathBuf>, Failure> {
        let marked = text::marked_utf16(&self.bytes).map_err(|_| self.unusable(BAD_UTF16))?;
        let text = marked.unwrap_or_else(|| self.bytes.clone());
        secrets::find_in_text(&String::from_utf8_lossy(&text).replace('\0', "\n"));
        let names = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&text).split(|&byte| byte == 0);
        Ok(names.filter(|name| !name.is_empty()).map(path_from).collect())
    }

    /// A file of keys as UTF-8 with plain line feeds, if it is text, and otherwise as it is.
    pub fn key_bytes(self) -> Zeroizing<Vec<u8>> {
        let bytes = Zeroizing::new(self.bytes);
        let text = match text::decode(&bytes) {
            Ok(text) if !bytes.starts_with(AGE_FILE_START) => Zeroizing::new(text),
            _ => return bytes,
        };
        let mut tidy = Zeroizing::new(Vec::with_capacity(text.len() + 1));
        for line in lines(&text) {
            // Keys are ASCII, but their comments may be in any code page.
            for chunk in line.utf8_chunks() {
                tidy.extend(chunk.valid().bytes());
                tidy.extend(chunk.invalid().first().map(|_| b'?'));
            }
            tidy.push(b'\n');
        }
        tidy
    }

    /// The text of a passphrase file, with plain line feeds, and without its last line's ending or blank lines after it.
    pub fn secret_text(self) -> Result<Zeroizing<String>, Failure> {
        let text = self.as_text("save the file as UTF-8").map(Zeroizing::new);
        let secret = text.and_then(|text| {
            let mut secret = Zeroizing::new(String::with_capacity(text.len() + 1));
            for line in lines(&text) {
                let line =
                    str::from_utf8(line).map_err(|_| self.unusable("it is not valid UTF-8; save the file as UTF-8"))?;
                secret.extend([line.strip_suffix('\r').unwrap_or(line), "\n"]);
            }
            let last_word_end = secret.trim_end().len();
            let len = last_word_end + secret[last_word_end..].find('\n').unwrap_or(0);
            secret.truncate(len);
            Ok(secret)
        });
        drop(Zeroizing::new(self.bytes));
        secret
    }

    fn as_text(&self, advice_on_zeros: &str) -> Result<Vec<u8>, Failure> {
        text::decode(&self.bytes).map_err(|cause| match cause {
            NotText::BadUtf16 => self.unusable(BAD_UTF16),
            NotText::HoldsZeros => {
                self.unusable(&format!("it holds zero bytes, so it is not lines of text; {advice_on_zeros}"))
            }
        })
    }
}
