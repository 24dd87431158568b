//! Copies from a memory-mapped file, and survives the drive failing meanwhile.
//!
//! Windows lets nobody cut a file short of a mapping, so only a small window is mapped, while it is being read.
#![allow(unsafe_code)]

use memmap2::{MmapOptions, MmapRaw};
use std::fs::File;
use std::ops::Range;
use windows_sys::Win32::System::Diagnostics::Debug::ReadProcessMemory;
use windows_sys::Win32::System::Threading::GetCurrentProcess;

/// Only this much is mapped at a time, as on Unix.
const WINDOW_BYTES: u64 = 4 << 20;

/// A part of a file, mapped into memory.
pub struct MappedWindow {
    map: MmapRaw,
    pub range: Range<u64>,
}

impl MappedWindow {
    pub fn around(file: &File, position: u64, size: u64) -> Option<Self> {
        let start = position / WINDOW_BYTES * WINDOW_BYTES;
        let range = start..size.min(start + WINDOW_BYTES);
        let map = MmapOptions::new().offset(start).len((range.end - start) as usize).map_raw_read_only(file).ok()?;
        // It may have shrunk before it was mapped.
        if file.metadata().ok()?.len() < range.end {
            return None;
        }
        Some(Self { map, range })
    }

    /// The system does the copying. A page that cannot be read then fails the call, where touching it would
    /// end the process.
    pub fn copy(&self, position: u64, out: &mut [u8]) -> bool {
        assert!(position >= self.range.start && position + out.len() as u64 <= self.range.end);
        let mut copied = 0;
        // SAFETY: the source lies in the mapping, as asserted, and `out` has the length that is given.
        let outcome = unsafe {
            let source = self.map.as_ptr().add((position - self.range.start) as usize);
            ReadProcessMemory(GetCurrentProcess(), source.cast(), out.as_mut_ptr().cast(), out.len(), &mut copied)
        };
        outcome != 0 && copied == out.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Write;

    #[test]
    fn a_window_gives_the_files_bytes_and_none_past_its_end() {
        let bytes: Vec<u8> = (0..WINDOW_BYTES + 1000).map(|position| (position % 251) as u8).collect();
        let size = bytes.len() as u64;
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&bytes).unwrap();
        let mut out = [0; 900];
        assert!(MappedWindow::around(&file, size - 900, size).unwrap().copy(size - 900, &mut out));
        assert_eq!(out, bytes[bytes.len() - 900..]);
        file.set_len(size - 1).unwrap();
        assert!(MappedWindow::around(&file, size - 900, size).is_none());
    }
}
