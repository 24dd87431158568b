//! The JPEG decoder gives a fault, or sets every byte of its output.
#![no_main]

use eah_archive::fuzzing::restore_jpeg;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some(jpeg) = restore_jpeg(input, 0x11) {
        assert!(restore_jpeg(input, 0xee) == Some(jpeg));
    }
});
