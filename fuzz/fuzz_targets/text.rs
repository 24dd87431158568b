//! Patterns, dates and ages, URLs, replies of servers, and names for Windows.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| eah_archive_fuzz::text::check(input));
