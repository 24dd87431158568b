//! Tests through the binary and the public API. They are one program, so that they link once.

mod compression;
mod filters;
mod library;
#[cfg(all(unix, feature = "encryption"))]
mod nightly_backup;
mod paper;
mod portable;
mod recoding;
mod references;
mod sharing;
mod support;
#[cfg(windows)]
mod windows;

// These run the binary from bash.
#[cfg(unix)]
mod commands;
#[cfg(all(unix, feature = "convert"))]
mod converting;
#[cfg(unix)]
mod damage;
#[cfg(unix)]
mod destination;
#[cfg(unix)]
mod diff_links;
#[cfg(target_os = "linux")]
mod emulated;
#[cfg(all(unix, feature = "encryption"))]
mod encryption;
#[cfg(unix)]
mod faithful;
#[cfg(unix)]
mod golden;
#[cfg(unix)]
mod hostile;
#[cfg(unix)]
mod info;
#[cfg(unix)]
mod live_tree;
#[cfg(unix)]
mod manual;
#[cfg(unix)]
mod memory;
#[cfg(target_os = "linux")]
mod mount;
#[cfg(all(unix, feature = "s3"))]
mod s3;
#[cfg(unix)]
mod selecting;
#[cfg(unix)]
mod tar;
#[cfg(all(unix, feature = "http"))]
mod urls;
#[cfg(unix)]
mod versions;
