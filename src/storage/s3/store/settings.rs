//! Joins the caller's options, the `AWS_` variables and the profile, in that order of rank.

use super::credentials::CredentialSource;
use super::endpoint::{AddressingStyle, BucketEndpoint, CustomEndpoint};
use super::profile::{DEFAULT_PROFILE, ProfilePlace, ProfileSettings};
use crate::storage::s3::{S3Credentials, S3Options};
use crate::text::escape;
use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;

/// With pauses that double, these bridge an outage of 16 seconds. Giving up can throw hours of uploading away.
const DEFAULT_MOST_TRIES: u32 = 7;
/// R2 wants all parts of an upload equal, so they cannot grow.
const EQUAL_PARTS_DOMAIN: &str = ".r2.cloudflarestorage.com";
/// This allows 670 GB, and takes 320 MiB of memory.
const EQUAL_PART_BYTES: u64 = 64 << 20;
const PART_SIZE_VARIABLE: &str = "EAH_S3_PART_MIB";
/// The sizes of a part that S3 allows, in MiB.
const ALLOWED_PART_MIB: std::ops::RangeInclusive<u64> = 5..=5 << 10;

/// What is used of the process's surroundings.
#[derive(Default)]
pub struct AwsEnvironment {
    variables: HashMap<OsString, OsString>,
    home: Option<PathBuf>,
}

impl AwsEnvironment {
    pub fn of_process() -> Self {
        Self { variables: std::env::vars_os().collect(), home: std::env::home_dir() }
    }

    /// An empty variable counts as none.
    fn text(&self, name: &str) -> Option<String> {
        let value = self.variables.get(&OsString::from(name))?.to_string_lossy();
        Some(value.trim().to_owned()).filter(|value| !value.is_empty())
    }

    fn file(&self, variable: &str, usual_name: &str) -> Option<PathBuf> {
        let Some(named) = self.variables.get(&OsString::from(variable)).filter(|named| !named.is_empty()) else {
            return Some(self.home.as_ref()?.join(".aws").join(usual_name));
        };
        let named = PathBuf::from(named);
        match (named.strip_prefix("~"), &self.home) {
            (Ok(rest), Some(home)) => Some(home.join(rest)),
            _ => Some(named),
        }
    }

    fn profile(&self, options: &S3Options) -> ProfilePlace {
        let name = options.profile.clone().or(self.text("AWS_PROFILE")).or(self.text("AWS_DEFAULT_PROFILE"));
        ProfilePlace {
            name: name.unwrap_or_else(|| DEFAULT_PROFILE.to_owned()),
            config_file: self.file("AWS_CONFIG_FILE", "config"),
            credentials_file: self.file("AWS_SHARED_CREDENTIALS_FILE", "credentials"),
        }
    }

    fn credentials(&self, options: &S3Options) -> Result<CredentialSource, String> {
        if options.credentials.is_some() {
            return Ok(CredentialSource::Fixed(options.credentials.clone()));
        }
        match (self.text("AWS_ACCESS_KEY_ID"), self.text("AWS_SECRET_ACCESS_KEY")) {
            _ if options.profile.is_some() => Ok(CredentialSource::Profile(self.profile(options))),
            (None, None) => Ok(CredentialSource::Profile(self.profile(options))),
            (Some(key_id), Some(secret)) => {
                let token = self.text("AWS_SESSION_TOKEN").or(self.text("AWS_SECURITY_TOKEN"));
                Ok(CredentialSource::Fixed(Some(S3Credentials::new(&key_id, &secret, token.as_deref()))))
            }
            _ => Err("only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY is set".to_owned()),
        }
    }

    fn endpoint(&self, options: &S3Options, profile: &ProfileSettings) -> Result<Option<CustomEndpoint>, String> {
        let is_ignored = self.text("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS");
        let is_ignored = is_ignored.as_ref().or(profile.get("ignore_configured_endpoint_urls"));
        let mut candidates = vec![("the endpoint", options.endpoint.clone())];
        if !is_ignored.is_some_and(|value| value.eq_ignore_ascii_case("true")) {
            candidates.extend(["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"].map(|name| (name, self.text(name))));
            let in_profile = profile.get("s3.endpoint_url").or(profile.get("endpoint_url"));
            candidates.push(("the profile's endpoint_url", in_profile.cloned()));
        }
        let Some((name, url)) = candidates.into_iter().find_map(|(name, url)| Some((name, url?))) else {
            return Ok(None);
        };
        CustomEndpoint::parse(&url).map(Some).map_err(|cause| format!("{name} is not a usable URL: {cause}"))
    }

    fn part_size(&self) -> Result<Option<u64>, String> {
        let Some(text) = self.text(PART_SIZE_VARIABLE) else { return Ok(None) };
        match text.parse() {
            Ok(mebibytes) if ALLOWED_PART_MIB.contains(&mebibytes) => Ok(Some(mebibytes << 20)),
            _ => Err(format!("{PART_SIZE_VARIABLE} must be a number from 5 to 5120")),
        }
    }
}

/// All that is needed to make requests for one bucket.
pub struct StoreSettings {
    pub endpoint: BucketEndpoint,
    /// `None` if none is set, so that the store may name it.
    pub region: Option<String>,
    pub credentials: CredentialSource,
    pub most_tries: u32,
    pub equal_part_size: Option<u64>,
}

/// A region becomes part of a host's name, and of a header.
pub fn is_region(text: &str) -> bool {
    /// As for any name in a host's.
    const LONGEST_REGION: usize = 63;
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
    (1..=LONGEST_REGION).contains(&text.len()) && text.chars().all(is_allowed)
}

impl StoreSettings {
    pub fn find(bucket: &str, options: &S3Options, environment: &AwsEnvironment) -> Result<Self, String> {
        let profile = environment.profile(options).read()?;
        let setting = |variable: &str, name: &str| environment.text(variable).or(profile.get(name).cloned());
        let region =
            options.region.clone().or(environment.text("AWS_REGION")).or(setting("AWS_DEFAULT_REGION", "region"));
        if let Some(region) = region.as_ref().filter(|region| !is_region(region)) {
            return Err(format!("`{}` is not the name of a region, such as eu-west-1", escape(region.as_bytes())));
        }
        let style = match setting("AWS_S3_ADDRESSING_STYLE", "s3.addressing_style").as_deref() {
            None | Some("auto") => AddressingStyle::Usual,
            Some("path") => AddressingStyle::Path,
            Some("virtual") => AddressingStyle::Host,
            Some(_) => return Err("the addressing style must be auto, path or virtual".to_owned()),
        };
        let most_tries = match setting("AWS_MAX_ATTEMPTS", "max_attempts").map(|text| text.parse()) {
            None => DEFAULT_MOST_TRIES,
            Some(Ok(count @ 1..)) => count,
            Some(_) => return Err("AWS_MAX_ATTEMPTS, or max_attempts, must be a number from 1 up".to_owned()),
        };
        let custom = environment.endpoint(options, &profile)?;
        let mut equal_part_size = options.part_size.or(environment.part_size()?);
        if equal_part_size.is_some_and(|size| size == 0 || size > ALLOWED_PART_MIB.end() << 20) {
            return Err("a part must have from 1 byte to 5 GiB".to_owned());
        }
        if custom.as_ref().is_some_and(|custom| custom.host.ends_with(EQUAL_PARTS_DOMAIN)) {
            equal_part_size.get_or_insert(EQUAL_PART_BYTES);
        }
        let endpoint = BucketEndpoint { bucket: bucket.to_owned(), custom, style };
        Ok(Self { endpoint, region, credentials: environment.credentials(options)?, most_tries, equal_part_size })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Nothing is sent.
    fn settings(config: &str, variables: &[(&str, &str)]) -> Result<StoreSettings, String> {
        let home = tempfile::tempdir().unwrap();
        std::fs::create_dir(home.path().join(".aws")).unwrap();
        std::fs::write(home.path().join(".aws/config"), config).unwrap();
        let variables = variables.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        StoreSettings::find("b", &S3Options::default(), &AwsEnvironment { variables, home: Some(home.path().into()) })
    }

    #[test]
    fn the_endpoint_and_the_region_come_from_the_setting_of_highest_rank() {
        let config = "[default]\nregion = eu-north-1\n[profile own]\nendpoint_url = https://own.test\n\
                      [profile split]\nendpoint_url = https://own.test\nservices = mine\n\
                      [services mine]\ns3 =\n  endpoint_url = https://service.test";
        for (variables, expected) in [
            (&[][..], "b.s3.eu-north-1.amazonaws.com"),
            (&[("AWS_DEFAULT_REGION", "sa-east-1"), ("AWS_ENDPOINT_URL", "")], "b.s3.sa-east-1.amazonaws.com"),
            (&[("AWS_DEFAULT_REGION", "sa-east-1"), ("AWS_REGION", "us-west-2\r")], "b.s3.us-west-2.amazonaws.com"),
            (&[("AWS_PROFILE", "own")], "own.test"),
            (&[("AWS_PROFILE", "split")], "service.test"),
            (&[("AWS_PROFILE", "split"), ("AWS_ENDPOINT_URL", "http://all.test")], "all.test"),
            (&[("AWS_ENDPOINT_URL_S3", "http://s3.test"), ("AWS_ENDPOINT_URL", "http://all.test")], "s3.test"),
        ] {
            let found = settings(config, variables).unwrap();
            assert_eq!(found.endpoint.url_of("k", &found.region.unwrap_or_default()).host, expected);
        }
    }

    #[test]
    fn parts_are_equal_where_the_store_needs_it() {
        let size = |variables: &[(&str, &str)]| settings("", variables).map(|found| found.equal_part_size);
        assert_eq!(size(&[]), Ok(None));
        assert_eq!(size(&[("AWS_ENDPOINT_URL", "https://me.r2.cloudflarestorage.com")]), Ok(Some(64 << 20)));
        assert_eq!(size(&[("EAH_S3_PART_MIB", "100")]), Ok(Some(100 << 20)));
        assert!(size(&[("EAH_S3_PART_MIB", "4")]).is_err());
    }
}
