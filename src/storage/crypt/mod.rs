//! Encryption: a section's records inside an age file, whose chunks are records again.

#[cfg_attr(not(feature = "encryption"), path = "without_cipher.rs")]
mod cipher;
mod decrypt;
mod encrypt;
mod envelope;
mod index_copies;
mod key_input;
#[cfg_attr(not(feature = "encryption"), allow(dead_code, reason = "only the cipher looks at keys"))]
mod keys;

pub use cipher::{Scrambler, generate_identity};
pub use decrypt::SectionDecryptor;
pub use encrypt::SectionEncryptor;
pub use envelope::{Envelope, KeyAndRecord, fingerprint_of, key_record, not_encrypted, unlock};
pub use index_copies::{IndexCopies, IndexCopy};
pub use key_input::Audience;
pub use keys::{Encryption, Keys};

use crate::format::record::SHORT_FRAME;

/// As age cuts them, before and after encryption.
pub const PLAIN_CHUNK: usize = 64 << 10;
const ENCRYPTED_CHUNK: usize = PLAIN_CHUNK + 16;
pub const CHUNK_RECORD: u64 = (SHORT_FRAME + ENCRYPTED_CHUNK) as u64;
