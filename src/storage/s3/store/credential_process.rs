//! Gets credentials from the program that a profile names.

use crate::error::cause_of;
use crate::storage::s3::S3Credentials;
use crate::text::escape;
use jiff::Timestamp;
use serde_json::Value;
use std::io::Read;
use std::process::{Command, Stdio};
use zeroize::Zeroizing;

/// Real answers have about 2 kB.
const LONGEST_ANSWER: u64 = 1 << 20;

/// Returns the credentials, and when they expire. No error quotes the arguments or the output, which may be secret.
pub fn run(command_line: &str) -> Result<(S3Credentials, Option<Timestamp>), String> {
    let words = split_words(command_line).ok_or("credential_process has a quote that is not closed")?;
    let (program, arguments) = words.split_first().ok_or("credential_process names no program")?;
    let failed = |cause: String| format!("the credential_process {} {cause}", escape(program.as_bytes()));
    let cannot_run = |error| failed(format!("cannot be run: {}", cause_of(&error)));
    // Standard input may be what is being packed. The program's own messages go where ours do.
    let started = Command::new(program).args(arguments).stdin(Stdio::null()).stdout(Stdio::piped()).spawn();
    let mut child = started.map_err(cannot_run)?;
    let mut answer = Zeroizing::new(Vec::new());
    let read = child.stdout.take().map_or(Ok(0), |output| output.take(LONGEST_ANSWER).read_to_end(&mut answer));
    let status = child.wait().map_err(cannot_run)?;
    read.map_err(cannot_run)?;
    if !status.success() {
        return Err(failed(format!("has failed, with {status}")));
    }
    parse_answer(&answer).map_err(|cause| failed(cause.to_owned()))
}

pub fn parse_answer(answer: &[u8]) -> Result<(S3Credentials, Option<Timestamp>), &'static str> {
    let answer = answer.strip_prefix("\u{feff}".as_bytes()).unwrap_or(answer);
    let fields: Value = serde_json::from_slice(answer).map_err(|_| "has printed something that is not JSON")?;
    if fields["Version"] != 1 {
        return Err("has not printed \"Version\": 1");
    }
    let text = |name: &str| fields[name].as_str().filter(|text| !text.is_empty());
    let key_id = text("AccessKeyId").ok_or("has printed no AccessKeyId")?;
    let secret = text("SecretAccessKey").ok_or("has printed no SecretAccessKey")?;
    // A time without an offset is in UTC.
    let expiry = text("Expiration").map(|time| time.parse().or_else(|_| format!("{time}Z").parse())).transpose();
    let expiry = expiry.map_err(|_| "has printed an Expiration that is no time")?;
    Ok((S3Credentials::new(key_id, secret, text("SessionToken")), expiry))
}

/// As a shell would, but nothing is expanded. On Windows a backslash is part of a path, and escapes nothing.
pub fn split_words(line: &str) -> Option<Vec<String>> {
    let mut words = Vec::new();
    let mut word: Option<String> = None;
    let mut quote = None;
    let mut letters = line.chars().peekable();
    while let Some(letter) = letters.next() {
        match (quote, letter) {
            (None, ' ' | '\t') => words.extend(word.take()),
            (None, '"' | '\'') => {
                quote = Some(letter);
                word.get_or_insert_default();
            }
            (Some(open), _) if letter == open => quote = None,
            (None | Some('"'), '\\') if cfg!(not(windows)) => {
                let escaped = letters.next_if(|&next| quote.is_none() || next == '"' || next == '\\');
                word.get_or_insert_default().push(escaped.unwrap_or(letter));
            }
            _ => word.get_or_insert_default().push(letter),
        }
    }
    words.extend(word);
    quote.is_none().then_some(words)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_command_line_is_split_at_spaces_outside_quotes() {
        assert_eq!(
            split_words(r#" "/my tools/get"  -x 'a "b"'c '' "#).unwrap(),
            ["/my tools/get", "-x", "a \"b\"c", ""]
        );
        assert_eq!(split_words("get 'open"), None);
    }

    #[test]
    fn an_expiry_may_have_any_offset_or_none() {
        for time in ["2030-01-02T03:04:05Z", "2030-01-02T04:04:05.000+01:00", "2030-01-02 03:04:05"] {
            let answer = format!(r#"{{"Version":1,"AccessKeyId":"a","SecretAccessKey":"b","Expiration":"{time}"}}"#);
            assert_eq!(parse_answer(answer.as_bytes()).unwrap().1, "2030-01-02T03:04:05Z".parse().ok(), "{time}");
        }
    }
}
