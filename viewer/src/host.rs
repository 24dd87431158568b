//! What `worker.js` does for this module, and all of its `unsafe`.
//!
//! Offsets and times cross as `f64`, which holds every whole number up to 2^53.
#![allow(unsafe_code)]

use eah_archive::Source;
use std::io;
use std::sync::Once;

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    fn copy_request(out: *mut u8, len: usize);
    fn take_answer(json: *const u8, json_len: usize, content: *const u8, content_len: usize);
    fn take_panic(text: *const u8, len: usize);
    /// Returns 1 if it has filled all of `out`.
    fn read_archive(offset: f64, out: *mut u8, len: usize) -> u32;
    fn fill_random(out: *mut u8, len: usize);
    safe fn minutes_behind_utc(milliseconds: f64) -> i32;
}

pub fn request(len: usize) -> Vec<u8> {
    let mut json = vec![0; len];
    // SAFETY: the worker writes only these bytes.
    unsafe { copy_request(json.as_mut_ptr(), json.len()) };
    json
}

pub fn answer(json: &[u8], content: &[u8]) {
    // SAFETY: the worker copies both before it returns.
    unsafe { take_answer(json.as_ptr(), json.len(), content.as_ptr(), content.len()) };
}

/// A panic traps, and a trap has no message.
pub fn report_panics() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        std::panic::set_hook(Box::new(|panic| {
            let text = panic.to_string();
            // SAFETY: the worker copies the text before it returns.
            unsafe { take_panic(text.as_ptr(), text.len()) };
        }));
    });
}

/// What the user's clocks showed at a time, in seconds from the start of their 1970.
pub fn local_seconds(seconds: i64) -> i64 {
    seconds.saturating_sub(60 * i64::from(minutes_behind_utc(seconds as f64 * 1000.0)))
}

/// The file that the user has picked. The worker holds it.
pub struct PickedFile {
    pub size: u64,
}

impl Source for PickedFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        if offset.saturating_add(out.len() as u64) > self.size {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        // SAFETY: the worker writes only these bytes.
        match unsafe { read_archive(offset as f64, out.as_mut_ptr(), out.len()) } {
            1 => Ok(()),
            _ => Err(io::Error::other("it is not a file, or was moved or changed after it was chosen")),
        }
    }
}

/// The source of random bytes that `getrandom` links to. Decrypting with an RSA key blinds it with some.
#[unsafe(no_mangle)]
unsafe extern "Rust" fn __getrandom_v03_custom(out: *mut u8, len: usize) -> Result<(), getrandom::Error> {
    // SAFETY: `getrandom` passes room for `len` bytes, and the worker writes only those.
    unsafe { fill_random(out, len) };
    Ok(())
}
