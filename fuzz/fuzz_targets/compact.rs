//! The compact layout's decoder.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| eah_archive_fuzz::decoders::stream(1, input));
