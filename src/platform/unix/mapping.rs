//! Copies from a memory-mapped file, and survives the file being truncated meanwhile.
#![allow(unsafe_code)]

use memmap2::{MmapOptions, MmapRaw};
use std::cell::Cell;
use std::fs::File;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{Ordering, compiler_fence};

/// Only this much is mapped at a time, so that neither memory nor mappings grow with the input.
pub const WINDOW_BYTES: u64 = 4 << 20;

thread_local! {
    /// The mapping that this thread is copying from, as address and length. The handler clears it.
    static GUARDED: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// The action that ours replaced. `None` if ours could not be installed.
static EARLIER_ACTION: OnceLock<Option<libc::sigaction>> = OnceLock::new();

/// A part of a file, mapped into memory.
pub struct MappedWindow {
    map: MmapRaw,
    pub range: Range<u64>,
}

impl MappedWindow {
    /// The window around `position` in a file of `size` bytes, if the file can be mapped.
    pub fn around(file: &File, position: u64, size: u64) -> Option<Self> {
        EARLIER_ACTION.get_or_init(install_handler).as_ref()?;
        let start = position / WINDOW_BYTES * WINDOW_BYTES;
        let range = start..size.min(start + WINDOW_BYTES);
        // Another process may change the file, so the mapping must never be borrowed as a slice:
        // `copy` reads it once through a raw pointer, and all else works on that copy.
        let map = MmapOptions::new()
            .offset(start)
            .len((range.end - start) as usize)
            .populate()
            .map_raw_read_only(file)
            .ok()?;
        Some(Self { map, range })
    }

    /// Fills `out` from `position` on. After `false`, neither `out` nor the window is of use.
    pub fn copy(&self, position: u64, out: &mut [u8]) -> bool {
        assert!(position >= self.range.start && position + out.len() as u64 <= self.range.end);
        GUARDED.set((self.map.as_ptr() as usize, self.map.len()));
        compiler_fence(Ordering::SeqCst);
        // SAFETY: the source lies in the mapping, as asserted, and cannot overlap `out`.
        unsafe {
            std::ptr::copy_nonoverlapping(
                self.map.as_ptr().add((position - self.range.start) as usize),
                out.as_mut_ptr(),
                out.len(),
            )
        };
        compiler_fence(Ordering::SeqCst);
        GUARDED.replace((0, 0)) != (0, 0)
    }
}

/// A signal handler of the form that `SA_SIGINFO` calls for.
type Handler = extern "C" fn(libc::c_int, *mut libc::siginfo_t, *mut libc::c_void);

fn install_handler() -> Option<libc::sigaction> {
    // SAFETY: all zeros is a valid `sigaction`, and the handler has the signature that `SA_SIGINFO` calls for.
    unsafe {
        let mut ours: libc::sigaction = std::mem::zeroed();
        let mut earlier: libc::sigaction = std::mem::zeroed();
        ours.sa_sigaction = on_bus_error as Handler as usize;
        ours.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        (libc::sigaction(libc::SIGBUS, &ours, &mut earlier) == 0).then_some(earlier)
    }
}

/// Puts zeros in place of the guarded mapping, so that the copy can run to its end.
extern "C" fn on_bus_error(signal: libc::c_int, info: *mut libc::siginfo_t, context: *mut libc::c_void) {
    let (start, len) = GUARDED.get();
    // SAFETY: the kernel passes a valid `info`. The new mapping replaces only the window, which
    // its owner unmaps as before. An earlier handler is called as its flags say it must be.
    unsafe {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED;
        if ((*info).si_addr() as usize).wrapping_sub(start) < len
            && libc::mmap(start as *mut libc::c_void, len, libc::PROT_READ, flags, -1, 0) != libc::MAP_FAILED
        {
            GUARDED.set((0, 0));
            return;
        }
        match EARLIER_ACTION.get() {
            Some(Some(earlier)) if ![libc::SIG_DFL, libc::SIG_IGN].contains(&earlier.sa_sigaction) => {
                if earlier.sa_flags & libc::SA_SIGINFO != 0 {
                    std::mem::transmute::<usize, Handler>(earlier.sa_sigaction)(signal, info, context);
                } else {
                    std::mem::transmute::<usize, extern "C" fn(libc::c_int)>(earlier.sa_sigaction)(signal);
                }
            }
            _ => {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Write;

    #[test]
    fn truncation_under_a_mapping_fails_the_copy_and_spares_the_process() {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&[7; 1 << 20]).unwrap();
        let window = MappedWindow::around(&file, 0, 1 << 20).unwrap();
        let mut out = vec![0; 1 << 20];
        assert!(window.copy(0, &mut out) && out == [7; 1 << 20]);
        file.set_len(100).unwrap();
        assert!(!window.copy(0, &mut out));
    }
}
