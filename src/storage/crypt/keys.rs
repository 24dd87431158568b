//! What opens an encrypted archive, and what a new one is encrypted to.

use crate::error::{Error, Result};
use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

/// Text that is wiped from memory when it is dropped.
pub type Secret = Zeroizing<String>;
/// Asks the user for the passphrase of the named identity file, or else for the archive's. It is told how many
/// answers were wrong so far.
type Ask = dyn Fn(Option<&str>, u32) -> Option<String> + Send + Sync + RefUnwindSafe;

fn check_not_empty(passphrase: &str) -> Result<()> {
    if passphrase.is_empty() { Err(Error::Invalid("the passphrase is empty".to_owned())) } else { Ok(()) }
}

/// Accented letters mean the same however a system composes them.
pub fn normalised(passphrase: &str) -> Result<Secret> {
    check_not_empty(passphrase)?;
    // With room from the start, no copy is left behind by growing.
    let mut secret = Zeroizing::new(String::with_capacity(3 * passphrase.len()));
    secret.extend(passphrase.nfc());
    Ok(secret)
}

/// Opens encrypted archives. Its secrets are wiped when it is dropped.
///
/// If it holds a passphrase or an identity, an archive that is not encrypted is an error, since anybody could
/// have put that in an encrypted one's place.
#[derive(Clone, Default)]
pub struct Keys {
    /// As it was given.
    passphrase: Option<Secret>,
    /// The name and the bytes of each identity file.
    pub(super) identities: Vec<(String, Zeroizing<Vec<u8>>)>,
    /// Asks for a passphrase that was not given.
    ask: Option<Arc<Ask>>,
}

impl Keys {
    /// Sets the passphrase, which must not be empty.
    pub fn with_passphrase(self, passphrase: &str) -> Result<Self> {
        check_not_empty(passphrase).map(|()| Self { passphrase: Some(Zeroizing::new(passphrase.to_owned())), ..self })
    }

    /// Sets what is called if a passphrase is needed: the archive's, or that of the identity file of this name.
    #[must_use]
    pub fn with_prompt(
        self,
        ask: impl Fn(Option<&str>) -> Option<String> + Send + Sync + RefUnwindSafe + 'static,
    ) -> Self {
        self.with_repeating_prompt(move |identity, mistakes| if mistakes == 0 { ask(identity) } else { None })
    }

    /// The same, but `ask` is called again after a wrong passphrase, until it returns `None` or an empty one.
    /// Its second argument is the number of wrong answers so far.
    #[must_use]
    pub fn with_repeating_prompt(
        self,
        ask: impl Fn(Option<&str>, u32) -> Option<String> + Send + Sync + RefUnwindSafe + 'static,
    ) -> Self {
        Self { ask: Some(Arc::new(ask)), ..self }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.passphrase.is_none() && self.identities.is_empty()
    }

    /// Adds the passphrase that `encryption` is to, unless there is one already.
    pub(crate) fn with_passphrase_of(&self, encryption: Option<&Encryption>) -> Self {
        let mut keys = self.clone();
        if let Some(Encryption { to: EncryptedTo::Passphrase(passphrase) }) = encryption {
            keys.passphrase.get_or_insert_with(|| passphrase.clone());
        }
        keys
    }

    pub(super) fn without_prompt(&self) -> Self {
        Self { ask: None, ..self.clone() }
    }

    /// Calls `open` with the passphrase of the `identity` file of this name, or else with the archive's, and again for
    /// as long as the user corrects it. `None` if there is no passphrase to try.
    pub(super) fn try_passphrases<T>(
        &self,
        identity: Option<&str>,
        open: impl Fn(&str) -> Result<T>,
    ) -> Option<Result<T>> {
        if let Some(given) = &self.passphrase {
            return Some(open(given));
        }
        let ask = self.ask.as_ref()?;
        let mut outcome = None;
        for mistakes in 0..u32::MAX {
            let Some(answer) = ask(identity, mistakes).map(Zeroizing::new) else { break };
            let is_wrong = matches!(outcome.insert(open(&answer)), Err(Error::WrongKey(_)));
            if !is_wrong || answer.is_empty() {
                break;
            }
        }
        outcome
    }
}

/// Whom a new archive is encrypted to, with [age](https://age-encryption.org).
///
/// ```
/// # #[cfg(feature = "encryption")] {
/// use eah_archive::{Archive, Encryption, Entry, Error, Keys, PackOptions, ReadOptions, Writer};
///
/// let mut options = PackOptions::default();
/// options.encryption = Some(Encryption::to_passphrase("correct horse")?);
/// let mut writer = Writer::new(Vec::new(), &options, |_| {})?;
/// writer.add_file(Entry::file("diary"), &b"secret"[..])?;
/// let (bytes, _) = writer.finish()?;
/// assert!(matches!(Archive::from_slice(&bytes), Err(Error::KeyNeeded { .. })));
///
/// let mut reading = ReadOptions::default();
/// reading.keys = Keys::default().with_passphrase("correct horse")?;
/// assert_eq!(Archive::from_source_with(&bytes[..], &reading)?.entries()[0].path(), b"diary");
/// # }
/// # Ok::<(), eah_archive::Error>(())
/// ```
#[derive(Clone)]
pub struct Encryption {
    pub(super) to: EncryptedTo,
}

/// Who can open a new archive.
#[derive(Clone)]
pub enum EncryptedTo {
    Passphrase(Secret),
    /// A valid public key in each.
    Recipients(Vec<String>),
}

impl Encryption {
    /// To whoever knows the passphrase, which must not be empty.
    pub fn to_passphrase(passphrase: &str) -> Result<Self> {
        Ok(Self { to: EncryptedTo::Passphrase(normalised(passphrase)?) })
    }

    pub(crate) fn has_recipients(&self) -> bool {
        matches!(self.to, EncryptedTo::Recipients(_))
    }
}

impl fmt::Debug for Keys {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Keys").finish_non_exhaustive()
    }
}

impl fmt::Debug for Encryption {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Encryption").finish_non_exhaustive()
    }
}
