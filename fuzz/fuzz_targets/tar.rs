//! The tar reader and writer.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| eah_archive_fuzz::tar::convert_tar(input));
