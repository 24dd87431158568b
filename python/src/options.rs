//! The dictionaries in which the Python package passes options. `_native.pyi` has their types.

use eah_archive::{
    Cancel, Encryption, Existing, ExtractOptions, Keys, PackOptions, Result, S3Credentials, S3Options, UpdateOptions,
};
use pyo3::prelude::*;
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

/// What opens an archive.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct KeySettings {
    /// The name and the bytes of each identity file.
    identities: Vec<(String, Vec<u8>)>,
    passphrase: Option<String>,
}

impl KeySettings {
    pub fn keys(&self) -> Result<Keys> {
        let mut keys = Keys::default();
        for (name, bytes) in &self.identities {
            keys = keys.with_identity_file(name, bytes)?;
        }
        match &self.passphrase {
            Some(passphrase) => keys.with_passphrase(passphrase),
            None => Ok(keys),
        }
    }
}

/// How to reach S3.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct S3Settings {
    endpoint: Option<String>,
    region: Option<String>,
    profile: Option<String>,
    /// The key's id, its secret, and a session token.
    credentials: Option<(String, String, Option<String>)>,
    ignore_environment: bool,
    no_lock: bool,
    timeout_ms: Option<u64>,
}

impl S3Settings {
    pub fn options(self) -> S3Options {
        let mut options = S3Options::default();
        options.endpoint = self.endpoint;
        options.region = self.region;
        options.profile = self.profile;
        options.credentials =
            self.credentials.map(|(key_id, secret, token)| S3Credentials::new(&key_id, &secret, token.as_deref()));
        options.ignore_environment = self.ignore_environment;
        options.no_lock = self.no_lock;
        options.timeout = self.timeout_ms.map(Duration::from_millis);
        options
    }
}

/// How content is coded and encrypted.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct CodingSettings {
    level: u8,
    recode: Option<bool>,
    solid: bool,
    block_size: Option<usize>,
    streamable: bool,
    recovery: f64,
    recipients: Option<Vec<String>>,
    passphrase: Option<String>,
    threads: usize,
    memory: Option<u64>,
}

impl CodingSettings {
    pub fn options(self, cancel: Cancel) -> Result<PackOptions> {
        let mut options = PackOptions::default();
        options.level = Some(self.level);
        options.recode = self.recode;
        options.solid = self.solid;
        options.block_size = self.block_size;
        options.streamable = self.streamable;
        options.recovery_percent = self.recovery;
        options.encryption = match (self.recipients, self.passphrase) {
            (Some(recipients), _) => Some(Encryption::to_recipients(&recipients)?),
            (None, Some(passphrase)) => Some(Encryption::to_passphrase(&passphrase)?),
            (None, None) => None,
        };
        options.threads = self.threads;
        options.memory = self.memory;
        // Mapping files would take over SIGBUS from the host.
        options.memory_map = false;
        options.cancel = Some(cancel);
        Ok(options)
    }
}

/// Which files are packed, and under what names.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct WalkSettings {
    pub paths: Vec<PathBuf>,
    exclude: Vec<String>,
    gitignore: bool,
    directory: Option<PathBuf>,
    relative: bool,
    one_file_system: bool,
    dereference: bool,
    leave_out: Vec<PathBuf>,
    reproducible: Option<i64>,
}

impl WalkSettings {
    pub fn apply(&self, options: &mut PackOptions) {
        options.exclude.clone_from(&self.exclude);
        options.gitignore = self.gitignore;
        options.directory.clone_from(&self.directory);
        options.relative = self.relative;
        options.one_file_system = self.one_file_system;
        options.dereference = self.dereference;
        options.leave_out.clone_from(&self.leave_out);
        options.reproducible = self.reproducible;
    }
}

/// What only an update takes.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct UpdateSettings {
    keys: KeySettings,
    s3: S3Settings,
    checksum: bool,
    drop_others: bool,
    accept_new_key: bool,
    no_lock: bool,
    uses_cache: bool,
    cache_dir: Option<PathBuf>,
}

impl UpdateSettings {
    pub fn options(self, pack: PackOptions) -> Result<UpdateOptions> {
        let mut options = UpdateOptions::default();
        options.pack = pack;
        options.keys = self.keys.keys()?;
        options.s3 = self.s3.options();
        options.checksum = self.checksum;
        options.drop_others = self.drop_others;
        options.accept_new_key = self.accept_new_key;
        options.no_lock = self.no_lock || options.s3.no_lock;
        options.state_dir = UpdateOptions::default_state_dir();
        if self.uses_cache {
            options.cache_dir = self.cache_dir.or_else(UpdateOptions::default_cache_dir);
        }
        Ok(options)
    }
}

/// What is extracted, and how.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ExtractSettings {
    patterns: Vec<OsString>,
    exclude: Vec<String>,
    strip_components: usize,
    overwrite: bool,
    skip_existing: bool,
    same_owner: bool,
    same_permissions: bool,
    xattrs: bool,
    max_size: Option<u64>,
}

impl ExtractSettings {
    pub fn apply(self, options: &mut ExtractOptions) {
        options.patterns = self.patterns;
        options.exclude = self.exclude;
        options.strip_components = self.strip_components;
        options.existing = match (self.overwrite, self.skip_existing) {
            (true, _) => Existing::Replace,
            (_, true) => Existing::Skip,
            _ => Existing::Report,
        };
        options.no_same_owner = !self.same_owner;
        options.no_same_permissions = !self.same_permissions;
        options.no_xattrs = !self.xattrs;
        options.max_size = self.max_size;
    }
}
