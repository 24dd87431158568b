//! Takes in identities and recipients as text, once the cipher has found them usable.

use super::cipher;
use super::keys::{EncryptedTo, Encryption, Keys};
use crate::error::{Error, Result};
use zeroize::Zeroizing;

impl Keys {
    /// Adds the text of an age identity file, or an SSH private key. `name` is for messages.
    pub fn with_identities(self, name: &str, text: &str) -> Result<Self> {
        self.with_identity_file(name, text.as_bytes())
    }

    /// The same for a file that need not be text, such as one that `age -p` has encrypted.
    pub fn with_identity_file(mut self, name: &str, bytes: &[u8]) -> Result<Self> {
        cipher::check_identities(bytes).map_err(|cause| Error::Invalid(format!("{name}: {cause}")))?;
        self.identities.push((name.to_owned(), Zeroizing::new(bytes.to_vec())));
        Ok(self)
    }
}

impl Encryption {
    /// To each of these public keys: age's (`age1...`) or SSH's (`ssh-ed25519 ...`, `ssh-rsa ...`). An item may
    /// also be the text of a file with a key on each line, such as `authorized_keys`.
    pub fn to_recipients(recipients: &[impl AsRef<str>]) -> Result<Self> {
        let mut keys = Vec::new();
        for item in recipients {
            let lines = item.as_ref().trim_start_matches('\u{feff}').split(['\n', '\r']).map(str::trim);
            let count_before = keys.len();
            keys.extend(lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(String::from));
            // It may come from a variable that was not set, and then somebody could not open the archive.
            if keys.len() == count_before {
                return Err(Error::Invalid("a recipient is empty".to_owned()));
            }
        }
        cipher::check_recipients(&keys).map(|()| Self { to: EncryptedTo::Recipients(keys) })
    }

    pub(crate) fn audience(&self) -> Audience {
        let mut keys = match &self.to {
            EncryptedTo::Passphrase(_) => vec!["passphrase".to_owned()],
            EncryptedTo::Recipients(lines) => lines.iter().map(|line| cipher::bare_key(line)).collect(),
        };
        keys.sort_unstable();
        keys.dedup();
        Audience { count: keys.len(), hash: blake3::hash(keys.join("\n").as_bytes()) }
    }
}

/// Stands for a set of recipients, whatever their order and their comments. All passphrases count as the same one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Audience {
    pub count: usize,
    pub hash: blake3::Hash,
}
