//! Converting from and to the archives of other programs.

pub mod tar;
