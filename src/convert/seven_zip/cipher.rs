//! Decrypts the data of a 7z file: AES-256 in CBC mode, with a key from many rounds of SHA-256.

use crate::convert::decoders::{ByteReader, invalid_data};
use crate::convert::listed::unsupported;
use crate::write::read_piece;
use aes::Aes256;
use aes::cipher::{Array, BlockModeDecrypt, KeyIvInit};
use sha2::{Digest, Sha256};
use std::cell::RefCell;
use std::io::{self, Read};
use zeroize::Zeroizing;

const AES_BLOCK: usize = 16;
/// How much is decrypted at once.
const STEP: usize = 2048 * AES_BLOCK;
/// 7-Zip writes 2^19 rounds, and reads up to this power of two. That would only slow a fuzzer down.
const MOST_ROUNDS_POWER: u8 = if cfg!(fuzzing) { 8 } else { 24 };

/// What a key is made from besides the password.
#[derive(Clone, PartialEq, Eq)]
struct KeyRecipe {
    rounds_power: u8,
    salt: Vec<u8>,
}

/// A password, and the key that was last made of it. All runs of a file have one key, and making it is slow.
pub struct SevenZipPassword {
    utf16: Zeroizing<Vec<u8>>,
    last_key: RefCell<Option<(KeyRecipe, Zeroizing<[u8; 32]>)>>,
}

fn bad_settings() -> io::Error {
    invalid_data("the settings of its cipher are not valid")
}

/// Also returns the initialisation vector.
fn parse_properties(properties: &[u8]) -> io::Result<(KeyRecipe, [u8; AES_BLOCK])> {
    let (&first, rest) = properties.split_first().ok_or_else(bad_settings)?;
    let (&second, rest) = rest.split_first().unwrap_or((&0, rest));
    // Each length is a bit of the first byte plus half of the second.
    let salt_len = usize::from((first >> 7) + (second >> 4));
    let vector_len = usize::from((first >> 6 & 1) + (second & 0xf));
    if rest.len() != salt_len + vector_len {
        return Err(bad_settings());
    }
    let mut vector = [0; AES_BLOCK];
    vector[..vector_len].copy_from_slice(&rest[salt_len..]);
    Ok((KeyRecipe { rounds_power: first & 0x3f, salt: rest[..salt_len].to_vec() }, vector))
}

impl SevenZipPassword {
    pub fn new(password: &str) -> Self {
        let mut utf16 = Zeroizing::new(Vec::with_capacity(2 * password.len()));
        utf16.extend(password.encode_utf16().flat_map(u16::to_le_bytes));
        Self { utf16, last_key: RefCell::new(None) }
    }

    fn key(&self, recipe: KeyRecipe) -> io::Result<Zeroizing<[u8; 32]>> {
        let mut last_key = self.last_key.borrow_mut();
        if let Some((known, key)) = &*last_key
            && *known == recipe
        {
            return Ok(key.clone());
        }
        if recipe.rounds_power > MOST_ROUNDS_POWER {
            return Err(unsupported(&format!("its key takes 2^{} rounds to make", recipe.rounds_power)));
        }
        let mut round = Zeroizing::new([&recipe.salt, &self.utf16[..], &[0; 8]].concat());
        let counter_at = round.len() - 8;
        let mut hasher = Sha256::new();
        for counter in 0..1u64 << recipe.rounds_power {
            round[counter_at..].copy_from_slice(&counter.to_le_bytes());
            hasher.update(&round[..]);
        }
        let key = Zeroizing::new(hasher.finalize().into());
        *last_key = Some((recipe, Zeroizing::clone(&key)));
        Ok(key)
    }

    /// The plain bytes end with padding, which the caller must leave unread.
    pub fn decrypt<'a>(&self, encrypted: ByteReader<'a>, properties: &[u8]) -> io::Result<ByteReader<'a>> {
        let (recipe, vector) = parse_properties(properties)?;
        let cipher = cbc::Decryptor::new_from_slices(&*self.key(recipe)?, &vector).map_err(|_| bad_settings())?;
        Ok(Box::new(CbcReader { encrypted, cipher, plain: io::Cursor::default() }))
    }
}

/// Decrypts whole blocks, and gives them out in any amounts.
struct CbcReader<'a> {
    encrypted: ByteReader<'a>,
    cipher: cbc::Decryptor<Aes256>,
    plain: io::Cursor<Vec<u8>>,
}

impl Read for CbcReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.plain.position() == self.plain.get_ref().len() as u64 {
            let mut bytes = vec![0; STEP];
            let (len, outcome) = read_piece(&mut self.encrypted, &mut bytes);
            outcome?;
            bytes.truncate(len - len % AES_BLOCK);
            let (blocks, _) = Array::slice_as_chunks_mut(&mut bytes);
            self.cipher.decrypt_blocks(blocks);
            self.plain = io::Cursor::new(bytes);
        }
        self.plain.read(out)
    }
}
