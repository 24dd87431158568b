//! The options that name keys, and asking for passphrases.

use super::console::{Console, without_progress};
use super::failure::Failure;
use super::list_file::ListFile;
use super::paths::shown;
use super::secrets;
use crate::platform::terminal::ask_secretly;
use eah_archive::{Encryption, Keys, ReadOptions};
use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use zeroize::Zeroizing;

/// Key files stay open, so that no output takes their place.
static HELD: Mutex<Vec<File>> = Mutex::new(Vec::new());

/// What a byte that is not UTF-8 becomes when it is typed.
const UNREADABLE: char = char::REPLACEMENT_CHARACTER;
/// As many as `sudo` and `ssh` allow.
const PASSPHRASE_TRIES: u32 = 3;

fn read_key_file(path: &Path) -> Result<ListFile<'_>, Failure> {
    if secrets::holds_key(&path.to_string_lossy()) && !path.exists() {
        return Err(Failure::WithHint {
            text: "a secret key was given in place of the name of a file".to_owned(),
            hint: "other users can see a command's arguments; for a key in a variable, use -i <(printenv NAME)"
                .to_owned(),
        });
    }
    let mut held = HELD.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    ListFile::read(path, &mut held)
}

fn read_passphrase(path: &Path) -> Result<Zeroizing<String>, Failure> {
    read_secret(path, "--passphrase-file")
}

/// The one line of the file that was given to `option`.
pub fn read_secret(path: &Path, option: &str) -> Result<Zeroizing<String>, Failure> {
    if secrets::may_be_passphrase(path) {
        return Err(Failure::WithHint {
            text: format!("the file for {option} is missing; its name is not shown, since it may be the passphrase"),
            hint: "name a file that holds the passphrase, or leave the option out to be asked for it".to_owned(),
        });
    }
    match read_key_file(path)?.secret_text()? {
        text if text.is_empty() => Err(Failure::Usage(format!("{}: the passphrase is empty", shown(path)))),
        text if text.contains('\n') => {
            Err(Failure::Usage(format!("{}: a passphrase is one line, but this has more", shown(path))))
        }
        text => Ok(text),
    }
}

/// Warns of spaces that an editor does not show. On Windows, `echo word > FILE` writes one.
fn read_new_passphrase(path: &Path) -> Result<Zeroizing<String>, Failure> {
    let passphrase = read_passphrase(path)?;
    if passphrase.trim().len() < passphrase.len() {
        let text = "has a space at the start or end of its line, which counts as part of the passphrase";
        Console::default().warn_about(path, text);
    }
    Ok(passphrase)
}

/// `None` if there is no terminal.
pub fn ask(question: &str) -> Option<String> {
    without_progress(|| match ask_secretly(question) {
        // Ctrl-D ends the answer, but not the line.
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => writeln!(io::stderr()).ok().map(|()| String::new()),
        answer => answer.ok(),
    })
}

/// For the archive, or for the `identity` file of this name.
fn ask_to_open(identity: Option<&str>, mistakes: u32) -> Option<String> {
    let preface = match mistakes {
        0 => "",
        PASSPHRASE_TRIES.. => return None,
        _ => "That is wrong; try again. ",
    };
    let subject = identity.map(|name| format!(" for {name}")).unwrap_or_default();
    let answer = ask(&format!("{preface}Passphrase{subject}: "))?;
    // An older release may have locked the archive with this answer, so it is still tried.
    if answer.contains(UNREADABLE) {
        without_progress(|| {
            Console::default().warn(
                "the passphrase was not typed in UTF-8, so some of its letters are lost; \
                 if it opens the archive, others do too, and you should pack that again",
            );
        });
    }
    Some(answer)
}

/// The options that open an encrypted archive.
#[derive(clap::Args)]
#[command(next_help_heading = "Encryption")]
pub struct DecryptArguments {
    /// Decrypt with the age identities, or the SSH key, in this file
    #[arg(short, long, value_name = "FILE")]
    identity: Vec<PathBuf>,
    /// Take the passphrase from this file, and not from the terminal
    #[arg(long, value_name = "FILE")]
    pub passphrase_file: Option<PathBuf>,
}

impl DecryptArguments {
    pub fn options(&self) -> Result<ReadOptions, Failure> {
        let mut options = ReadOptions::default();
        options.keys = self.keys()?;
        Ok(options)
    }

    pub fn has_identities(&self) -> bool {
        !self.identity.is_empty()
    }

    /// `None` if no key is named.
    pub fn given_options(&self) -> Result<Option<ReadOptions>, Failure> {
        if self.identity.is_empty() && self.passphrase_file.is_none() {
            return Ok(None);
        }
        self.options().map(Some)
    }

    pub fn keys(&self) -> Result<Keys, Failure> {
        let mut keys = Keys::default();
        for path in &self.identity {
            keys = keys.with_identity_file(&shown(path), &read_key_file(path)?.key_bytes())?;
        }
        if let Some(path) = &self.passphrase_file {
            keys = keys.with_passphrase(&read_passphrase(path)?)?;
        }
        Ok(keys.with_repeating_prompt(ask_to_open))
    }
}

/// The options that encrypt a new archive.
#[derive(clap::Args)]
#[command(next_help_heading = "Encryption")]
pub struct EncryptArguments {
    /// Encrypt the archive; asks for a passphrase unless another option gives a key
    #[arg(long)]
    encrypt: bool,
    /// Encrypt to this age or SSH public key
    #[arg(long, value_name = "KEY")]
    recipient: Vec<String>,
    /// Encrypt to the public keys in this file, one on each line
    #[arg(long, value_name = "FILE")]
    recipients_file: Vec<PathBuf>,
}

impl EncryptArguments {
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
            (false, Some(path)) => read_new_passphrase(path)?,
            (false, None) if self.encrypt => ask_twice("Passphrase")?,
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
            return Err(Failure::WithHint { text, hint: hint.to_owned() });
        }
        for path in &self.recipients_file {
            recipients.extend(read_recipients(path)?);
        }
        Ok(Encryption::to_recipients(&recipients)?)
    }
}

/// The options that name the keys which an archive is to have from now on.
#[derive(clap::Args)]
#[group(required = true)]
#[command(next_help_heading = "New keys")]
pub struct NewKeyArguments {
    /// Encrypt to this age or SSH public key
    #[arg(long, value_name = "KEY")]
    new_recipient: Vec<String>,
    /// Encrypt to the public keys in this file, one on each line
    #[arg(long, value_name = "FILE")]
    new_recipients_file: Vec<PathBuf>,
    /// Encrypt to the passphrase in this file
    #[arg(long, value_name = "FILE")]
    new_passphrase_file: Option<PathBuf>,
    /// Encrypt to a passphrase that is asked for on the terminal
    #[arg(long, conflicts_with_all = ["new_recipient", "new_recipients_file", "new_passphrase_file"])]
    ask_new_passphrase: bool,
}

impl NewKeyArguments {
    pub fn encryption(self) -> Result<Encryption, Failure> {
        let Self { new_recipient: recipient, new_recipients_file: recipients_file, new_passphrase_file, .. } = self;
        let named = EncryptArguments { encrypt: false, recipient, recipients_file };
        let encryption = named.encryption(new_passphrase_file.as_deref()).and_then(|named| match named {
            Some(encryption) => Ok(encryption),
            None => Ok(Encryption::to_passphrase(&ask_twice("New passphrase")?)?),
        });
        let rename = |text: String| {
            text.replace("--recipient", "--new-recipient")
                .replace("--passphrase-file", "--new-passphrase-file")
                .replace("leave the option out", "use --ask-new-passphrase")
        };
        encryption.map_err(|failure| match failure {
            Failure::WithHint { text, hint } => Failure::WithHint { text: rename(text), hint: rename(hint) },
            other => other,
        })
    }
}

/// The lines that hold keys, of which there is at least one.
fn read_recipients(path: &Path) -> Result<Vec<String>, Failure> {
    let bytes = read_key_file(path)?.key_bytes();
    let Ok(text) = str::from_utf8(&bytes) else {
        return Err(Failure::Usage(format!("{}: it is binary, and not a list of public keys", shown(path))));
    };
    let mut keys = Vec::new();
    for (number, line) in (1..).zip(text.lines().map(str::trim)) {
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        if let Err(error) = Encryption::to_recipients(&[line]) {
            return Err(Failure::Usage(format!("{}, line {number}: {error}", shown(path))));
        }
        keys.push(line.to_owned());
    }
    if keys.is_empty() {
        return Err(Failure::Usage(format!("{}: there is no recipient", shown(path))));
    }
    Ok(keys)
}

/// For a new passphrase, which a typing mistake would make unknown to everyone.
fn ask_twice(subject: &str) -> Result<Zeroizing<String>, Failure> {
    let answer = |question: &str| {
        ask(question).map(Zeroizing::new).ok_or_else(|| Failure::WithHint {
            text: "there is no terminal to ask for a passphrase on".to_owned(),
            hint: "pass --passphrase-file FILE, --recipient KEY or --recipients-file FILE".to_owned(),
        })
    };
    let first = answer(&format!("{subject}: "))?;
    if first.contains(UNREADABLE) {
        return Err(Failure::WithHint {
            text: "the passphrase was not typed in UTF-8, so some of its letters would be lost".to_owned(),
            hint: "set the terminal to UTF-8, use only ASCII, or pass --passphrase-file FILE".to_owned(),
        });
    }
    if first.is_empty() || first == answer(&format!("{subject} again: "))? {
        return Ok(first);
    }
    Err(Failure::Usage("the two passphrases differ".to_owned()))
}
