//! What the fuzz targets check. Under `cfg(fuzzing)` the library takes any stored checksum but 0
//! as right, so mutations reach the code behind the checksums and can still simulate damage.

pub mod archives;
#[cfg(fuzzing)]
pub mod cache;
pub mod convert;
pub mod decoders;
pub mod extraction;
#[cfg(fuzzing)]
pub mod merge;
#[cfg(fuzzing)]
pub mod mount;
pub mod round_trip;
#[cfg(fuzzing)]
pub mod s3;
pub mod tar;
#[cfg(fuzzing)]
pub mod text;
pub mod versions;

#[path = "../../tests/suite/support/compressed.rs"]
pub mod compressed;
#[path = "../../tests/suite/support/craft.rs"]
pub mod craft;
#[path = "../../tests/suite/support/data.rs"]
pub mod data;
#[path = "../../tests/suite/support/snapshot.rs"]
pub mod snapshot;
#[path = "../../tests/suite/support/test_key.rs"]
pub mod test_key;

#[cfg(fuzzing)]
#[path = "../../src/cli/list_file/text.rs"]
mod list_text;

use eah_archive::{Archive, ExtractOptions, Keys, PackOptions, ReadOptions};

/// Large outputs are valid, and only slow the fuzzer down.
const MOST_OUTPUT: usize = 1 << 18;

/// The golden files' key, if the header says that the archive is encrypted.
pub fn keys_for(archive: &[u8]) -> Keys {
    if archive.get(8).is_some_and(|features| features & 1 != 0) { test_key::keys() } else { Keys::default() }
}

pub fn open(archive: &[u8], version: Option<u64>) -> eah_archive::Result<Archive<&[u8]>> {
    let mut options = ReadOptions::default();
    options.version = version;
    options.keys = keys_for(archive);
    Archive::from_source_with(archive, &options)
}

fn reading() -> ExtractOptions {
    let mut options = ExtractOptions::default();
    options.threads = 1;
    options.max_size = Some(MOST_OUTPUT as u64);
    options
}

pub fn writing() -> PackOptions {
    let mut options = PackOptions::default();
    options.threads = 1;
    options.block_size = Some(1 << 16);
    options.recovery_percent = 0.0;
    options
}
