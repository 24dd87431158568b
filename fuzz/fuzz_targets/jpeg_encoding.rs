//! Any JPEG that is not declined comes back bit for bit.
#![no_main]

use eah_archive::fuzzing::{recode_jpeg, restore_jpeg};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((len, recoded)) = recode_jpeg(input) {
        assert!(restore_jpeg(&recoded, 0).as_deref() == Some(&input[..len]));
    }
});
