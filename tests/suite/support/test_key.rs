//! The key of the encrypted golden files.

use eah_archive::{Encryption, Keys};

pub const IDENTITY: &str = include_str!("../../golden/format-2/valid/test-identity.txt");

pub fn recipient() -> &'static str {
    IDENTITY.split_whitespace().find(|word| word.starts_with("age1")).unwrap()
}

pub fn encryption() -> Encryption {
    Encryption::to_recipients(&[recipient()]).unwrap()
}

pub fn keys() -> Keys {
    Keys::default().with_identities("key", IDENTITY).unwrap()
}
