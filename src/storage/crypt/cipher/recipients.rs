//! Public keys, in the forms in which people keep them.
#![allow(deprecated, reason = "age would have only post-quantum recipients")]

use crate::bytes::fault::within;
use crate::error::{Error, Result};
use crate::text::escape;
use age::ssh::ParseRecipientKeyError;
use age::{pq, ssh, x25519};
use bech32::NoChecksum;
use bech32::primitives::decode::CheckedHrpstring;

pub const MAX_RECIPIENTS: usize = 1024;
/// The most of a key that a message shows: all of an `age1...` key, and a little more.
const SHOWN_BYTES: usize = 70;
/// A post-quantum key is an ML-KEM-768 key of this size, and then an X25519 key.
const ML_KEM_BYTES: usize = 1184;
/// The length of the shortest `age1...` key.
const AGE_KEY_CHARACTERS: usize = 62;

const LOW_ORDER: &str = "is a key that anyone could decrypt with";
const NOT_CANONICAL: &str = "is not a key that any secret key belongs to";

pub fn check_recipients(recipients: &[String]) -> Result<()> {
    within("the number of recipients", recipients.len() as u64, MAX_RECIPIENTS)?;
    if recipients.is_empty() {
        return Err(Error::Invalid("there is no recipient".to_owned()));
    }
    for line in recipients {
        recipient(line)?;
    }
    Ok(())
}

/// The key on one line. As in `authorized_keys`, options may come before an SSH key, and a comment after it.
pub fn recipient(line: &str) -> Result<Box<dyn age::Recipient>> {
    if let Some(cause) = other_kind_of_key(line) {
        return Err(Error::Invalid(cause.to_owned()));
    }
    // That is how `age-keygen` announces a key.
    let line = line.strip_prefix("Public key:").unwrap_or(line);
    let words: Vec<_> = line.split_whitespace().collect();
    let ssh_start = words.windows(2).position(|pair| is_ssh_type(pair[0]) && pair[1].starts_with("AAAA"));
    let (key, parsed, comment) = match (&words[..], ssh_start) {
        ([key, comment @ ..], _) if starts_as_age_key(key) => ((*key).to_owned(), age_recipient(key), comment),
        (_, Some(start)) => {
            let key = words[start..start + 2].join(" ");
            let parsed = check_ssh_options(&words[..start]).and_then(|()| ssh_recipient(&key));
            (key, parsed, &words[start + 2..])
        }
        // What does not look like a public key may be a secret, so it is not shown.
        _ => return Err(Error::Invalid("a recipient is no age1..., ssh-ed25519 or ssh-rsa public key".to_owned())),
    };
    let refuse = |cause: &str| {
        let shown = escape(&key.as_bytes()[..key.len().min(SHOWN_BYTES)]);
        Error::Invalid(format!("the recipient `{shown}` {cause}"))
    };
    if comment.iter().any(|word| is_key_data(word)) {
        return Err(refuse("has another key after it; give each on a line of its own"));
    }
    parsed.map_err(refuse)
}

/// The key of a valid line, without its type, options or comment.
pub fn bare_key(line: &str) -> String {
    match line.split([' ', '\t', ':']).find(|word| is_key_data(word)) {
        Some(key) if starts_as_age_key(key) => key.to_ascii_lowercase(),
        key => key.unwrap_or(line).to_owned(),
    }
}

/// Whether a line holds something that is meant as a public key, valid or not.
pub fn looks_like_public_key(line: &str) -> bool {
    line.contains("PUBLIC KEY") || line.split_whitespace().any(|word| starts_as_age_key(word) || is_ssh_type(word))
}

fn starts_as_age_key(word: &str) -> bool {
    word.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("age1"))
}

fn is_ssh_type(word: &str) -> bool {
    ["ssh-", "ecdsa-", "sk-ssh-", "sk-ecdsa-"].iter().any(|start| word.starts_with(start))
}

/// An SSH key's data starts with the length and name of its type, so those of ed25519 and rsa have fixed starts.
fn is_key_data(word: &str) -> bool {
    let is_age_key = starts_as_age_key(word) && word.len() >= AGE_KEY_CHARACTERS;
    is_age_key || word.starts_with("AAAAC3NzaC1") || word.starts_with("AAAAB3NzaC1")
}

/// What to say of a key that is secret, or is in a form that has several lines.
fn other_kind_of_key(line: &str) -> Option<&'static str> {
    let in_capitals = zeroize::Zeroizing::new(line.to_ascii_uppercase());
    let is_secret = ["AGE-SECRET-KEY-", "AGE-PLUGIN-"].iter().any(|start| in_capitals.starts_with(start))
        || ["AGE-SECRET-KEY-1", "AGE-SECRET-KEY-PQ-1"].iter().any(|start| in_capitals.contains(start))
        || line.starts_with("PuTTY-User-Key-File");
    let header = line.trim_start_matches(['-', ' ']).strip_prefix("BEGIN ").unwrap_or_default();
    if is_secret || header.contains("PRIVATE KEY") || header.starts_with("AGE ENCRYPTED FILE") {
        Some(
            "a recipient is a public key, but a secret one was given; `age-keygen -y` or `ssh-keygen -y` prints its public key",
        )
    } else if header.starts_with("SSH2 PUBLIC KEY") {
        Some("this public key is in PuTTY's form (RFC 4716); convert it with `ssh-keygen -i -f FILE`")
    } else if header.starts_with("PUBLIC KEY") {
        Some("this public key is in PKCS#8 form; convert it with `ssh-keygen -i -m PKCS8 -f FILE`")
    } else if header.starts_with("RSA PUBLIC KEY") {
        Some("this public key is in PEM form; convert it with `ssh-keygen -i -m PEM -f FILE`")
    } else if header.starts_with("PGP") {
        Some("this is a PGP key, but age takes only its own keys and SSH keys")
    } else {
        None
    }
}

/// A recipient, or what is wrong with it, in words that follow its name.
type ParsedRecipient = std::result::Result<Box<dyn age::Recipient>, &'static str>;

fn age_recipient(key: &str) -> ParsedRecipient {
    let bytes: Vec<_> = CheckedHrpstring::new::<NoChecksum>(key).iter().flat_map(CheckedHrpstring::byte_iter).collect();
    if let Ok(recipient) = key.parse::<x25519::Recipient>() {
        check_x25519(&bytes)?;
        return Ok(Box::new(recipient));
    }
    if let Ok(recipient) = key.parse::<pq::Recipient>() {
        check_x25519(bytes.get(ML_KEM_BYTES..).unwrap_or_default())?;
        return Ok(Box::new(recipient));
    }
    // The data has no 1 in it, so a second one ends the name of a plugin.
    match bech32::decode(key) {
        Ok((kind, _)) if !["age", "age1pq"].contains(&kind.to_lowercase().as_str()) => {
            Err("is the key of an age plugin, such as for a YubiKey; plugins are not supported")
        }
        _ => Err("is not a valid age public key; it may be mistyped or cut short"),
    }
}

/// Checks the point at the start of `bytes`. Every secret shared with one of low order is zero, and age panics on it.
fn check_x25519(bytes: &[u8]) -> std::result::Result<(), &'static str> {
    let point: [u8; 32] = *bytes.first_chunk().ok_or(NOT_CANONICAL)?;
    if x25519_dalek::x25519([1; 32], point) == [0; 32] {
        return Err(LOW_ORDER);
    }
    // The field's prime, 2^255 - 19, with its lowest byte first.
    let mut prime = [0xff; 32];
    prime[0] = 0xed;
    prime[31] = 0x7f;
    if point.iter().rev().ge(prime.iter().rev()) {
        return Err(NOT_CANONICAL);
    }
    Ok(())
}

fn check_ssh_options(words: &[&str]) -> std::result::Result<(), &'static str> {
    if words.iter().any(|word| is_key_data(word)) {
        return Err("has another key before it; give each on a line of its own");
    }
    let mut options = words.iter().flat_map(|word| word.split(','));
    if options.any(|option| ["cert-authority", "@cert-authority", "@revoked"].contains(&option)) {
        return Err("is marked as revoked or as a certificate authority, so it is not a user's key");
    }
    Ok(())
}

fn ssh_recipient(key: &str) -> ParsedRecipient {
    let recipient = key.parse::<ssh::Recipient>().map_err(|error| match error {
        ParseRecipientKeyError::RsaModulusTooSmall | ParseRecipientKeyError::RsaModulusTooLarge => {
            "is an RSA key of a size that age does not take"
        }
        _ if key.starts_with("sk-") => "is on a security key, which can sign but cannot decrypt",
        _ if key.contains("-cert-") => "is a certificate; give the key that it certifies",
        _ if key.starts_with("ssh-ed25519 ") || key.starts_with("ssh-rsa ") => {
            "is not a valid SSH public key; it may be mistyped or cut short"
        }
        _ => "is of a type that age does not take; use an ssh-ed25519, ssh-rsa or age1... key",
    })?;
    if let ssh::Recipient::SshEd25519(encoded, point) = &recipient {
        if point.is_small_order() {
            return Err(LOW_ORDER);
        }
        if !point.is_torsion_free() || !encoded.ends_with(point.compress().as_bytes()) {
            return Err(NOT_CANONICAL);
        }
    }
    Ok(Box::new(recipient))
}
