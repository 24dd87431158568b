//! The readers of zip, 7z and compressed tar files, and the zip writer.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| eah_archive_fuzz::convert::convert(input));
