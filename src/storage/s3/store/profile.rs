//! The files `~/.aws/config` and `~/.aws/credentials`.

use crate::error::cause_of;
use crate::text::{escape, escape_path};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

pub const DEFAULT_PROFILE: &str = "default";

/// Settings by name. One that is indented under `s3 =` is named `s3.NAME`.
pub type ProfileSettings = HashMap<String, String>;
/// The settings under each heading of a file.
type ProfileFile = HashMap<String, ProfileSettings>;

/// Where one profile is to be found.
#[derive(Clone)]
pub struct ProfilePlace {
    pub name: String,
    pub config_file: Option<PathBuf>,
    pub credentials_file: Option<PathBuf>,
}

impl ProfilePlace {
    /// The settings of both files, and those of the `services` section that they name. No error quotes a line.
    pub fn read(&self) -> Result<ProfileSettings, String> {
        let mut config = read_file(self.config_file.as_deref())?;
        let mut credentials = read_file(self.credentials_file.as_deref())?;
        let name = &self.name;
        let sections = [config.remove(name), config.remove(&format!("profile {name}")), credentials.remove(name)];
        if name != DEFAULT_PROFILE && sections.iter().all(Option::is_none) {
            return Err(format!("the profile `{}` is in neither of the AWS profile files", escape(name.as_bytes())));
        }
        let mut settings = ProfileSettings::from_iter(sections.into_iter().flatten().flatten());
        if let Some(services) = settings.get("services") {
            let missing = || format!("the AWS config file has no section [services {}]", escape(services.as_bytes()));
            let section = config.remove(&format!("services {services}")).ok_or_else(missing)?;
            settings.extend(section);
        }
        Ok(settings)
    }
}

fn read_file(path: Option<&Path>) -> Result<ProfileFile, String> {
    let Some(path) = path.filter(|path| path.exists()) else { return Ok(ProfileFile::new()) };
    let name = escape_path(path);
    let bytes = std::fs::read(path).map_err(|error| format!("cannot read {name}: {}", cause_of(&error)))?;
    if bytes.contains(&0) {
        return Err(format!("{name} is not UTF-8; save it as that"));
    }
    parse(&String::from_utf8_lossy(&bytes))
        .map_err(|line| format!("line {line} of {name} is neither a [heading] nor a setting under one"))
}

/// The error is the number of a line.
pub fn parse(text: &str) -> Result<ProfileFile, usize> {
    let mut file = ProfileFile::new();
    let mut heading = None;
    // The last setting without a value, and how far it is indented.
    let mut parent: Option<(String, usize)> = None;
    for (number, raw_line) in (1_usize..).zip(text.trim_start_matches('\u{feff}').lines()) {
        let line = raw_line.trim();
        let indent = raw_line.len() - raw_line.trim_start().len();
        if line.is_empty() || line.starts_with(['#', ';']) {
            continue;
        }
        if let Some(rest) = line.strip_prefix('[') {
            let (words, _) = rest.split_once(']').ok_or(number)?;
            let words = Vec::from_iter(words.split_whitespace()).join(" ").replace('"', "");
            file.entry(words.clone()).or_default();
            heading = Some(words);
            parent = None;
            continue;
        }
        let Some((name, value)) = line.split_once(['=', ':']) else {
            if indent == 0 {
                return Err(number);
            }
            // It continues the value of a setting that is of no use here.
            continue;
        };
        let mut name = name.trim().to_ascii_lowercase();
        let value = if name == "credential_process" { value.trim() } else { bare_value(value) };
        parent = parent.filter(|(_, parent_indent)| indent > *parent_indent);
        if let Some((parent, _)) = &parent {
            name = format!("{parent}.{name}");
        } else if value.is_empty() {
            parent = Some((name.clone(), indent));
        }
        let settings = file.entry(heading.clone().ok_or(number)?).or_default();
        if !value.is_empty() {
            settings.insert(name, value.to_owned());
        }
    }
    Ok(file)
}

/// Without a comment after it, or quotes around it.
fn bare_value(value: &str) -> &str {
    let comment = [" #", "\t#", " ;", "\t;"].iter().filter_map(|start| value.find(start)).min();
    value[..comment.unwrap_or(value.len())].trim().trim_matches(['"', '\''])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_are_read_as_people_save_them() {
        let text = "\u{feff}; mine\r\n[ profile  work ] # at work\r\n  Region=eu-west-1 # Ireland\r\n  s3 =\r\n\
                    \x20   addressing_style = path\r\n\r\n  aws_secret_access_key = \"a/b+c=\"\r\n\
                    credential_process = \"/my tools/get\" --tag '#1'\r\n[empty]";
        let file = parse(text).unwrap();
        let expected = [
            ("region", "eu-west-1"),
            ("s3.addressing_style", "path"),
            ("aws_secret_access_key", "a/b+c="),
            ("credential_process", "\"/my tools/get\" --tag '#1'"),
        ];
        assert_eq!(file["profile work"], expected.map(|(name, value)| (name.to_owned(), value.to_owned())).into());
        assert!(file["empty"].is_empty());
        assert_eq!(parse("region = a"), Err(1));
        assert_eq!(parse("[default]\n\nsecret"), Err(3));
    }
}
