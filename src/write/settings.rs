//! All that decides an archive's bytes besides its entries.

use super::landmarks::SharedLandmarks;
use super::repeats::RepeatFinder;
use crate::codec::{Level, Method, Recipe};
use crate::error::{Error, Result};
use crate::format::header::Header;
use crate::format::recovery::Geometry;
use crate::format::references::Mark;
use crate::format::version::Version;
use crate::storage::crypt::KeyAndRecord;
use crate::threads::resources::{Resources, ThreadAllowance};

/// How one section is written: the options of a job, checked and with their defaults filled in.
#[derive(Clone)]
pub struct Settings {
    pub recipe: Recipe,
    /// Whether to recode, if the caller has said.
    pub recode: Option<bool>,
    /// If it does not say `recoded` yet, the section's blocks decide that.
    pub header: Header,
    /// `None` for an archive's only version, where its time is not known.
    pub version: Option<Version>,
    pub archive_key: Option<KeyAndRecord>,
    pub largest_block: usize,
    /// Whether blocks may be smaller than that, so that they come out equal.
    pub plans_blocks: bool,
    /// Whether a block may hold several files.
    pub shares_blocks: bool,
    pub resources: Resources,
    /// If set, root owns every entry and every time is this many seconds after 1970.
    pub fixed_time: Option<i64>,
    /// If set, the landmarks of each new block are added here.
    pub landmarks: Option<SharedLandmarks>,
}

impl Settings {
    /// Where the section's content starts.
    pub fn start(&self) -> Mark {
        self.version.unwrap_or(Version::FIRST).start
    }

    /// For one section of an archive that has versions, and may be encrypted.
    pub fn for_version(&self, version: Version, geometry: Geometry, archive_key: Option<&KeyAndRecord>) -> Self {
        let is_streamable = false;
        let first = Header::first(geometry.made_sturdy(), is_streamable);
        let header = Header {
            appended: geometry.origin > 0,
            encrypted: archive_key.is_some(),
            thinned: version.pruned.is_some(),
            recoded: self.header.recoded,
            ..first
        };
        Self { header, version: Some(version), archive_key: archive_key.cloned(), ..self.clone() }
    }

    /// For writing an archive anew. It stays recoded if it was, and readable by older releases if it was not,
    /// unless the caller has said otherwise.
    pub fn for_rewriting(&self, was_recoded: bool) -> Self {
        let mut settings = Self { recode: self.recode.or(Some(was_recoded)), ..self.clone() };
        settings.header.recoded = was_recoded || settings.recodes();
        settings
    }

    pub fn recodes(&self) -> bool {
        self.can_recode() && self.recode.unwrap_or(self.recipe.level >= Level::THOROUGH)
    }

    /// Whether the caller might want to hear what recoding would have saved.
    pub fn forecasts_recoding(&self) -> bool {
        self.can_recode() && self.recode.is_none() && !self.recodes()
    }

    /// The bare coder is there to show what it does to the bytes as they are.
    fn can_recode(&self) -> bool {
        !matches!(self.recipe.method, Method::Plain | Method::Paper)
    }

    /// How many threads may code blocks, where `held` bytes are in use besides.
    pub fn threads(&self, held: usize) -> Result<ThreadAllowance> {
        let per_thread = self.recipe.bytes_per_thread(self.largest_block);
        self.resources.allowance((self.largest_block + held) as u64, per_thread as u64)
    }

    /// `None` if the section is to have no references.
    pub fn repeat_finder(&self) -> Option<RepeatFinder> {
        if self.finds_repeats() { Some(RepeatFinder::new(self.recipe.level, self.start().unique)) } else { None }
    }

    /// The least bound on memory that a writer can start with.
    pub fn least_memory(&self) -> u64 {
        let held = self.repeat_finder().map_or(0, |repeats| repeats.most_bytes());
        let with_none = Self { resources: Resources { threads: 1, memory: Some(0) }, ..self.clone() };
        match with_none.threads(held) {
            Err(Error::OverLimit { found, .. }) => found,
            _ => 0,
        }
    }

    /// References would tie files to each other's blocks, and keep the bare coder from showing what it does.
    pub fn finds_repeats(&self) -> bool {
        !self.header.streamable && self.shares_blocks && self.recipe.method != Method::Plain
    }
}
