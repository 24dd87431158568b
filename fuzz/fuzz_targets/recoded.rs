//! Recoded blocks.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| eah_archive_fuzz::decoders::block(&[0x0b], input));
