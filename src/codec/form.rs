//! The two codings that the lz and bwt methods each have.

/// Which coding of lz or bwt a block has. The first is format 1's, and is only read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TransformForm {
    First,
    Second,
}
