//! Archives in S3. Every store here is started by its test, on loopback, and has made-up credentials.

mod commands;
mod credentials;
mod mock;
mod races;
mod reading;
#[cfg(target_os = "linux")]
mod real_store;
mod uploads;
mod versions;

use crate::support::{Ran, Scratch};
use eah_archive::{S3Credentials, S3Object, S3Options};
use mock::MockStore;
use std::time::Duration;

const URL: &str = "s3://bucket/a.eah";
const KEY: &str = "a.eah";
const SECRET: &str = "made/up+SECRET";

impl MockStore {
    /// For the library.
    fn options(&self) -> S3Options {
        let mut options = S3Options::default();
        options.ignore_environment = true;
        options.endpoint = Some(self.endpoint());
        options.credentials = Some(S3Credentials::new("KEYID", SECRET, None));
        options.back_off = Some(Duration::ZERO);
        options
    }

    /// With parts so small that a test can afford several.
    fn small_part_options(&self) -> S3Options {
        self.state().smallest_part = SMALL_PART;
        let mut options = self.options();
        options.part_size = Some(SMALL_PART as u64);
        options
    }

    fn object(&self) -> S3Object {
        S3Object::new(URL, &self.options()).unwrap()
    }

    /// The start of a script that uses this store, and in which `$A` is the archive.
    fn preamble(&self) -> String {
        format!(
            "export no_proxy='*' AWS_ENDPOINT_URL={} AWS_ACCESS_KEY_ID=KEYID AWS_SECRET_ACCESS_KEY={SECRET}; A={URL}\n",
            self.endpoint()
        )
    }

    /// Whatever the script does, it must show no secret.
    fn run(&self, scratch: &Scratch, script: &str) -> Ran {
        let ran = scratch.run(&(self.preamble() + script));
        let output = ran.stderr.clone() + &String::from_utf8_lossy(&ran.stdout);
        assert!(!output.replace("AWS_SECRET", "").contains("SECRET"), "{output}");
        ran
    }
}

const SMALL_PART: usize = 20_000;
