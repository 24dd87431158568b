//! Makes a key to encrypt archives to.

use crate::error::{Error, Result};
use crate::report::Event;
use crate::storage::crypt::generate_identity;
use crate::tree::OutputFile;
use std::fmt;
use std::io::Write;
use std::path::Path;
use zeroize::Zeroizing;

/// A new [age](https://age-encryption.org) identity, and the public key that goes with it. The secret is wiped when
/// this is dropped.
///
/// ```
/// # #[cfg(feature = "encryption")] {
/// use eah_archive::{Encryption, KeyPair, Keys};
///
/// let pair = KeyPair::generate()?;
/// let for_packing = Encryption::to_recipients(&[pair.recipient()])?;
/// let for_reading = Keys::default().with_identities("the new key", pair.identity_file())?;
/// # }
/// # Ok::<(), eah_archive::Error>(())
/// ```
pub struct KeyPair {
    recipient: String,
    identity_file: Zeroizing<String>,
}

impl KeyPair {
    /// Makes an X25519 key, which every release of `age` takes, from the system's random numbers.
    pub fn generate() -> Result<Self> {
        let (identity, recipient) = generate_identity()?;
        let identity_file = Zeroizing::new(["# public key: ", &recipient, "\n", &identity, "\n"].concat());
        Ok(Self { recipient, identity_file })
    }

    /// The public key, `age1...`.
    pub fn recipient(&self) -> &str {
        &self.recipient
    }

    /// The text of an identity file: a comment with the public key, and then the secret key.
    pub fn identity_file(&self) -> &str {
        &self.identity_file
    }

    /// Writes the identity file, for its owner alone to read, and waits until it is on disk.
    /// Fails with [`Error::Exists`] rather than replace a file.
    pub fn save(&self, path: impl AsRef<Path>, mut on_event: impl FnMut(Event<'_>)) -> Result<()> {
        let path = path.as_ref();
        let mut file = OutputFile::create_private(path)?;
        for message in file.messages() {
            on_event(Event::Message(message));
        }
        file.write_all(self.identity_file.as_bytes()).map_err(Error::file(path, "write it"))?;
        file.commit()
    }
}

impl fmt::Debug for KeyPair {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("KeyPair").field("recipient", &self.recipient).finish_non_exhaustive()
    }
}
