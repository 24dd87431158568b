//! Decrypts a section's chunks, in any order.

use super::PLAIN_CHUNK;
use super::cipher::Decryptor;
use super::envelope::{Envelope, KeyAndRecord};
use std::hash::{BuildHasher, RandomState};

/// Holds the plaintext of one encrypted chunk of a section at a time.
pub struct SectionDecryptor {
    /// `None` if the section was not made with this key.
    decryptor: Option<Decryptor>,
    /// The plaintext of the chunk that was last asked for.
    pub plain: Vec<u8>,
    /// That chunk's number.
    pub number: Option<u64>,
    /// Whether it decrypted. If not, `plain` is noise.
    pub is_authentic: bool,
}

impl SectionDecryptor {
    pub fn new(archive_key: &KeyAndRecord, envelope: &Envelope) -> Self {
        Self {
            decryptor: archive_key.key.decryptor(&envelope.age_header),
            plain: Vec::new(),
            number: None,
            is_authentic: false,
        }
    }

    /// Makes `plain` the chunk of this number. `encrypted` is left with any content.
    ///
    /// A chunk that is not authentic becomes noise. The records that it touches then fail their CRCs, as they might not
    /// with zeros, which whoever tampered with it could foresee.
    pub fn decrypt(&mut self, number: u64, encrypted: &mut Vec<u8>, must_be_last: bool) {
        let len = if must_be_last {
            encrypted.len().saturating_sub(super::ENCRYPTED_CHUNK - PLAIN_CHUNK)
        } else {
            PLAIN_CHUNK
        };
        self.number = Some(number);
        self.is_authentic = self
            .decryptor
            .as_mut()
            .is_some_and(|decryptor| decryptor.decrypt(number, encrypted, must_be_last, &mut self.plain));
        if !self.is_authentic {
            self.plain.resize(len.min(PLAIN_CHUNK), 0);
            let seed = RandomState::new().hash_one(number).to_le_bytes();
            blake3::Hasher::new().update(&seed).finalize_xof().fill(&mut self.plain);
        }
    }
}
