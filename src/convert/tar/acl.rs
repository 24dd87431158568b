//! POSIX ACLs, between the text in pax records and the form of Linux's `system.posix_acl_*` attributes.

use super::pax::PaxRecords;
use crate::format::entry::{Attribute, Entry, EntryKind};
use crate::platform::owners::{group_id, user_id};
use crate::text::escape;
use std::collections::{BTreeMap, HashMap};

const ACCESS_ATTRIBUTE: &[u8] = b"system.posix_acl_access";
const DEFAULT_ATTRIBUTE: &[u8] = b"system.posix_acl_default";
const ACCESS_KEY: &str = "SCHILY.acl.access";
const DEFAULT_KEY: &str = "SCHILY.acl.default";
/// The start of an attribute's value.
const VERSION: [u8; 4] = 2u32.to_le_bytes();
/// The id in a rule that names nobody.
const NO_ID: u32 = u32::MAX;
/// What fits the 64 KiB that Linux allows an attribute.
const MOST_RULES: usize = 8191;
const ALL_RIGHTS: u16 = 7;
const LETTERS: [(u8, u16); 3] = [(b'r', 4), (b'w', 2), (b'x', 1)];

/// Whom a rule is for, in the order that Linux wants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum AclSubject {
    Owner,
    User(u32),
    OwningGroup,
    Group(u32),
    Mask,
    Other,
}

/// One list of rules. Rights are the bits of `rwx`.
#[derive(Debug, Default, PartialEq)]
struct Acl {
    rights: BTreeMap<AclSubject, u16>,
}

impl Acl {
    fn from_attribute(entry: &Entry, name: &[u8]) -> Option<Self> {
        let (_, value) = entry.attributes().find(|&(known, _)| known == name)?;
        let (rules, []) = value.strip_prefix(&VERSION)?.as_chunks::<8>() else { return None };
        let mut acl = Self::default();
        for &[tag_low, tag_high, rights, _, id @ ..] in rules {
            let who = match u16::from_le_bytes([tag_low, tag_high]) {
                0x01 => AclSubject::Owner,
                0x02 => AclSubject::User(u32::from_le_bytes(id)),
                0x04 => AclSubject::OwningGroup,
                0x08 => AclSubject::Group(u32::from_le_bytes(id)),
                0x10 => AclSubject::Mask,
                0x20 => AclSubject::Other,
                _ => return None,
            };
            acl.rights.insert(who, u16::from(rights) & ALL_RIGHTS);
        }
        [AclSubject::Owner, AclSubject::OwningGroup, AclSubject::Other]
            .iter()
            .all(|who| acl.rights.contains_key(who))
            .then_some(acl)
    }

    fn to_attribute(&self, name: &[u8]) -> Attribute {
        let mut value = VERSION.to_vec();
        for (who, rights) in &self.rights {
            let (tag, id) = match *who {
                AclSubject::Owner => (0x01u16, NO_ID),
                AclSubject::User(id) => (0x02, id),
                AclSubject::OwningGroup => (0x04, NO_ID),
                AclSubject::Group(id) => (0x08, id),
                AclSubject::Mask => (0x10, NO_ID),
                AclSubject::Other => (0x20, NO_ID),
            };
            value.extend([&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat());
        }
        Attribute { name: name.to_vec(), value }
    }

    /// With numbers only: the archive may come from a system where they have other names.
    fn to_text(&self) -> String {
        let rules = self.rights.iter().map(|(who, rights)| {
            let who = match who {
                AclSubject::Owner => "user:".to_owned(),
                AclSubject::User(id) => format!("user:{id}"),
                AclSubject::OwningGroup => "group:".to_owned(),
                AclSubject::Group(id) => format!("group:{id}"),
                AclSubject::Mask => "mask:".to_owned(),
                AclSubject::Other => "other:".to_owned(),
            };
            let letters = LETTERS.map(|(letter, bit)| if rights & bit == 0 { '-' } else { char::from(letter) });
            format!("{who}:{}", String::from_iter(letters))
        });
        rules.collect::<Vec<_>>().join(",")
    }

    fn rights_of(&self, who: AclSubject) -> u16 {
        self.rights.get(&who).copied().unwrap_or(ALL_RIGHTS)
    }

    /// Whose rights the mode shows, each with its place there.
    fn shown_in_mode(&self) -> [(AclSubject, u32); 3] {
        let group =
            if self.rights.contains_key(&AclSubject::Mask) { AclSubject::Mask } else { AclSubject::OwningGroup };
        [(AclSubject::Owner, 6), (group, 3), (AclSubject::Other, 0)]
    }

    fn mode(&self) -> u32 {
        self.shown_in_mode().iter().map(|&(who, shift)| u32::from(self.rights_of(who)) << shift).sum()
    }
}

fn rights_in(mode: u32, shift: u32) -> u16 {
    (mode >> shift) as u16 & ALL_RIGHTS
}

/// Adds the entry's ACLs as text, and returns the mode for its header. That shows the group's own
/// rights and not the mask, or a reader that passes over ACLs would give the group too much.
pub fn write(entry: &Entry, records: &mut PaxRecords) -> u32 {
    let mut mode = entry.mode();
    if let Some(mut acl) = Acl::from_attribute(entry, ACCESS_ATTRIBUTE) {
        // Where the two differ, the mode counts, as it does in `extract`.
        acl.rights.extend(acl.shown_in_mode().map(|(who, shift)| (who, rights_in(mode, shift))));
        records.add(ACCESS_KEY, acl.to_text());
        mode &= !0o070 | u32::from(acl.rights_of(AclSubject::OwningGroup)) << 3;
    }
    if let Some(acl) = Acl::from_attribute(entry, DEFAULT_ATTRIBUTE) {
        records.add(DEFAULT_KEY, acl.to_text());
    }
    mode
}

/// A rule for a user or group that has no number here.
struct UnresolvedRule {
    name: Vec<u8>,
    is_user: bool,
    rights: u16,
}

/// Reads ACLs from text. It remembers names, as looking one up may ask a server.
#[derive(Default)]
pub struct AclReader {
    /// By whether it is a user's, and the name.
    ids: HashMap<(bool, Vec<u8>), Option<u32>>,
}

impl AclReader {
    /// Gives the entry the ACLs of its records, and the mode that goes with them. Returns what was lost.
    pub fn apply(&mut self, records: &PaxRecords, entry: &mut Entry) -> Vec<String> {
        let mut losses = Vec::new();
        if entry.kind() == EntryKind::Symlink {
            return losses;
        }
        if records.get("SCHILY.acl.ace").is_some() {
            losses.push("packed without its NFSv4 ACL, which an archive cannot hold".to_owned());
        }
        // Solaris has both lists in one text.
        let (mut defaults, access): (Vec<_>, Vec<_>) =
            rules(records, ACCESS_KEY).partition(|rule| rule.starts_with(b"d"));
        defaults.extend(rules(records, DEFAULT_KEY));
        if entry.kind() != EntryKind::Directory {
            defaults.clear();
        }
        for (name, title, rules) in [(DEFAULT_ATTRIBUTE, "default ACL", defaults), (ACCESS_ATTRIBUTE, "ACL", access)] {
            if rules.is_empty() {
                continue;
            }
            let acl = match (self.parse(&rules, entry.mode()), Acl::from_attribute(entry, name)) {
                (Some((acl, unresolved)), _) if unresolved.is_empty() => acl,
                (_, Some(by_number)) => by_number,
                (Some((mut acl, unresolved)), None) => {
                    for rule in &unresolved {
                        losses.push(leave_out(rule, &mut acl, title));
                    }
                    acl
                }
                (None, None) => {
                    losses.push(format!("its {title} is not valid, and was replaced by rights for the owner alone"));
                    let rights = [
                        (AclSubject::Owner, rights_in(entry.mode(), 6)),
                        (AclSubject::OwningGroup, 0),
                        (AclSubject::Other, 0),
                    ];
                    Acl { rights: rights.into() }
                }
            };
            if name == ACCESS_ATTRIBUTE {
                entry.mode = entry.mode & !0o777 | acl.mode();
            }
            if let Some(extra) = &mut entry.extra {
                extra.attributes.retain(|attribute| attribute.name != name);
            }
            // An ACL without a mask says no more than the mode does.
            if name == DEFAULT_ATTRIBUTE || acl.rights.contains_key(&AclSubject::Mask) {
                entry.extra_mut().attributes.push(acl.to_attribute(name));
            }
        }
        losses
    }

    /// A rule is `[default:]tag:name:rights[:number]`.
    fn parse(&mut self, rules: &[&[u8]], mode: u32) -> Option<(Acl, Vec<UnresolvedRule>)> {
        if rules.len() > MOST_RULES {
            return None;
        }
        let mut acl = Acl::default();
        acl.rights.extend(acl.shown_in_mode().map(|(who, shift)| (who, rights_in(mode, shift))));
        let mut unresolved = Vec::new();
        let mut group_class = None;
        for &rule in rules {
            let rule = ["default:", "default", "d:"]
                .iter()
                .find_map(|word| rule.strip_prefix(word.as_bytes()))
                .unwrap_or(rule);
            let fields: Vec<_> = rule.splitn(5, |&byte| byte == b':').map(<[u8]>::trim_ascii).collect();
            let (tag, name, rights, number) = match fields[..] {
                [tag, rights] => (tag, &b""[..], rights, None),
                [tag, name, rights] => (tag, name, rights, None),
                [tag, name, rights, number] => (tag, name, rights, parse_id(number)),
                _ => return None,
            };
            let rights = parse_rights(rights)?;
            let who = match (tag, name) {
                (b"user" | b"u", b"") => AclSubject::Owner,
                (b"group" | b"g", b"") => AclSubject::OwningGroup,
                (b"mask" | b"m", b"") => AclSubject::Mask,
                (b"other" | b"o", b"") => AclSubject::Other,
                (b"user" | b"u" | b"group" | b"g", _) => {
                    let is_user = tag.starts_with(b"u");
                    let name = unescape(name);
                    *group_class.get_or_insert(0) |= rights;
                    match parse_id(&name).or_else(|| self.look_up(is_user, &name)).or(number) {
                        Some(id) if is_user => AclSubject::User(id),
                        Some(id) => AclSubject::Group(id),
                        None => {
                            unresolved.push(UnresolvedRule { name, is_user, rights });
                            continue;
                        }
                    }
                }
                _ => return None,
            };
            // Two names may come to one number here, which then gets only what both had.
            let is_named = matches!(who, AclSubject::User(_) | AclSubject::Group(_));
            acl.rights.insert(who, if is_named { rights & acl.rights_of(who) } else { rights });
        }
        if let Some(named) = group_class {
            let needed = named | acl.rights_of(AclSubject::OwningGroup);
            acl.rights.entry(AclSubject::Mask).or_insert(needed);
        }
        Some((acl, unresolved))
    }

    fn look_up(&mut self, is_user: bool, name: &[u8]) -> Option<u32> {
        *self
            .ids
            .entry((is_user, name.to_vec()))
            .or_insert_with(|| if is_user { user_id(name) } else { group_id(name) })
    }
}

/// Makes up for a rule that is dropped, and returns the message that says so. The rule may have denied rights, and
/// its subject now falls under the rules for groups or others. Those are narrowed to what the rule allowed.
fn leave_out(rule: &UnresolvedRule, acl: &mut Acl, title: &str) -> String {
    let mask = acl.rights_of(AclSubject::Mask);
    let mut has_narrowed = false;
    for (who, rights) in acl.rights.range_mut(AclSubject::OwningGroup..) {
        let kept = match who {
            AclSubject::Other => rule.rights & mask,
            AclSubject::OwningGroup | AclSubject::Group(_) if rule.is_user => rule.rights | !mask,
            _ => continue,
        };
        has_narrowed |= *rights & !kept != 0;
        *rights &= kept;
    }
    format!(
        "packed without the rule in its {title} for {} {}, who is unknown here{}",
        if rule.is_user { "user" } else { "group" },
        escape(&rule.name),
        if has_narrowed { "; others lose the rights that this rule denied" } else { "" }
    )
}

/// GNU tar ends rules with line breaks and may add comments; star and bsdtar put commas between them.
fn rules<'a>(records: &'a PaxRecords, key: &str) -> impl Iterator<Item = &'a [u8]> {
    let lines = records.get(key).unwrap_or_default().split(|&byte| byte == b'\n');
    lines
        .flat_map(|line| line.split(|&byte| byte == b','))
        .map(without_comment)
        .filter(|rule| !rule.is_empty())
        .take(2 * MOST_RULES + 1)
}

/// A `#` inside a name starts no comment.
fn without_comment(rule: &[u8]) -> &[u8] {
    /// Each try scans the rest of the rule, so their number is bounded.
    const MOST_TRIES: usize = 8;
    let starts_comment = |&at: &usize| at == 0 || rule[at - 1].is_ascii_whitespace() || !rule[at..].contains(&b':');
    rule[..memchr::memchr_iter(b'#', rule).take(MOST_TRIES).find(starts_comment).unwrap_or(rule.len())].trim_ascii()
}

fn parse_id(text: &[u8]) -> Option<u32> {
    str::from_utf8(text).ok()?.parse().ok().filter(|&id| id != NO_ID)
}

fn parse_rights(text: &[u8]) -> Option<u16> {
    let bit = |byte| LETTERS.iter().find(|&&(letter, _)| letter == byte).map(|&(_, bit)| bit);
    text.iter().filter(|&&byte| byte != b'-').try_fold(0, |rights, &byte| Some(rights | bit(byte)?))
}

/// libacl writes a space as `\040`, and doubles a backslash.
fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut name = Vec::new();
    loop {
        let (byte, rest) = match text {
            [b'\\', high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7', rest @ ..] => {
                ((high - b'0') << 6 | (middle - b'0') << 3 | (low - b'0'), rest)
            }
            [b'\\', byte @ b'\\', rest @ ..] | [byte, rest @ ..] => (*byte, rest),
            [] => return name,
        };
        name.push(byte);
        text = rest;
    }
}
