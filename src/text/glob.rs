//! Wildcards over characters. The glob crates match bytes, or only valid UTF-8, and names may be either.

use super::character::split_character;
use super::class::CharacterClass;
use std::collections::HashMap;

/// Whether `*`, `?` and `[...]` match a `/`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Slashes {
    /// As in git.
    Separate,
    /// As in tar.
    Ordinary,
}

/// One element of a pattern.
enum GlobToken {
    Literal(Vec<u8>),
    /// `?` or `[...]`.
    One(CharacterClass),
    /// Any characters within one name.
    Star,
    /// Any characters, `/` too.
    Anything,
    /// Any number of whole folders.
    Folders,
}

/// How far a match has come: the number of the next token, and the text that is left.
#[derive(Clone, Copy)]
struct GlobCursor<'t> {
    token: usize,
    text: &'t [u8],
}

/// A parsed pattern, which must match the whole of a text.
pub struct Glob {
    tokens: Vec<GlobToken>,
    slashes: Slashes,
}

pub fn is_special(byte: &u8) -> bool {
    b"*?[\\".contains(byte)
}

/// A pattern that matches only `text`.
pub fn quote(text: &[u8]) -> Vec<u8> {
    let mut pattern = Vec::with_capacity(text.len());
    for byte in text {
        if is_special(byte) {
            pattern.push(b'\\');
        }
        pattern.push(*byte);
    }
    pattern
}

impl Glob {
    /// `None` for an unclosed `[` or a last `\`, which match nothing in git.
    pub fn new(pattern: &[u8], slashes: Slashes) -> Option<Self> {
        let mut tokens = Vec::new();
        let mut rest = pattern;
        while let Some((&first, after)) = rest.split_first() {
            let starts_name = matches!(pattern[..pattern.len() - rest.len()], [] | [.., b'/']);
            let stars = rest.iter().take_while(|&&byte| byte == b'*').count();
            let token;
            (token, rest) = match (first, &rest[stars..]) {
                (b'*', [b'/', after @ ..]) if stars > 1 && starts_name => (GlobToken::Folders, after),
                (b'*', []) if stars > 1 && starts_name => (GlobToken::Anything, &[][..]),
                (b'*', after) if slashes == Slashes::Ordinary => (GlobToken::Anything, after),
                (b'*', after) => (GlobToken::Star, after),
                (b'?', _) => (GlobToken::One(CharacterClass::ANY), after),
                (b'[', _) => CharacterClass::parse(after).map(|(class, after)| (GlobToken::One(class), after))?,
                (b'\\', _) => (GlobToken::Literal(vec![*after.first()?]), &after[1..]),
                _ => (GlobToken::Literal(vec![first]), after),
            };
            match (tokens.last_mut(), token) {
                (Some(GlobToken::Literal(run)), GlobToken::Literal(more)) => run.extend(more),
                (_, token) => tokens.push(token),
            }
        }
        Some(Self { tokens, slashes })
    }

    /// Only the latest star of each kind is ever widened, so no pattern takes exponential time.
    pub fn matches(&self, text: &[u8]) -> bool {
        if matches!(self.tokens.last(), Some(GlobToken::Literal(end)) if !text.ends_with(end)) {
            return false;
        }
        // Where matching goes on after the latest star of each kind.
        let mut in_name = None;
        let mut across_names = None;
        let mut cursor = GlobCursor { token: 0, text };
        loop {
            let GlobCursor { token, text } = cursor;
            let rest = match self.tokens.get(token) {
                None if text.is_empty() => return true,
                None => None,
                Some(GlobToken::Literal(run)) => text.strip_prefix(&run[..]),
                Some(GlobToken::One(_)) if self.slashes == Slashes::Separate && text.starts_with(b"/") => None,
                Some(GlobToken::One(class)) => {
                    split_character(text).filter(|&(character, _)| class.holds(character)).map(|(_, rest)| rest)
                }
                Some(GlobToken::Star) => {
                    in_name = Some(GlobCursor { token: token + 1, text });
                    Some(text)
                }
                Some(GlobToken::Anything | GlobToken::Folders) => {
                    in_name = None;
                    across_names = Some(GlobCursor { token: token + 1, text });
                    Some(text)
                }
            };
            if let Some(rest) = rest {
                cursor = GlobCursor { token: token + 1, text: rest };
            } else if let Some(wider) = in_name.and_then(|star| self.widen(star)) {
                in_name = Some(wider);
                cursor = wider;
            } else if let Some(wider) = across_names.and_then(|star| self.widen(star)) {
                in_name = None;
                across_names = Some(wider);
                cursor = wider;
            } else {
                return false;
            }
        }
    }

    /// Lets the star before `after_star` take one more character or folder, if it may.
    fn widen<'t>(&self, after_star: GlobCursor<'t>) -> Option<GlobCursor<'t>> {
        let GlobCursor { token, text } = after_star;
        let rest = match self.tokens[token - 1] {
            GlobToken::Folders => &text[memchr::memchr(b'/', text)? + 1..],
            GlobToken::Star if text.starts_with(b"/") => return None,
            _ => split_character(text).map(|(_, rest)| rest)?,
        };
        Some(GlobCursor { token, text: rest })
    }
}

/// Numbered globs. Those without wildcards are looked up, so a long list of names costs little.
#[derive(Default)]
pub struct Globs {
    /// By the one text that they match, the numbers of the globs without wildcards.
    literals: HashMap<Vec<u8>, Vec<usize>>,
    others: Vec<(Glob, usize)>,
}

impl Globs {
    pub fn add(&mut self, pattern: &[u8], slashes: Slashes, number: usize) {
        let Some(glob) = Glob::new(pattern, slashes) else { return };
        match &glob.tokens[..] {
            [] => (),
            [GlobToken::Literal(name)] => self.literals.entry(name.clone()).or_default().push(number),
            _ => self.others.push((glob, number)),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.literals.is_empty() && self.others.is_empty()
    }

    /// The numbers of the globs that match `text`.
    pub fn matching(&self, text: &[u8]) -> impl Iterator<Item = usize> {
        let by_wildcard = self.others.iter().filter(|(glob, _)| glob.matches(text)).map(|(_, number)| number);
        self.literals.get(text).into_iter().flatten().chain(by_wildcard).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(pattern: &[u8], text: &[u8], slashes: Slashes) -> bool {
        Glob::new(pattern, slashes).is_some_and(|glob| glob.matches(text))
    }

    #[test]
    fn wildcards_take_characters() {
        for (pattern, text, expected) in [
            ("?", "é", true),
            ("??", "é", false),
            ("*??", "😀", false),
            ("[eé]", "é", true),
            ("[eé]", "è", false),
            ("[!é]", "è", true),
            ("[а-я]", "ж", true),
            ("[[:upper:]]", "É", true),
            ("[]-]", "-", true),
            ("[a", "[a", false),
        ] {
            assert_eq!(matches(pattern.as_bytes(), text.as_bytes(), Slashes::Separate), expected, "{pattern} {text}");
        }
        assert!(matches(b"caf?.*", b"caf\xe9.\xff", Slashes::Separate));
        assert!(!matches("caf[é]".as_bytes(), b"caf\xe9", Slashes::Separate));
    }

    #[test]
    fn slashes_stop_wildcards_only_for_git() {
        for (pattern, text, by_git, by_tar) in [
            ("a/*.c", "a/b/c.c", false, true),
            ("a?b", "a/b", false, true),
            ("a/**/b", "a/b", true, true),
            ("**/a*/b", "a/x/ab/b", true, true),
            ("**/b", "ab", false, false),
            ("a/**", "a", false, false),
        ] {
            let found =
                [Slashes::Separate, Slashes::Ordinary].map(|way| matches(pattern.as_bytes(), text.as_bytes(), way));
            assert_eq!(found, [by_git, by_tar], "{pattern} {text}");
        }
    }

    #[test]
    fn many_stars_do_not_hang() {
        let pattern = "**/*a*a*a/".repeat(30) + "b*";
        let text = "aaaaaaaa/".repeat(200);
        assert!(!matches(pattern.as_bytes(), text.as_bytes(), Slashes::Separate));
    }
}
