//! The archive reader: indexed, streaming, salvage and repair.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| eah_archive_fuzz::archives::read(input));
