//! The identity that is made for one archive, and the age file that keeps it for its owners.

// Most keys that people have are X25519 or SSH keys. The archive's own identity gives a quantum computer
// nothing to work on, since its public key is nowhere but in its owner's cache.
#![allow(deprecated, reason = "age would have only post-quantum recipients")]

use super::identities::{Identity, identities};
use super::recipients::{MAX_RECIPIENTS, recipient};
use super::whole_header::WholeHeader;
use crate::bytes::fault::within;
use crate::error::{Error, Result};
use crate::format::limits::MAX_KEY_RECORD_BYTES;
use crate::storage::crypt::keys::{EncryptedTo, Encryption, Keys, Secret, normalised};
use age::secrecy::{ExposeSecret, SecretString};
use age::{DecryptError, EncryptError, scrypt, x25519};
use std::collections::VecDeque;
use std::io::{Read, Write};
use zeroize::Zeroizing;

/// About a second and 256 MiB. It is fixed, so that a fast machine writes nothing that a slow one refuses.
const WORK_FACTOR: u8 = 18;
/// The most that an archive may ask of a reader, which takes 1 GiB.
const MAX_WORK_FACTOR: u8 = 20;
/// Well above the 75 bytes of an identity's line. The buffer has twice that, so that growing leaves no copy behind.
const LONGEST_KEY_LINE: usize = 128;

/// The key that all sections of one archive are encrypted to.
pub struct ArchiveKey {
    pub(super) recipient: x25519::Recipient,
    /// `None` where only the public half is known.
    pub(super) identity: Option<x25519::Identity>,
}

fn secret(text: &Secret) -> SecretString {
    text.as_str().into()
}

fn malformed() -> Error {
    Error::Damaged("the key record is not a valid one".to_owned())
}

impl ArchiveKey {
    fn whole(identity: x25519::Identity) -> Self {
        Self { recipient: identity.to_public(), identity: Some(identity) }
    }

    pub fn from_public_half(text: &str) -> Option<Self> {
        Some(Self { recipient: text.parse().ok()?, identity: None })
    }

    pub fn public_half(&self) -> String {
        self.recipient.to_string()
    }

    pub fn can_decrypt(&self) -> bool {
        self.identity.is_some()
    }

    /// Returns its key record too.
    pub fn generate(encryption: &Encryption) -> Result<(Self, Vec<u8>)> {
        let recipients = match &encryption.to {
            EncryptedTo::Passphrase(passphrase) => {
                let mut recipient = scrypt::Recipient::new(secret(passphrase));
                recipient.set_work_factor(WORK_FACTOR);
                vec![Box::new(recipient) as Box<dyn age::Recipient>]
            }
            EncryptedTo::Recipients(recipients) => {
                recipients.iter().map(|text| recipient(text)).collect::<Result<_>>()?
            }
        };
        let encryptor =
            age::Encryptor::with_recipients(recipients.iter().map(AsRef::as_ref)).map_err(|error| match error {
                EncryptError::IncompatibleRecipients { .. } => {
                    Error::Invalid("if one recipient is a post-quantum key, all must be".to_owned())
                }
                error => Error::Invalid(format!("cannot encrypt to these recipients: {error}")),
            })?;
        let identity = x25519::Identity::generate();
        let record = encryptor.wrap_output(Vec::new()).and_then(|mut file| {
            writeln!(file, "{}", identity.to_string().expose_secret())?;
            file.finish()
        });
        let record = record.map_err(Error::Write)?;
        within("the key record's size", record.len() as u64, MAX_KEY_RECORD_BYTES)?;
        Ok((Self::whole(identity), record))
    }

    pub fn open(record: &[u8], keys: &Keys) -> Result<Self> {
        within("the key record's size", record.len() as u64, MAX_KEY_RECORD_BYTES)?;
        // age adds one stanza that is for nobody.
        let stanzas = memchr::memmem::find_iter(record, b"\n-> ").count();
        within("the number of recipients", stanzas.saturating_sub(1) as u64, MAX_RECIPIENTS)?;
        let wants_passphrase = age::Decryptor::new_buffered(WholeHeader(record)).map_err(|_| malformed())?.is_scrypt();
        if wants_passphrase {
            let opened = keys.try_passphrases(None, |passphrase| Self::open_with_passphrase(record, passphrase));
            return opened.unwrap_or(Err(Error::KeyNeeded { wants_passphrase }));
        }
        if keys.identities.is_empty() {
            return Err(Error::KeyNeeded { wants_passphrase });
        }
        Self::open_with_identities(record, keys)
    }

    fn open_with_passphrase(record: &[u8], passphrase: &str) -> Result<Self> {
        let mut identity = scrypt::Identity::new(secret(&normalised(passphrase)?));
        identity.set_max_work_factor(MAX_WORK_FACTOR);
        Self::open_with(record, &identity)?.ok_or_else(|| Error::WrongKey("passphrase".to_owned()))
    }

    /// No passphrase is asked for while there is an identity to try that needs none.
    fn open_with_identities(record: &[u8], keys: &Keys) -> Result<Self> {
        let mut untried = VecDeque::new();
        for (name, file) in &keys.identities {
            untried.extend(identities(file).map_err(Error::Invalid)?.into_iter().map(|identity| (name, identity)));
        }
        untried.make_contiguous().sort_by_key(|(_, identity)| matches!(identity, Identity::Locked(_)));
        let mut refusal = None;
        while let Some((name, identity)) = untried.pop_front() {
            match identity {
                Identity::Ready(identity) => {
                    if let Some(opened) = Self::open_with(record, identity.as_ref())? {
                        return Ok(opened);
                    }
                }
                Identity::Locked(locked) => match locked.unlock(name, keys) {
                    Ok(inside) => {
                        for identity in inside.into_iter().rev() {
                            untried.push_front((name, identity));
                        }
                    }
                    Err(error) => refusal = Some(error),
                },
            }
        }
        let no_match = || Error::WrongKey("key: the archive is not encrypted to any of these identities".to_owned());
        Err(refusal.unwrap_or_else(no_match))
    }

    /// `None` if the record is not for this identity.
    fn open_with(record: &[u8], identity: &dyn age::Identity) -> Result<Option<Self>> {
        let file = match age::Decryptor::new_buffered(WholeHeader(record))
            .and_then(|file| file.decrypt([identity].into_iter()))
        {
            Ok(file) => file,
            Err(DecryptError::NoMatchingKeys | DecryptError::DecryptionFailed) => return Ok(None),
            Err(DecryptError::ExcessiveWork { required, .. }) => {
                let found = required.into();
                let limit = MAX_WORK_FACTOR.into();
                return Err(Error::OverLimit { what: "the passphrase's work factor", found, limit });
            }
            Err(_) => return Err(malformed()),
        };
        let mut line = Zeroizing::new(String::with_capacity(2 * LONGEST_KEY_LINE));
        file.take(LONGEST_KEY_LINE as u64).read_to_string(&mut line).map_err(|_| malformed())?;
        Ok(Some(Self::whole(line.trim_end().parse().map_err(|_| malformed())?)))
    }
}
