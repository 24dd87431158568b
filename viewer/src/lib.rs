//! The reader inside `eah-viewer.html`. It answers the page's requests, which `worker.js` passes on.
//!
//! The page pulls all bytes, one piece for each request. A worker cannot be signalled while it runs, so that is what
//! keeps a slow disk from filling the memory, and what lets the page cancel.
#![cfg(target_family = "wasm")]

mod failure;
mod host;
mod keys;
mod listing;
mod member;
mod protocol;
mod session;
mod stream;
mod zip;

use session::Session;
use std::cell::RefCell;

thread_local! {
    static SESSION: RefCell<Session> = RefCell::default();
}

/// Answers the request of `len` bytes that the worker holds.
#[allow(unsafe_code, reason = "the worker calls it by its name")]
#[unsafe(no_mangle)]
pub extern "C" fn answer_request(len: usize) {
    host::report_panics();
    let request = host::request(len);
    let (answer, content) = SESSION.with_borrow_mut(|session| session.answer(&request));
    host::answer(&answer, &content);
}
