//! Finds the next member's header, and gathers what the headers before it say about it.

use super::input::TarInput;
use super::member::{is_header, number};
use super::pax::PaxRecords;
use super::{BLOCK, malformed, until_zero};
use crate::convert::intake::InputEnd;
use crate::error::{Error, Result};
use crate::report::{MessageKind, Report, Severity};
use std::collections::BTreeMap;
use tar::Header;

/// What a global header can say of every member. One path or size for all would lose data.
const GLOBAL_KEYS: [&str; 5] = ["uid", "gid", "uname", "gname", "mtime"];

/// A member's own header, and all that earlier headers said about it.
pub struct TarMember {
    pub header: Header,
    /// Global values, then GNU's long names, then the member's own records, so that the last one counts.
    pub records: PaxRecords,
    /// Whether it had a pax header of its own.
    pub is_pax: bool,
    /// Whether this is the rest of a file that began in another volume.
    pub is_continuation: bool,
}

/// Reads headers, and remembers the global ones.
#[derive(Default)]
pub struct TarHeaderReader {
    /// The latest global value for each of [`GLOBAL_KEYS`].
    global: BTreeMap<&'static str, Vec<u8>>,
    has_met_end_marker: bool,
}

/// Whether an input's first block is a header, or the end marker of an empty tar file.
pub fn starts_tar(block: &[u8]) -> bool {
    is_header(block) || block == [0; BLOCK]
}

pub fn damaged_header() -> Error {
    malformed("a header is damaged or cut off")
}

impl TarHeaderReader {
    /// For when there is no next member.
    pub fn end(&self) -> InputEnd {
        if self.has_met_end_marker { InputEnd::Whole } else { InputEnd::MayBeCut }
    }

    pub fn next_member(&mut self, input: &mut TarInput<'_>, report: &mut Report<'_>) -> Result<Option<TarMember>> {
        // Of two headers of one type, the later replaces the earlier.
        let mut own = None;
        let mut older_forms = BTreeMap::new();
        let mut is_continuation = false;
        while let Some(header) = self.next_header(input, report)? {
            let mut description = || input.description(number(&header.as_old().size)?);
            match header.entry_type().as_byte() {
                b'x' | b'X' => own = Some(PaxRecords::parse(&description()?)?),
                b'g' => {
                    let records = PaxRecords::parse(&description()?)?;
                    is_continuation |= records.get("GNU.volume.filename").is_some();
                    let known = GLOBAL_KEYS.into_iter().filter_map(|key| Some((key, records.last(key)?.to_vec())));
                    self.global.extend(known);
                }
                letter @ (b'L' | b'K') => {
                    let key = if letter == b'L' { "path" } else { "linkpath" };
                    older_forms.insert(key, until_zero(&description()?).to_vec());
                }
                // Solaris: an octal number whose first digit tells the type of ACL, a zero byte, and the text.
                b'A' => {
                    let data = description()?;
                    let key = if data.starts_with(b"1") { "SCHILY.acl.access" } else { "SCHILY.acl.ace" };
                    let text = data.get(until_zero(&data).len() + 1..).unwrap_or_default();
                    older_forms.insert(key, until_zero(text).to_vec());
                }
                letter => {
                    let mut records = PaxRecords::default();
                    for (key, value) in self.global.iter().chain(&older_forms) {
                        records.add(key, value);
                    }
                    let is_pax = own.is_some();
                    records.pairs.extend(own.unwrap_or_default().pairs);
                    is_continuation |= letter == b'M';
                    return Ok(Some(TarMember { header, records, is_pax, is_continuation }));
                }
            }
        }
        if own.is_some() || !older_forms.is_empty() {
            let text = "the tar file describes a last member that it does not hold";
            report.about_archive(Severity::Problem, MessageKind::Damage, text);
        }
        Ok(None)
    }

    fn next_header(&mut self, input: &mut TarInput<'_>, report: &mut Report<'_>) -> Result<Option<Header>> {
        report.check_cancelled()?;
        let block = input.block_or_less()?;
        if is_header(&block) {
            return Ok(Some(Header::from_byte_slice(&block).clone()));
        }
        if block.iter().any(|&byte| byte != 0) {
            return Err(damaged_header());
        }
        self.has_met_end_marker = block.len() == BLOCK;
        Ok(None)
    }
}
