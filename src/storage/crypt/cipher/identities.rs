//! Secret keys, in the forms in which people keep them. No message here quotes the file.
#![allow(deprecated, reason = "age would have only post-quantum recipients")]

use super::recipients::looks_like_public_key;
use super::whole_header::WholeHeader;
use crate::error::{Error, Result};
use crate::storage::crypt::keys::{Keys, Secret};
use crate::text::escape;
use age::secrecy::ExposeSecret;
use age::ssh::{ParseRecipientKeyError, UnsupportedKey};
use age::{DecryptError, pq, scrypt, ssh, x25519};
use base64::prelude::{BASE64_STANDARD, Engine};
use pkcs8::{ObjectIdentifier, PrivateKeyInfoRef};
use std::io::Read;
use zeroize::Zeroizing;

const AGE_FILE_START: &[u8] = b"age-encryption.org/";
const RSA_ALGORITHM: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.1.1");
/// The limit of the `age` program, which takes 4 GiB. The file is the user's own, unlike an archive.
const MAX_IDENTITY_WORK_FACTOR: u8 = 22;

const CONVERT: &str = "convert a copy to OpenSSH's form with `ssh-keygen -p -f COPY`";
const ONLY_TWO_TYPES: &str = "age takes only SSH keys of the types ed25519 and rsa";

/// One secret key out of an identity file.
pub enum Identity {
    Ready(Box<dyn age::Identity + Send + Sync>),
    Locked(LockedIdentity),
}

/// What needs a passphrase of its own before it can open anything.
pub enum LockedIdentity {
    /// Always of the variant `Encrypted`.
    Ssh(Box<ssh::Identity>),
    /// A whole identity file, as `age -p` has encrypted it.
    AgeFile(Vec<u8>),
}

/// The error says what the file holds in place of a key, and what to do about it.
type KeyFileResult<T> = std::result::Result<T, String>;

/// A new secret key, and its public key.
pub fn generate_identity() -> Result<(Secret, String)> {
    let identity = x25519::Identity::generate();
    Ok((Zeroizing::new(identity.to_string().expose_secret().to_owned()), identity.to_public().to_string()))
}

pub fn check_identities(file: &[u8]) -> KeyFileResult<()> {
    identities(file).map(drop)
}

/// All keys in a file, of which there is at least one. Keys of other kinds may lie between them.
pub fn identities(file: &[u8]) -> KeyFileResult<Vec<Identity>> {
    if file.starts_with(AGE_FILE_START) {
        return Ok(vec![locked_file(file.to_vec())?]);
    }
    let Ok(text) = str::from_utf8(file) else {
        return Err("it is binary, and neither an age identity file nor an SSH private key".to_owned());
    };
    let text = text.trim_start_matches('\u{feff}');
    let mut found = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let word = line.split_whitespace().next().unwrap_or_default();
        let in_capitals = Zeroizing::new(word.to_ascii_uppercase());
        if in_capitals.starts_with("AGE-SECRET-KEY-") {
            let mistyped = || format!("line {number} is not a valid age identity; it may be mistyped or cut short");
            found.push(age_identity(&in_capitals).ok_or_else(mistyped)?);
        }
    }
    let mut first_refusal = None;
    for block in text.split("-----BEGIN ").skip(1) {
        match pem_identity(block) {
            Ok(identity) => found.push(identity),
            Err(cause) => _ = first_refusal.get_or_insert(cause),
        }
    }
    if found.is_empty() {
        return Err(first_refusal.unwrap_or_else(|| what_else_it_is(text).to_owned()));
    }
    Ok(found)
}

fn age_identity(word: &str) -> Option<Identity> {
    match word.parse::<x25519::Identity>() {
        Ok(identity) => Some(Identity::Ready(Box::new(identity))),
        Err(_) => Some(Identity::Ready(Box::new(word.parse::<pq::Identity>().ok()?))),
    }
}

fn what_else_it_is(text: &str) -> &'static str {
    if text.contains("PuTTY-User-Key-File") {
        "this key is in PuTTY's form; convert it with `puttygen FILE -O private-openssh-new -o NEW`"
    } else if text.contains("BEGIN SSH2 ENCRYPTED PRIVATE KEY") {
        "this key is in ssh.com's form; convert it with `ssh-keygen -i -f FILE`"
    } else if text.contains("AGE-PLUGIN-") {
        "this is the identity of an age plugin, such as for a YubiKey; plugins are not supported"
    } else if text.lines().any(|line| !line.starts_with('#') && looks_like_public_key(line)) {
        "this is a public key, but decrypting needs the secret one; for an SSH key, that is the file without .pub"
    } else {
        "it holds neither age identities (AGE-SECRET-KEY-1...) nor an SSH private key"
    }
}

/// `block` starts just after `-----BEGIN `.
fn pem_identity(block: &str) -> KeyFileResult<Identity> {
    let damaged = || "the key in it is damaged or cut short".to_owned();
    let (label, rest) = block.split_once("-----").ok_or_else(damaged)?;
    let (body, _) = rest.split_once("-----END ").ok_or_else(damaged)?;
    let decoded = || decode_base64(body).ok_or_else(damaged);
    match label {
        "AGE ENCRYPTED FILE" => locked_file(decoded()?.to_vec()),
        "RSA PRIVATE KEY" if body.contains("ENCRYPTED") => {
            Err(format!("this key has a passphrase and is in the older PEM form; {CONVERT}"))
        }
        "ENCRYPTED PRIVATE KEY" => Err(format!("this key has a passphrase and is in PKCS#8 form; {CONVERT}")),
        "OPENSSH PRIVATE KEY" | "RSA PRIVATE KEY" => ssh_identity(label, &decoded()?),
        "PRIVATE KEY" => {
            let encoded = decoded()?;
            let key = PrivateKeyInfoRef::try_from(&encoded[..]).map_err(|_| damaged())?;
            if key.algorithm.oid != RSA_ALGORITHM {
                return Err(format!("this key is in PKCS#8 form, and is not RSA; if it is an ed25519 key, {CONVERT}"));
            }
            ssh_identity("RSA PRIVATE KEY", key.private_key.as_bytes())
        }
        "EC PRIVATE KEY" | "EC PARAMETERS" => Err(format!("this is an ECDSA key, but {ONLY_TWO_TYPES}")),
        "DSA PRIVATE KEY" => Err(format!("this is a DSA key, but {ONLY_TWO_TYPES}")),
        _ if label.starts_with("PGP") => Err(format!("this is a PGP key, but {ONLY_TWO_TYPES}, and its own")),
        _ => Err(what_else_it_is(label).to_owned()),
    }
}

/// A key that went through a variable or a web form may be indented, or have spaces or `\n` for its line ends.
fn decode_base64(body: &str) -> Option<Zeroizing<Vec<u8>>> {
    let mut digits = Zeroizing::new(String::with_capacity(body.len()));
    digits.extend(body.split("\\n").flat_map(|line| line.split("\\r")).flat_map(str::split_whitespace));
    let mut bytes = Zeroizing::new(Vec::with_capacity(digits.len() + 3));
    BASE64_STANDARD.decode_vec(&*digits, &mut bytes).ok()?;
    Some(bytes)
}

fn ssh_identity(label: &str, encoded: &[u8]) -> KeyFileResult<Identity> {
    let digits = Zeroizing::new(BASE64_STANDARD.encode(encoded));
    let text = Zeroizing::new(["-----BEGIN ", label, "-----\n", &digits, "\n-----END ", label, "-----\n"].concat());
    match ssh::Identity::from_buffer(text.as_bytes(), None) {
        Ok(key @ ssh::Identity::Unencrypted(_)) => Ok(Identity::Ready(Box::new(key))),
        Ok(key @ ssh::Identity::Encrypted(_)) => Ok(Identity::Locked(LockedIdentity::Ssh(Box::new(key)))),
        Ok(ssh::Identity::Unsupported(UnsupportedKey::Type(kind) | UnsupportedKey::Hardware(kind))) => {
            Err(unsupported_type(&kind))
        }
        Ok(ssh::Identity::Unsupported(_)) => Err("this key's passphrase uses a cipher that age does not take; \
             change that in a copy with `ssh-keygen -p -Z aes256-ctr -f COPY`"
            .to_owned()),
        Err(_) => Err("the key in it is damaged, or is an RSA key of a size that age does not take".to_owned()),
    }
}

fn unsupported_type(kind: &str) -> String {
    if kind.starts_with("sk-") {
        return "this key is on a security key, which can sign but cannot decrypt".to_owned();
    }
    format!("this key is of the type {}, but {ONLY_TWO_TYPES}", escape(kind.as_bytes()))
}

fn locked_file(file: Vec<u8>) -> KeyFileResult<Identity> {
    match age::Decryptor::new_buffered(WholeHeader(&file)).map(|file| file.is_scrypt()) {
        Ok(true) => Ok(Identity::Locked(LockedIdentity::AgeFile(file))),
        Ok(false) => Err("it is encrypted to another key, not to a passphrase; decrypt it with `age -d`".to_owned()),
        Err(_) => Err("it is encrypted with age, but damaged".to_owned()),
    }
}

impl LockedIdentity {
    /// The keys inside. `name` is that of the file. No passphrase is asked for a key that would be of no use.
    pub fn unlock(&self, name: &str, keys: &Keys) -> Result<Vec<Identity>> {
        let invalid = |cause: &str| Error::Invalid(format!("{name}: {cause}"));
        let need = match self {
            Self::Ssh(identity) => {
                if let Err(ParseRecipientKeyError::Unsupported(kind)) = ssh::Recipient::try_from((**identity).clone()) {
                    return Err(invalid(&unsupported_type(&kind)));
                }
                "this SSH key needs its passphrase"
            }
            Self::AgeFile(_) => "this file is encrypted, and needs its passphrase",
        };
        let unlocked = keys.try_passphrases(Some(name), |passphrase| self.unlock_with(name, passphrase));
        unlocked.unwrap_or_else(|| Err(invalid(need)))
    }

    /// An identity file's passphrase is whatever bytes were typed.
    fn unlock_with(&self, name: &str, passphrase: &str) -> Result<Vec<Identity>> {
        let invalid = |cause: &str| Error::Invalid(format!("{name}: {cause}"));
        let wrong = || Error::WrongKey(format!("passphrase for {name}"));
        match self {
            Self::Ssh(identity) => {
                let ssh::Identity::Encrypted(key) = &**identity else { return Ok(Vec::new()) };
                let key = key.decrypt(passphrase.into()).map_err(|_| wrong())?;
                Ok(vec![Identity::Ready(Box::new(ssh::Identity::from(key)))])
            }
            Self::AgeFile(file) => {
                let mut key = scrypt::Identity::new(passphrase.into());
                key.set_max_work_factor(MAX_IDENTITY_WORK_FACTOR);
                let damaged = || invalid("it is encrypted with age, but damaged");
                let opened = age::Decryptor::new_buffered(WholeHeader(file))
                    .and_then(|file| file.decrypt([&key as _].into_iter()));
                let mut content = opened.map_err(|error| match error {
                    DecryptError::NoMatchingKeys | DecryptError::DecryptionFailed => wrong(),
                    DecryptError::ExcessiveWork { .. } => invalid("its passphrase would take too much work to check"),
                    _ => damaged(),
                })?;
                // With room from the start, no copy is left behind by growing.
                let mut plain = Zeroizing::new(Vec::with_capacity(file.len()));
                content.read_to_end(&mut plain).map_err(|_| damaged())?;
                identities(&plain).map_err(|cause| invalid(&format!("once it is decrypted, {cause}")))
            }
        }
    }
}
