//! All use of the cryptographic crates.

mod identities;
mod key_record;
mod recipients;
mod whole_header;

pub use identities::{check_identities, generate_identity};
pub use key_record::ArchiveKey;
pub use recipients::{bare_key, check_recipients};

use super::{ENCRYPTED_CHUNK, PLAIN_CHUNK};
use crate::threads::sync::lock;
use age::stream::{StreamReader, StreamWriter};
use chacha20::ChaCha20;
use chacha20::cipher::{KeyIvInit, StreamCipher, StreamCipherSeek};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex};
use zeroize::Zeroizing;

/// Stands for the age file, which age wants to own. It holds only the bytes that are needed just now.
#[derive(Clone, Default)]
struct AgeFileView {
    shared: Arc<Mutex<AgeFileViewState>>,
}

/// The part of the age file that is at hand.
#[derive(Default)]
struct AgeFileViewState {
    bytes: Vec<u8>,
    /// The offset of `bytes` in the age file.
    start: u64,
    /// Where age is reading.
    position: u64,
}

impl Write for AgeFileView {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        lock(&self.shared).bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for AgeFileView {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let view = &mut *lock(&self.shared);
        let skipped = view.position.checked_sub(view.start).and_then(|skipped| usize::try_from(skipped).ok());
        let count = skipped.and_then(|skipped| view.bytes.get(skipped..)).unwrap_or_default().read(out)?;
        view.position += count as u64;
        Ok(count)
    }
}

impl Seek for AgeFileView {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let mut view = lock(&self.shared);
        match to {
            SeekFrom::Start(position) => view.position = position,
            SeekFrom::Current(0) => (),
            _ => return Err(io::ErrorKind::Unsupported.into()),
        }
        Ok(view.position)
    }
}

/// Turns plaintext into the chunks of one age file.
pub struct Encryptor {
    file: StreamWriter<AgeFileView>,
    view: AgeFileView,
}

/// Decrypts any one chunk of an age file.
pub struct Decryptor {
    file: StreamReader<AgeFileView>,
    view: AgeFileView,
    /// Where the first chunk starts in the age file.
    header_len: u64,
}

impl ArchiveKey {
    /// Starts an age file, and returns its header and nonce too.
    pub fn encryptor(&self) -> io::Result<(Encryptor, Vec<u8>)> {
        let view = AgeFileView::default();
        let encryptor =
            age::Encryptor::with_recipients([&self.recipient as _].into_iter()).map_err(io::Error::other)?;
        let file = encryptor.wrap_output(view.clone())?;
        let header = std::mem::take(&mut lock(&view.shared).bytes);
        Ok((Encryptor { file, view }, header))
    }

    /// `None` unless `header` is exactly the header and nonce of an age file to this key.
    pub fn decryptor(&self, header: &[u8]) -> Option<Decryptor> {
        let view = AgeFileView::default();
        lock(&view.shared).bytes = header.to_vec();
        let file = age::Decryptor::new(view.clone()).ok()?.decrypt([self.identity.as_ref()? as _].into_iter()).ok()?;
        let header_len = lock(&view.shared).position;
        (header_len == header.len() as u64).then_some(Decryptor { file, view, header_len })
    }
}

impl Encryptor {
    /// Appends to `encrypted` the chunks that are complete.
    pub fn push(&mut self, bytes: &[u8], encrypted: &mut Vec<u8>) -> io::Result<()> {
        self.file.write_all(bytes).map(|()| encrypted.append(&mut lock(&self.view.shared).bytes))
    }

    pub fn finish(self, encrypted: &mut Vec<u8>) -> io::Result<()> {
        self.file.finish().map(|view| encrypted.append(&mut lock(&view.shared).bytes))
    }
}

impl Decryptor {
    /// Puts chunk `number` in `plain`, and returns whether it is authentic, and the last if it `must_be_last`.
    /// `encrypted` is left with any content.
    pub fn decrypt(&mut self, number: u64, encrypted: &mut Vec<u8>, must_be_last: bool, plain: &mut Vec<u8>) -> bool {
        if !(ENCRYPTED_CHUNK - PLAIN_CHUNK + 1..=ENCRYPTED_CHUNK).contains(&encrypted.len()) {
            return false;
        }
        plain.resize(encrypted.len() - (ENCRYPTED_CHUNK - PLAIN_CHUNK), 0);
        {
            let mut view = lock(&self.view.shared);
            view.start = self.header_len + number * ENCRYPTED_CHUNK as u64;
            std::mem::swap(&mut view.bytes, encrypted);
        }
        // A seek to a chunk's very start makes age look at the file's end, which may be damaged. One byte in, it does not.
        let start = number * PLAIN_CHUNK as u64;
        [start + 1, start].into_iter().all(|position| self.file.seek(SeekFrom::Start(position)).is_ok())
            && self.file.read_exact(plain).is_ok()
            && (!must_be_last || matches!(self.file.read(&mut [0]), Ok(0)))
    }
}

/// Makes a temporary file unreadable to all but this process, with a key that is never stored.
pub struct Scrambler {
    key: Zeroizing<[u8; 32]>,
}

impl Scrambler {
    pub fn new() -> io::Result<Self> {
        let mut key = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *key).map(|()| Self { key }).map_err(|error| io::Error::other(error.to_string()))
    }

    /// Turns the bytes at `offset` either way. No offset may be written twice.
    pub fn apply(&self, mut offset: u64, mut bytes: &mut [u8]) {
        // One nonce serves only so many bytes.
        const PER_NONCE: u64 = 1 << 32;
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at_mut((PER_NONCE - offset % PER_NONCE).min(bytes.len() as u64) as usize);
            let mut nonce = [0; 12];
            nonce[..8].copy_from_slice(&(offset / PER_NONCE).to_le_bytes());
            let mut cipher = ChaCha20::new((&*self.key).into(), &nonce.into());
            cipher.seek(offset % PER_NONCE);
            cipher.apply_keystream(now);
            offset += now.len() as u64;
            bytes = later;
        }
    }
}
