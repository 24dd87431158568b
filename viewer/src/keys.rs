//! Opens an archive with the keys that the user has given, and finds out which one is still needed.

use crate::failure::{Failure, FailureCode};
use crate::host::PickedFile;
use eah_archive::{Archive, Error, Keys, ReadOptions, escape};
use serde::Deserialize;
use std::sync::{Arc, OnceLock};

/// What the user has typed or picked.
#[derive(Clone, Deserialize)]
pub struct GivenKeys {
    /// The archive's, or an identity file's.
    passphrase: Option<String>,
    identities: Vec<IdentityFile>,
}

/// An age identity file, or an SSH private key.
#[derive(Clone, Deserialize)]
struct IdentityFile {
    name: String,
    bytes: Vec<u8>,
}

impl GivenKeys {
    pub fn is_empty(&self) -> bool {
        self.passphrase.is_none() && self.identities.is_empty()
    }

    fn checked(&self) -> Result<Keys, Error> {
        let mut keys = Keys::default();
        if let Some(passphrase) = &self.passphrase {
            keys = keys.with_passphrase(passphrase)?;
        }
        for identity in &self.identities {
            keys = keys.with_identity_file(&escape(identity.name.as_bytes()), &identity.bytes)?;
        }
        Ok(keys)
    }

    /// Opens that version of the file, or else its newest.
    pub fn open(&self, file: PickedFile, version: Option<u64>) -> Result<Archive<PickedFile>, Failure> {
        let keys = self.checked().map_err(|error| Failure::new(FailureCode::BadKey, error))?;
        // A worker cannot wait for the user. So the prompt only notes the question, and the page asks it.
        let locked_identity = Arc::new(OnceLock::new());
        let noted = Arc::clone(&locked_identity);
        let mut options = ReadOptions::default();
        options.version = version;
        options.keys = keys.with_prompt(move |identity| {
            let name = identity?;
            noted.get_or_init(|| name.to_owned());
            None
        });
        Archive::from_source_with(file, &options).map_err(|error| match (&error, locked_identity.get()) {
            (Error::Invalid(_), Some(name)) => {
                Failure { identity: Some(name.clone()), ..Failure::new(FailureCode::NeedsIdentityPassphrase, error) }
            }
            _ => error.into(),
        })
    }
}
