//! The system's names for users and groups.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use uzers::os::unix::UserExt;

/// The user and group that this process acts as.
pub fn own_ids() -> (u32, u32) {
    (rustix::process::geteuid().as_raw(), rustix::process::getegid().as_raw())
}

pub fn user_name(uid: u32) -> Option<Vec<u8>> {
    uzers::get_user_by_uid(uid).map(|user| user.name().as_bytes().to_vec())
}

pub fn group_name(gid: u32) -> Option<Vec<u8>> {
    uzers::get_group_by_gid(gid).map(|group| group.name().as_bytes().to_vec())
}

pub fn user_id(name: &[u8]) -> Option<u32> {
    uzers::get_user_by_name(OsStr::from_bytes(name)).map(|user| user.uid())
}

pub fn group_id(name: &[u8]) -> Option<u32> {
    uzers::get_group_by_name(OsStr::from_bytes(name)).map(|group| group.gid())
}

pub fn home_of(name: &[u8]) -> Option<PathBuf> {
    uzers::get_user_by_name(OsStr::from_bytes(name)).map(|user| user.home_dir().to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_numbers_lead_to_each_other() {
        assert_eq!(user_name(0).and_then(|name| user_id(&name)), Some(0));
        assert_eq!(group_name(0).and_then(|name| group_id(&name)), Some(0));
        assert_eq!((user_id(b"no such user"), group_id(b"zero\0byte")), (None, None));
    }
}
