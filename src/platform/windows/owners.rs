//! Windows has no numbered users or groups.

pub fn own_ids() -> (u32, u32) {
    (0, 0)
}

pub fn user_name(_uid: u32) -> Option<Vec<u8>> {
    None
}

pub fn group_name(_gid: u32) -> Option<Vec<u8>> {
    None
}

pub fn user_id(_name: &[u8]) -> Option<u32> {
    None
}

pub fn group_id(_name: &[u8]) -> Option<u32> {
    None
}

pub fn home_of(_name: &[u8]) -> Option<std::path::PathBuf> {
    None
}
