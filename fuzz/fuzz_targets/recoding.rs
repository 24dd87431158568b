//! Recoding arbitrary files, and reading them back.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| eah_archive_fuzz::round_trip::check_recoding(input));
