//! Undoes the compression of other formats, so that EAHn can do better, and redoes it bit for bit.

#[allow(dead_code, unused_imports)]
mod deflate;
#[allow(dead_code, unused_imports)]
mod jpeg;
