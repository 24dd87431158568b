//! What lies under the records: the source of the bytes, the recovery data between them, and encryption.

pub mod crypt;
pub mod damage_messages;
#[cfg(feature = "http")]
pub mod http;
pub mod merge;
mod parity;
mod patched;

pub mod plain_section;
pub mod protection;
pub mod s3;
pub mod scan;
pub mod scratch;
pub mod section;
pub mod sections;
pub mod source;
pub mod spares;
pub mod tail;
pub mod trailer_skipper;
pub mod trailer_writer;
