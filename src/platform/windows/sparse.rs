//! Files with holes.
#![allow(unsafe_code)]

use super::{has_code, succeeded};
use std::fs::File;
use std::ops::Range;
use std::os::windows::io::AsRawHandle;
use std::ptr::{null, null_mut};
use windows_sys::Win32::Foundation::ERROR_MORE_DATA;
use windows_sys::Win32::System::IO::DeviceIoControl;
use windows_sys::Win32::System::Ioctl::{FILE_ALLOCATED_RANGE_BUFFER, FSCTL_QUERY_ALLOCATED_RANGES, FSCTL_SET_SPARSE};

/// Where that fails, the holes are filled with zeros.
pub fn allow_holes(file: &File) {
    // SAFETY: the handle is open, and without an input this request sets the flag.
    unsafe { DeviceIoControl(file.as_raw_handle(), FSCTL_SET_SPARSE, null(), 0, null_mut(), 0, &mut 0, null_mut()) };
}

/// The first stretch of data in `range`, which is empty and at its end if there is none. `None` if the system cannot tell.
fn first_data(file: &File, range: Range<u64>) -> Option<Range<u64>> {
    const BYTES: u32 = size_of::<FILE_ALLOCATED_RANGE_BUFFER>() as u32;
    let asked =
        FILE_ALLOCATED_RANGE_BUFFER { FileOffset: range.start as i64, Length: (range.end - range.start) as i64 };
    let mut found = FILE_ALLOCATED_RANGE_BUFFER::default();
    let mut filled = 0;
    // SAFETY: the handle is open, and both buffers have the size that is given.
    let outcome = succeeded(unsafe {
        let handle = file.as_raw_handle();
        let asked = (&raw const asked).cast();
        let found = (&raw mut found).cast();
        DeviceIoControl(handle, FSCTL_QUERY_ALLOCATED_RANGES, asked, BYTES, found, BYTES, &mut filled, null_mut())
    });
    match outcome {
        Ok(()) if filled == 0 => Some(range.end..range.end),
        Err(error) if !has_code(&error, &[ERROR_MORE_DATA]) => None,
        _ => {
            let start = found.FileOffset as u64;
            let end = found.FileOffset.saturating_add(found.Length) as u64;
            if filled != BYTES || end <= range.start {
                return None;
            }
            Some(start.clamp(range.start, range.end)..end.min(range.end))
        }
    }
}

pub fn find_holes(file: &File, size: u64, most: usize) -> Vec<Range<u64>> {
    let mut holes = Vec::new();
    let mut position = 0;
    while holes.len() < most
        && position < size
        && let Some(data) = first_data(file, position..size)
    {
        if position < data.start {
            holes.push(position..data.start);
        }
        position = data.end;
    }
    holes
}
