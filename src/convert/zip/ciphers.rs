//! Decrypts zip members: with PKWARE's first cipher, known as ZipCrypto, or with WinZip's use of AES.

use super::HAS_DESCRIPTOR;
use super::directory::ZipRecord;
use crate::convert::decoders::{ByteReader, invalid_data};
use crate::convert::listed::range_reader;
use crate::error::Error;
use crate::storage::source::Source;
use aes::cipher::{KeyIvInit, StreamCipher};
use aes::{Aes128, Aes192, Aes256};
use ctr::Ctr128LE;
use hmac::{Hmac, KeyInit, Mac};
use sha1::Sha1;
use std::io::{self, Read};
use std::ops::Range;
use zeroize::Zeroizing;

const WRONG_PASSWORD: &str = "the password does not fit it";
const ZIP_CRYPTO_HEADER_BYTES: usize = 12;
const AES_KEY_ROUNDS: u32 = 1000;
const AES_VERIFIER_BYTES: usize = 2;
const AES_MAC_BYTES: usize = 10;
/// How much is read at once for the MAC.
const MAC_STEP: u64 = 64 << 10;

/// Decrypts the next bytes in place.
type DecryptInPlace = Box<dyn FnMut(&mut [u8])>;

/// The plain bytes of a member that is encrypted with a stream cipher.
struct DecryptingReader<'a> {
    encrypted: ByteReader<'a>,
    decrypt: DecryptInPlace,
}

impl Read for DecryptingReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.encrypted.read(out)?;
        (self.decrypt)(&mut out[..count]);
        Ok(count)
    }
}

fn wrong_password() -> io::Error {
    io::Error::other(Error::Invalid(WRONG_PASSWORD.to_owned()))
}

pub fn is_wrong_password(error: &io::Error) -> bool {
    matches!(error.get_ref().and_then(|inner| inner.downcast_ref()), Some(Error::Invalid(text)) if text == WRONG_PASSWORD)
}

/// The three numbers that ZipCrypto stirs each plain byte into.
struct ZipCryptoKeys([u32; 3]);

/// One byte's step of CRC-32, without the inversions before and after.
fn crc_step(crc: u32, byte: u8) -> u32 {
    const POLYNOMIAL: u32 = 0xedb8_8320;
    static STEPS: [u32; 256] = {
        let mut steps = [0; 256];
        let mut index = 0;
        while index < steps.len() {
            let mut value = index as u32;
            let mut bit = 0;
            while bit < 8 {
                value = if value & 1 == 1 { value >> 1 ^ POLYNOMIAL } else { value >> 1 };
                bit += 1;
            }
            steps[index] = value;
            index += 1;
        }
        steps
    };
    crc >> 8 ^ STEPS[usize::from(crc as u8 ^ byte)]
}

impl ZipCryptoKeys {
    fn new(password: &[u8]) -> Self {
        let mut keys = Self([0x1234_5678, 0x2345_6789, 0x3456_7890]);
        for &byte in password {
            keys.stir(byte);
        }
        keys
    }

    fn stir(&mut self, plain: u8) {
        let [first, second, third] = &mut self.0;
        *first = crc_step(*first, plain);
        *second = second.wrapping_add(*first & 0xff).wrapping_mul(134_775_813).wrapping_add(1);
        *third = crc_step(*third, (*second >> 24) as u8);
    }

    fn decrypt(&mut self, bytes: &mut [u8]) {
        for byte in bytes {
            let low = self.0[2] as u16 | 2;
            *byte ^= (low.wrapping_mul(low ^ 1) >> 8) as u8;
            self.stir(*byte);
        }
    }
}

/// One wrong password in 256 gets past this, and is then caught by the member's CRC.
pub fn open_zip_crypto<'a>(
    mut encrypted: ByteReader<'a>,
    record: &ZipRecord,
    password: &[u8],
) -> io::Result<ByteReader<'a>> {
    let mut keys = ZipCryptoKeys::new(password);
    let mut header = [0; ZIP_CRYPTO_HEADER_BYTES];
    encrypted.read_exact(&mut header)?;
    keys.decrypt(&mut header);
    let [.., check] = header;
    // A writer that cannot seek does not know the CRC yet, and most then use the time.
    let fits_time = record.flags & HAS_DESCRIPTOR != 0 && check == (record.dos_time >> 8) as u8;
    if !fits_time && check != (record.crc32 >> 24) as u8 {
        return Err(wrong_password());
    }
    Ok(Box::new(DecryptingReader { encrypted, decrypt: Box::new(move |bytes| keys.decrypt(bytes)) }))
}

fn counter_mode<C: KeyIvInit + StreamCipher + 'static>(key: &[u8]) -> io::Result<DecryptInPlace> {
    let mut cipher = C::new_from_slices(key, &1u128.to_le_bytes()).map_err(|_| bad_strength())?;
    Ok(Box::new(move |bytes| cipher.apply_keystream(bytes)))
}

fn bad_strength() -> io::Error {
    invalid_data("its AES key has no valid length")
}

/// Checks the MAC first, in a pass of its own, since a decoder may stop short of the last bytes.
pub fn open_aes<'a>(
    source: &'a dyn Source,
    data: Range<u64>,
    strength: u8,
    password: &[u8],
) -> io::Result<ByteReader<'a>> {
    let (key_len, start_cipher): (usize, fn(&[u8]) -> _) = match strength {
        1 => (16, counter_mode::<Ctr128LE<Aes128>>),
        2 => (24, counter_mode::<Ctr128LE<Aes192>>),
        3 => (32, counter_mode::<Ctr128LE<Aes256>>),
        _ => return Err(bad_strength()),
    };
    let mut head = vec![0; key_len / 2 + AES_VERIFIER_BYTES];
    if data.end - data.start < (head.len() + AES_MAC_BYTES) as u64 {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    source.read_into(data.start, &mut head)?;
    let (salt, stated_verifier) = head.split_at(key_len / 2);
    let mut derived = Zeroizing::new(vec![0; 2 * key_len + AES_VERIFIER_BYTES]);
    pbkdf2::pbkdf2_hmac::<Sha1>(password, salt, AES_KEY_ROUNDS, &mut derived);
    let (keys, verifier) = derived.split_at(2 * key_len);
    if verifier != stated_verifier {
        return Err(wrong_password());
    }
    let (cipher_key, mac_key) = keys.split_at(key_len);
    let encrypted = data.start + head.len() as u64..data.end - AES_MAC_BYTES as u64;
    check_mac(source, encrypted.clone(), mac_key)?;
    Ok(Box::new(DecryptingReader { encrypted: range_reader(source, encrypted), decrypt: start_cipher(cipher_key)? }))
}

/// The stated MAC follows the `encrypted` bytes.
fn check_mac(source: &dyn Source, encrypted: Range<u64>, key: &[u8]) -> io::Result<()> {
    let mut mac = Hmac::<Sha1>::new_from_slice(key).map_err(|_| bad_strength())?;
    let mut buffer = Vec::new();
    for start in encrypted.clone().step_by(MAC_STEP as usize) {
        buffer.resize((encrypted.end - start).min(MAC_STEP) as usize, 0);
        source.read_into(start, &mut buffer)?;
        mac.update(&buffer);
    }
    let mut stated = [0; AES_MAC_BYTES];
    source.read_into(encrypted.end, &mut stated)?;
    mac.verify_truncated_left(&stated).map_err(|_| invalid_data("its checksum does not match"))
}
