//! Worker threads: how many a job may use, and how their results come back in order.

pub mod pipeline;
pub mod pool;
pub mod queue;
pub mod resources;
pub mod sharing;
pub mod sync;
