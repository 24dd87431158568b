//! Linux, macOS and their kin.

pub mod arguments;
pub mod inputs;
pub mod last_resort;
pub mod shell;
pub mod signals;
pub mod streams;
pub mod terminal;
