//! The replies of S3, its names, and the profile files.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| eah_archive_fuzz::s3::check(input));
