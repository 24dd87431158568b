//! Turns refused memory into an ordinary failure: a message, no unfinished file, and exit code 2.
#![allow(unsafe_code)]

use super::stopping::stop_work;
use super::system::last_resort;
use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering};

const MESSAGE: &str = "\
eah-archive: error: out of memory: the system refused to give more
eah-archive: hint: use fewer threads (-j 1) or set --memory; packing with --fast, or a smaller --block-size, needs less
";
const CLEAR_LINE: &str = "\r\x1b[2K";
/// The clean-up needs a lock, which the thread that was refused may itself hold.
const CLEAN_UP_SECONDS: u32 = 10;

/// Given back at the first refusal, so that other threads can finish a step and release their locks.
static RESERVE: AtomicPtr<u8> = AtomicPtr::new(std::ptr::null_mut());
/// Enough for the small allocations that cleaning up needs.
const RESERVE_LAYOUT: Layout = Layout::new::<[u8; 1 << 20]>();

/// The system's allocator, except that a refusal ends the program in good order.
pub struct Allocator;

// SAFETY: every call is passed on to the system's allocator as it is.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are the ones needed.
        granted(|| unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        granted(|| unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above. A refusal leaves the block as it was, so it can be tried again.
        granted(|| unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn granted(ask: impl Fn() -> *mut u8) -> *mut u8 {
    loop {
        let block = ask();
        if !block.is_null() {
            return block;
        }
        give_up();
    }
}

/// Ends the program. It returns, after a pause, only to the threads that come later.
#[cold]
fn give_up() {
    static IS_GIVING_UP: AtomicBool = AtomicBool::new(false);
    if IS_GIVING_UP.swap(true, Ordering::SeqCst) {
        return std::thread::sleep(std::time::Duration::from_millis(10));
    }
    let reserve = RESERVE.load(Ordering::SeqCst);
    if !reserve.is_null() {
        // SAFETY: the reserve has this layout, and only one thread gets here.
        unsafe { System.dealloc(reserve, RESERVE_LAYOUT) };
    }
    last_resort::fail_after(CLEAN_UP_SECONDS);
    for text in [if io::stderr().is_terminal() { CLEAR_LINE } else { "" }, MESSAGE] {
        last_resort::write_error(text);
    }
    stop_work();
    last_resort::fail_now();
}

/// C code, and the start of a thread, take memory from the system directly, and then panic or abort.
pub fn give_up_if_refused() {
    if io::Error::last_os_error().kind() == io::ErrorKind::OutOfMemory {
        loop {
            give_up();
        }
    }
}

/// Call it before any thread starts.
pub fn prepare() {
    // SAFETY: the layout is not empty.
    RESERVE.store(unsafe { System.alloc(RESERVE_LAYOUT) }, Ordering::SeqCst);
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        give_up_if_refused();
        report_panic(panic);
    }));
    last_resort::prepare();
}
