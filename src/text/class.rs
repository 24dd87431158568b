//! A glob's `[...]`.

use super::character::split_character;
use std::ops::RangeInclusive;

/// Whether a character belongs to a named class, such as `[:alpha:]`.
type CharacterTest = fn(char) -> bool;

/// The characters that one `[...]` or `?` matches.
pub struct CharacterClass {
    is_negated: bool,
    ranges: Vec<RangeInclusive<u32>>,
    /// One for each `[:name:]`.
    named: Vec<CharacterTest>,
}

fn named(name: &[u8]) -> Option<CharacterTest> {
    Some(match name {
        b"alnum" => char::is_alphanumeric,
        b"alpha" => char::is_alphabetic,
        b"blank" => |character| matches!(character, ' ' | '\t'),
        b"cntrl" => char::is_control,
        b"digit" => |character| character.is_ascii_digit(),
        b"graph" => |character| !character.is_control() && !character.is_whitespace(),
        b"lower" => char::is_lowercase,
        b"print" => |character| !character.is_control(),
        b"punct" => |character| character.is_ascii_punctuation(),
        b"space" => char::is_whitespace,
        b"upper" => char::is_uppercase,
        b"xdigit" => |character| character.is_ascii_hexdigit(),
        _ => return None,
    })
}

/// Splits `[:name:]` off the start.
fn split_name(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let inside = text.strip_prefix(b"[:")?;
    let end = memchr::memchr(b']', inside)?;
    Some((inside[..end].strip_suffix(b":")?, &inside[end + 1..]))
}

fn split_member(text: &[u8]) -> Option<(u32, &[u8])> {
    split_character(text.strip_prefix(b"\\").unwrap_or(text))
}

impl CharacterClass {
    pub const ANY: Self = Self { is_negated: true, ranges: Vec::new(), named: Vec::new() };

    /// Takes what follows the `[`, and returns what follows the `]`.
    pub fn parse(text: &[u8]) -> Option<(Self, &[u8])> {
        let mut class = Self { is_negated: matches!(text, [b'!' | b'^', ..]), ..Self::ANY };
        let mut rest = &text[usize::from(class.is_negated)..];
        loop {
            if let Some((name, after)) = split_name(rest) {
                class.named.push(named(name)?);
                rest = after;
            } else {
                let (first, after) = split_member(rest)?;
                let last;
                (last, rest) = match after {
                    [b'-', end @ ..] if !end.starts_with(b"]") => split_member(end)?,
                    _ => (first, after),
                };
                // In git, a range that runs backwards still holds its first character.
                class.ranges.push(first..=last.max(first));
            }
            if let Some(after) = rest.strip_prefix(b"]") {
                return Some((class, after));
            }
        }
    }

    pub fn holds(&self, character: u32) -> bool {
        let is_listed = self.ranges.iter().any(|range| range.contains(&character))
            || self.named.iter().any(|&test| char::from_u32(character).is_some_and(test));
        is_listed != self.is_negated
    }
}
