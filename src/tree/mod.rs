//! Between the file system and the container: walking a tree in, restoring one out.

mod adapt;
mod arrange;
mod clock;
mod exclude;
mod found;
mod leftovers;
mod metadata;
mod outcome;
mod output;
mod pack;
mod piped;
mod place;
mod restore;
mod roots;
mod source;
mod spelling;
mod surplus;
mod walk;

pub use adapt::Adapter;
pub use arrange::{FileSurvey, class_by_name, first_names, ranks_by_likeness};
pub use clock::{is_recent, now, wait_out_fine_tick, wait_out_tick};
pub use exclude::Excludes;
pub use found::Found;
pub use leftovers::clear_leftovers_beside;
pub use output::OutputFile;
pub use pack::{Feeder, FilePiece, Lookahead, add_tree, pack, reading_threads};
pub use place::Preview;
pub use restore::Restorer;
pub use roots::{Root, stored_name};
pub use source::SourceFile;
pub use spelling::Speller;
pub use surplus::{DeletionScope, Surplus, SurplusSurvey};
pub use walk::{DiskTree, find};
#[cfg(feature = "convert")]
pub use {
    arrange::{ContentClass, SMALLEST_PROBED},
    metadata::mode_without_acl,
    pack::SMALLEST_SECTION,
};
