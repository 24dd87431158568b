//! The forward BWT, by libsais. Nothing that decodes uses this.

use super::chain_len;
use crate::platform::memory::recycle;
#[cfg(not(target_family = "wasm"))]
use libsais::{BwtConstruction, bwt::AuxIndicesSamplingRate};

/// Replaces `piece` with its BWT, and returns the row in which each chain starts.
#[cfg(not(target_family = "wasm"))]
pub fn transform(piece: &mut [u8], suffixes: &mut Vec<i32>) -> Vec<i32> {
    let stride = chain_len(piece.len());
    let mut starts = vec![0; piece.len().div_ceil(stride)];
    recycle(suffixes, piece.len());
    BwtConstruction::replace_text(piece)
        .with_borrowed_temporary_array_buffer(suffixes)
        .single_threaded()
        .with_aux_indices_in_buffer(AuxIndicesSamplingRate::new(stride as i32), &mut starts)
        .run()
        .expect("with valid arguments, libsais fails only when memory runs out");
    starts
}

#[cfg(target_family = "wasm")]
pub fn transform(_: &mut [u8], _: &mut Vec<i32>) -> Vec<i32> {
    unreachable!("the build that only reads exports nothing that encodes")
}
