//! Extraction, which must change nothing beside its destination.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| eah_archive_fuzz::extraction::check(input));
