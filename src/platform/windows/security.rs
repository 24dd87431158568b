//! Who may open a file.
#![allow(unsafe_code)]

use super::paths::wide;
use super::{has_code, succeeded};
use crate::platform::node::Folder;
use std::io;
use windows_sys::Win32::Foundation::{ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED};
use windows_sys::Win32::Security::{DACL_SECURITY_INFORMATION, GetFileSecurityW, SetFileSecurityW};

/// An ACL has at most 64 KiB.
const DESCRIPTOR_WORDS: usize = 17 << 10;

pub fn copy_system_acl(folder: &Folder, from: &[u8], to: &[u8]) -> io::Result<()> {
    let from = wide(&folder.join(from)?);
    let to = wide(&folder.join(to)?);
    let mut words = vec![0u32; DESCRIPTOR_WORDS];
    let mut needed = 0;
    let len = size_of_val(&words[..]) as u32;
    let descriptor = words.as_mut_ptr().cast();
    // SAFETY: both paths end in a zero. The buffer has the size that is given, and is read only once it is filled.
    let copied = unsafe {
        succeeded(GetFileSecurityW(from.as_ptr(), DACL_SECURITY_INFORMATION, descriptor, len, &mut needed))
            .and_then(|()| succeeded(SetFileSecurityW(to.as_ptr(), DACL_SECURITY_INFORMATION, descriptor)))
    };
    match copied {
        Err(error) if has_code(&error, &[ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED]) => Ok(()),
        outcome => outcome,
    }
}
