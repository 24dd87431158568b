//! The identity that is made for one archive, and the age file that keeps it for its owners.

// Most keys that people have are X25519 or SSH keys. The archive's own identity gives a quantum computer
// nothing to work on, since its public key is as secret as its private one.
#![allow(deprecated, reason = "age would have only post-quantum recipients")]

use super::whole_header::WholeHeader;
use crate::error::{Error, Result};
use crate::fault::within;
use crate::format::limits::MAX_KEY_RECORD_BYTES;
use crate::storage::crypt::keys::{Encryption, Keys, Secret, To};
use crate::text::escape;
use age::secrecy::{ExposeSecret, SecretString};
use age::{DecryptError, EncryptError, IdentityFile, pq, scrypt, ssh, x25519};
use std::io::{Read, Write};
use zeroize::Zeroizing;

/// About a second and 256 MiB. It is fixed, so that a fast machine writes nothing that a slow one refuses.
const WORK_FACTOR: u8 = 18;
const MAX_WORK_FACTOR: u8 = 20;
const MAX_RECIPIENTS: usize = 1024;

pub struct ArchiveKey {
    pub(super) identity: x25519::Identity,
}

fn secret(text: &Secret) -> SecretString {
    text.as_str().into()
}

/// age panics on such a key: every secret shared with it is zero.
fn has_low_order(recipient: &str) -> bool {
    let point = bech32::decode(recipient).ok().and_then(|(_, point)| point.try_into().ok());
    point.is_some_and(|point| x25519_dalek::x25519([1; 32], point) == [0; 32])
}

fn recipient(text: &str) -> Result<Box<dyn age::Recipient>> {
    let cause = match (text.parse::<x25519::Recipient>(), text.parse::<pq::Recipient>(), text.parse::<ssh::Recipient>())
    {
        (Ok(_), ..) if has_low_order(text) => "is a key that anyone could decrypt with",
        (Ok(recipient), ..) => return Ok(Box::new(recipient)),
        (_, Ok(recipient), _) => return Ok(Box::new(recipient)),
        (.., Ok(recipient)) => return Ok(Box::new(recipient)),
        // It must not be shown.
        _ if text.contains("SECRET-KEY") || text.contains("PRIVATE KEY") => {
            return Err(Error::Invalid("a recipient is a public key, but a secret one was given".to_owned()));
        }
        (
            ..,
            Err(ssh::ParseRecipientKeyError::RsaModulusTooSmall | ssh::ParseRecipientKeyError::RsaModulusTooLarge),
        ) => "is an RSA key of a size that age does not take",
        _ => "is no age1..., ssh-ed25519 or ssh-rsa public key",
    };
    Err(Error::Invalid(format!("the recipient `{}` {cause}", escape(&text.as_bytes()[..text.len().min(70)]))))
}

pub fn check_recipients(recipients: &[String]) -> Result<()> {
    within("the number of recipients", recipients.len() as u64, MAX_RECIPIENTS)?;
    if recipients.is_empty() {
        return Err(Error::Invalid("there is no recipient".to_owned()));
    }
    recipients.iter().try_for_each(|text| recipient(text).map(drop))
}

enum Identities {
    Age(Vec<Box<dyn age::Identity + Send + Sync>>),
    Ssh(Box<ssh::Identity>),
}

fn identities(text: &str) -> std::result::Result<Identities, String> {
    if text.starts_with("-----BEGIN") {
        return match ssh::Identity::from_buffer(text.as_bytes(), None) {
            Ok(ssh::Identity::Unsupported(_)) | Err(_) => {
                Err("age takes only SSH keys of the types ed25519 and rsa".to_owned())
            }
            Ok(identity) => Ok(Identities::Ssh(Box::new(identity))),
        };
    }
    let parsed = IdentityFile::from_buffer(text.as_bytes()).ok().and_then(|file| file.into_identities().ok());
    let cause = "it holds neither age identities (AGE-SECRET-KEY-1...) nor an SSH private key";
    parsed.filter(|identities| !identities.is_empty()).map(Identities::Age).ok_or_else(|| cause.to_owned())
}

pub fn check_identities(text: &str) -> std::result::Result<(), String> {
    identities(text).map(drop)
}

fn malformed() -> Error {
    Error::Damaged("the key record is not a valid one".to_owned())
}

impl ArchiveKey {
    /// Returns its key record too.
    pub fn generate(encryption: &Encryption) -> Result<(Self, Vec<u8>)> {
        let recipients = match &encryption.to {
            To::Passphrase(passphrase) => {
                let mut recipient = scrypt::Recipient::new(secret(passphrase));
                recipient.set_work_factor(WORK_FACTOR);
                vec![Box::new(recipient) as Box<dyn age::Recipient>]
            }
            To::Recipients(recipients) => recipients.iter().map(|text| recipient(text)).collect::<Result<_>>()?,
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
        Ok((Self { identity }, record))
    }

    pub fn open(record: &[u8], keys: &Keys) -> Result<Self> {
        within("the key record's size", record.len() as u64, MAX_KEY_RECORD_BYTES)?;
        // age adds one stanza that is for nobody.
        let stanzas = memchr::memmem::find_iter(record, b"\n-> ").count();
        within("the number of recipients", stanzas.saturating_sub(1) as u64, MAX_RECIPIENTS)?;
        let wants_passphrase = age::Decryptor::new_buffered(WholeHeader(record)).map_err(|_| malformed())?.is_scrypt();
        if wants_passphrase {
            let passphrase = keys.archive_passphrase()?.ok_or(Error::KeyNeeded { wants_passphrase })?;
            let mut identity = scrypt::Identity::new(secret(&passphrase));
            identity.set_max_work_factor(MAX_WORK_FACTOR);
            return Self::open_with(record, &identity)?.ok_or_else(|| Error::WrongKey("passphrase".to_owned()));
        }
        let mut locked = Vec::new();
        for (name, text) in &keys.identities {
            let ready = match identities(text).map_err(Error::Invalid)? {
                Identities::Age(identities) => identities,
                Identities::Ssh(identity) => match *identity {
                    ssh::Identity::Encrypted(key) => {
                        locked.push((name, key));
                        continue;
                    }
                    identity => vec![Box::new(identity) as _],
                },
            };
            if let Some(opened) =
                ready.iter().find_map(|identity| Self::open_with(record, identity.as_ref()).transpose())
            {
                return opened;
            }
        }
        let mut refusal = None;
        for (name, key) in locked {
            let needed = || Error::Invalid(format!("{name}: this SSH key needs its passphrase"));
            let Ok(key) = key.decrypt(secret(&keys.passphrase_of(name).ok_or_else(needed)?)) else {
                refusal = Some(Error::WrongKey(format!("passphrase for {name}, or it is no ed25519 or rsa key")));
                continue;
            };
            if let Some(opened) = Self::open_with(record, &ssh::Identity::from(key))? {
                return Ok(opened);
            }
        }
        if let Some(refusal) = refusal {
            return Err(refusal);
        }
        if keys.identities.is_empty() {
            return Err(Error::KeyNeeded { wants_passphrase });
        }
        Err(Error::WrongKey("key: the archive is not encrypted to any of these identities".to_owned()))
    }

    /// `None` if the record is not for this identity.
    fn open_with(record: &[u8], identity: &dyn age::Identity) -> Result<Option<Self>> {
        let file = match age::Decryptor::new_buffered(WholeHeader(record))
            .and_then(|file| file.decrypt([identity].into_iter()))
        {
            Ok(file) => file,
            Err(DecryptError::NoMatchingKeys | DecryptError::DecryptionFailed) => return Ok(None),
            Err(DecryptError::ExcessiveWork { required, .. }) => {
                let (found, limit) = (required.into(), MAX_WORK_FACTOR.into());
                return Err(Error::OverLimit { what: "the passphrase's work factor", found, limit });
            }
            Err(_) => return Err(malformed()),
        };
        let mut line = Zeroizing::new(String::with_capacity(256));
        file.take(128).read_to_string(&mut line).map_err(|_| malformed())?;
        Ok(Some(Self { identity: line.trim_end().parse().map_err(|_| malformed())? }))
    }
}
