//! What every layer that handles encoded bytes shares: fields, the faults in them, and sets of positions.

pub mod fault;
pub mod ranges;
pub mod wire;
