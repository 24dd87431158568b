//! Converting from and to the archives of other programs.

#[cfg(feature = "convert")]
mod beyond_tar;
#[cfg(not(feature = "convert"))]
#[path = "without_decoders.rs"]
mod beyond_tar;
#[cfg(feature = "convert")]
mod decoders;
#[cfg(feature = "convert")]
mod deflating;
mod foreign;
#[cfg(feature = "convert")]
pub mod gzip;
mod intake;
#[cfg(feature = "convert")]
mod listed;
mod outgoing;
mod pack;
mod password;
mod recognised;
#[cfg(feature = "convert")]
mod seven_zip;
mod source_range;
pub mod tar;
#[cfg(feature = "convert")]
pub mod zip;

pub use foreign::ForeignArchive;
pub use intake::{InputEnd, MemberContent, MemberSink, hard_link_target};
pub use pack::{pack_from, pack_tar};
pub use recognised::RecognisedInput;
