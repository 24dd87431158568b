//! `s3://BUCKET/KEY`.

use crate::storage::s3::{S3Object, SCHEME};
use std::path::Path;

const LONGEST_KEY: usize = 1024;

/// A bucket and a key. The key is taken letter for letter, as the AWS command line does: `%`, `?` and `#` are part of it.
#[derive(Clone)]
pub struct ObjectName {
    pub bucket: String,
    pub key: String,
}

impl ObjectName {
    /// The error never quotes the URL, in which somebody may have put a secret.
    pub fn parse(url: &Path) -> Result<Self, &'static str> {
        if !S3Object::is_url(url) {
            return Err("it does not start with s3://");
        }
        let rest = &url.to_str().ok_or("S3 has only names that are UTF-8")?[SCHEME.len()..];
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "-._".contains(letter);
        if !bucket.starts_with(|first: char| first.is_ascii_alphanumeric()) || !bucket.chars().all(is_allowed) {
            return Err(
                "a bucket's name must follow s3://; the store's address and the credentials go in the AWS_ variables",
            );
        }
        if key.is_empty() || key.ends_with('/') {
            return Err("it names a bucket or a folder; add the archive's name, as in s3://BUCKET/NAME.eah");
        }
        if key.len() > LONGEST_KEY {
            return Err("a key has at most 1024 bytes");
        }
        Ok(Self { bucket: bucket.to_owned(), key: key.to_owned() })
    }

    /// Another key in the same folder.
    pub fn sibling(&self, name: &str) -> String {
        let folder = self.key.rfind('/').map_or("", |slash| &self.key[..=slash]);
        format!("{folder}{name}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_taken_as_typed() {
        let name = ObjectName::parse(Path::new("S3://my.bucket/a//../b %41+?#é.eah")).unwrap();
        assert_eq!((name.bucket.as_str(), name.key.as_str()), ("my.bucket", "a//../b %41+?#é.eah"));
        assert_eq!(name.sibling("c"), "a//../c");
        for url in ["s3://", "s3://b", "s3://b/", "s3://b/c/", "s3:///c", "s3://id:secret@b/c", "s3://host:9000/b/c"] {
            assert!(ObjectName::parse(Path::new(url)).is_err(), "{url}");
        }
    }
}
