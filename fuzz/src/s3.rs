//! The first byte chooses a parser, and the rest is its text. Nothing is sent, and no program is run.

use eah_archive::S3Credentials;
use eah_archive::fuzzing::s3::{
    explain_refusal, read_process_answer, read_profile_file, request_paths, split_words, xml_field,
};
use percent_encoding::percent_decode_str;

const SECRET: &str = "secret/of+the/key";
const TOKEN: &str = "token/of+the/session";

pub fn check(input: &[u8]) {
    let [choice, bytes @ ..] = input else { return };
    let text = String::from_utf8_lossy(bytes);
    match choice % 6 {
        0 => refusal(bytes),
        1 => field(&text),
        2 => profile_file(&text),
        3 => command_line(&text),
        4 => process_answer(bytes),
        _ => object_name(&text),
    }
}

/// The lines are the status, three headers and the body. The user is told one harmless line without a secret, no
/// region can lead to another host, and a write whose condition has failed is not tried again.
fn refusal(bytes: &[u8]) {
    let lines: Vec<_> = bytes.splitn(5, |&byte| byte == b'\n').collect();
    let [[status, ..], values @ .., body] = &lines[..] else { return };
    let names = ["x-amz-bucket-region", "date", "retry-after"];
    let headers: Vec<_> =
        names.into_iter().zip(values.iter().copied()).filter(|(_, value)| !value.is_empty()).collect();
    let status = [200, 301, 400, 403, 404, 409, 412, 416, 500, 501, 503][usize::from(status % 11)];
    let credentials = S3Credentials::new("id", SECRET, Some(TOKEN));
    let Some(refusal) = explain_refusal(status, &headers, &String::from_utf8_lossy(body), &credentials) else { return };
    assert!(!refusal.text.contains(char::is_control) && refusal.text.len() < 5000);
    assert!(!refusal.text.contains(SECRET) && !refusal.text.contains(TOKEN));
    assert!(refusal.other_region.is_none_or(|region| !region.contains(['/', '@', ':', '?', '#', ' '])));
    assert!(status != 412 || !refusal.is_tried_again);
}

/// Any text comes out of an answer as the store has put it in.
fn field(text: &str) {
    let value = text.replace(|letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'), "");
    let escaped = value.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&#34;");
    let answer = format!("\n <?xml version=\"1.0\"?><Result xmlns=\"s3\"><Key/><ETag>{escaped}</ETag></Result>");
    assert_eq!(xml_field(&answer, "ETag").unwrap_or_default(), value.trim());
}

/// It makes no difference which system has saved the file, and nothing in it reaches into a later profile.
fn profile_file(text: &str) {
    let read = read_profile_file(text);
    assert_eq!(read_profile_file(&format!("\u{feff}{}", text.replace('\n', "\r\n"))), read);
    let Ok(mut expected) = read else { return };
    expected.entry("profile last".to_owned()).or_default().insert("region".to_owned(), "far".to_owned());
    assert_eq!(read_profile_file(&format!("{text}\n[profile last]\n  region = far\n")), Ok(expected));
}

/// Words that are quoted in either of a shell's ways come back as they were.
fn command_line(text: &str) {
    let Some(words) = split_words(text) else { return };
    let quotings: [fn(&String) -> String; 2] = [
        |word| format!("'{}'", word.replace('\'', r"'\''")),
        |word| format!("\"{}\"", word.replace('\\', r"\\").replace('"', "\\\"")),
    ];
    for quote in quotings {
        assert_eq!(split_words(&Vec::from_iter(words.iter().map(quote)).join(" ")).as_ref(), Some(&words));
    }
}

/// An answer that is cut off gives no credentials.
fn process_answer(answer: &[u8]) {
    if read_process_answer(answer).is_ok() {
        let whole = answer.trim_ascii_end();
        assert!(read_process_answer(&whole[..whole.len() - 1]).is_err());
    }
}

/// The lines are what follows `s3://`, and perhaps an endpoint. What is signed is what is sent, and names that very key.
fn object_name(text: &str) {
    let (name, endpoint) = text.split_once('\n').map_or((text, None), |(name, endpoint)| (name, Some(endpoint)));
    let Some([signed, sent]) = request_paths(&format!("s3://{name}"), endpoint) else { return };
    assert_eq!(signed, sent);
    let key_with_slash = &name.as_bytes()[name.find('/').unwrap()..];
    assert!(Vec::from_iter(percent_decode_str(&sent)).ends_with(key_with_slash));
}
