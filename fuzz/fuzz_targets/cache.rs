//! The files of the cache and of the state folder.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| eah_archive_fuzz::cache::check(input));
