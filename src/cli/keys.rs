//! The options that name keys, and asking for passphrases.

use super::console::without_progress;
use super::failure::Failure;
use super::input::shown;
use super::list_file::ListFile;
use eah_archive::{Encryption, Keys, ReadOptions};
use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use zeroize::Zeroizing;

/// Key files stay open, so that no output takes their place.
static HELD: Mutex<Vec<File>> = Mutex::new(Vec::new());

fn read_secret(path: &Path) -> Result<Zeroizing<String>, Failure> {
    let mut held = HELD.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    ListFile::read(path, &mut held)?.secret_text()
}

fn read_passphrase(path: &Path) -> Result<Zeroizing<String>, Failure> {
    match read_secret(path)? {
        text if text.is_empty() => Err(Failure::Usage(format!("{}: the passphrase is empty", shown(path)))),
        text if text.contains('\n') => {
            Err(Failure::Usage(format!("{}: a passphrase is one line, but this has more", shown(path))))
        }
        text => Ok(text),
    }
}

/// `None` if there is no terminal.
fn ask(question: &str) -> Option<String> {
    without_progress(|| match rpassword::prompt_password(question) {
        // Ctrl-D ends the answer, but not the line.
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => writeln!(io::stderr()).ok().map(|()| String::new()),
        answer => answer.ok(),
    })
}

#[derive(clap::Args)]
#[command(next_help_heading = "Encryption")]
pub struct Unlocking {
    /// Decrypt with the age identities, or the SSH key, in this file
    #[arg(short, long, value_name = "FILE")]
    identity: Vec<PathBuf>,
    /// Take the passphrase from this file, and not from the terminal
    #[arg(long, value_name = "FILE")]
    pub passphrase_file: Option<PathBuf>,
}

impl Unlocking {
    pub fn options(&self) -> Result<ReadOptions, Failure> {
        let mut options = ReadOptions::default();
        options.keys = self.keys()?;
        Ok(options)
    }

    /// `None` if no key is named.
    pub fn given_options(&self) -> Result<Option<ReadOptions>, Failure> {
        (!self.identity.is_empty() || self.passphrase_file.is_some()).then(|| self.options()).transpose()
    }

    pub fn keys(&self) -> Result<Keys, Failure> {
        let mut keys = Keys::default();
        for path in &self.identity {
            keys = keys.with_identities(&shown(path), &Zeroizing::new([read_secret(path)?.trim(), "\n"].concat()))?;
        }
        if let Some(path) = &self.passphrase_file {
            keys = keys.with_passphrase(&read_passphrase(path)?)?;
        }
        Ok(keys.with_prompt(|identity| {
            ask(&identity.map_or("Passphrase: ".to_owned(), |name| format!("Passphrase for {name}: ")))
        }))
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Encryption")]
pub struct Locking {
    /// Encrypt the archive, to a passphrase that is asked for unless another option gives a key
    #[arg(long)]
    encrypt: bool,
    /// Encrypt to this age or SSH public key
    #[arg(long, value_name = "KEY")]
    recipient: Vec<String>,
    /// Encrypt to the public keys in this file, one on each line
    #[arg(long, value_name = "FILE")]
    recipients_file: Vec<PathBuf>,
}

impl Locking {
    pub fn has_recipients(&self) -> bool {
        !self.recipient.is_empty() || !self.recipients_file.is_empty()
    }

    pub fn is_given(&self) -> bool {
        self.encrypt || self.has_recipients()
    }

    pub fn encryption(&self, passphrase_file: Option<&Path>) -> Result<Option<Encryption>, Failure> {
        let passphrase = match (self.has_recipients(), passphrase_file) {
            (true, Some(_)) => {
                return Err(Failure::Usage(
                    "an archive is encrypted to a passphrase or to recipients, not to both".to_owned(),
                ));
            }
            (true, None) => return self.recipients().map(Some),
            (false, Some(path)) => read_passphrase(path)?,
            (false, None) if self.encrypt => ask_twice()?,
            (false, None) => return Ok(None),
        };
        Ok(Some(Encryption::to_passphrase(&passphrase)?))
    }

    fn recipients(&self) -> Result<Encryption, Failure> {
        let mut recipients = self.recipient.clone();
        for typed in &recipients {
            let hint = match typed.as_str() {
                "ssh-ed25519" | "ssh-rsa" => "an SSH key has spaces in it, so put it in quotes",
                path if Path::new(path).is_file() => "for keys in a file, use --recipients-file",
                _ => continue,
            };
            let text = format!("the recipient `{}` is not a whole public key", shown(typed.as_ref()));
            return Err(Failure::Slip { text, hint: hint.to_owned() });
        }
        for path in &self.recipients_file {
            let text = read_secret(path)?;
            let keys: Vec<_> =
                text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')).collect();
            Encryption::to_recipients(&keys).map_err(|error| Failure::Usage(format!("{}: {error}", shown(path))))?;
            recipients.extend(keys.into_iter().map(String::from));
        }
        Ok(Encryption::to_recipients(&recipients)?)
    }
}

fn ask_twice() -> Result<Zeroizing<String>, Failure> {
    let answer = |question| {
        ask(question).map(Zeroizing::new).ok_or_else(|| Failure::Slip {
            text: "there is no terminal to ask for a passphrase on".to_owned(),
            hint: "pass --passphrase-file FILE, --recipient KEY or --recipients-file FILE".to_owned(),
        })
    };
    let first = answer("Passphrase: ")?;
    if first.is_empty() || first == answer("Passphrase again: ")? {
        return Ok(first);
    }
    Err(Failure::Usage("the two passphrases differ".to_owned()))
}
