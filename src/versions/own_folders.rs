//! Recognises the folders that updates keep for themselves, and leave out of every version.

use super::private_folder::is_hashed_name;
use super::{cache, state};

/// Whether a folder with this `name`, and these `names` in it, is a cache or a state folder. Its place is no guide:
/// another user's update, or one with other options, may have made it.
pub fn is_own_folder(name: &[u8], names: &[Vec<u8>]) -> bool {
    let is_own_file = |name: &Vec<u8>| is_hashed_name(name) || name == cache::TAG_NAME.as_bytes();
    [cache::FOLDER_NAME, state::FOLDER_NAME].iter().any(|own| own.as_bytes() == name)
        && (names.is_empty() || names.iter().any(is_own_file))
}
