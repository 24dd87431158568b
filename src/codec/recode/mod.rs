//! Undoes the compression of JPEG, deflate and PNG streams, so that EAHn can do better, and redoes it bit for bit.
//!
//! A recoded block has one or more *layers*. A layer lists the stretches that it has recoded, and leaves an *inner
//! string*: what those unpack to, and the bytes between them. The next layer recodes the streams within that. The last
//! inner string is coded as an ordinary block, the *core*.

#![allow(dead_code, unused_imports)]

mod decode;
mod deflate;
mod find;
mod jpeg;
mod layer;
mod limits;
mod signatures;
mod stretch;
mod weights;
