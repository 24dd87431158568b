//! Spells paths so that Windows can hold them, and tell them apart.
//!
//! Every name stays one name in its folder: no spelling has a separator, a drive, a stream or a device in it.

use crate::format::entry::{Entry, EntryKind, components};
use crate::text::join;
use std::collections::HashMap;
use std::collections::hash_map::Entry as Slot;
use std::fmt::Write;
use unicode_normalization::UnicodeNormalization;

/// In UTF-16 units.
const LONGEST_NAME: usize = 255;
/// In bytes. It leaves room for a number and an ending.
const LONGEST_STEM: usize = 220;
/// Anything longer after the last dot is not taken for an extension.
const LONGEST_ENDING: usize = 16;
/// Eight characters, a dot, and three more.
const LONGEST_SHORT_NAME: usize = 12;
/// Stands for the destination, as the number of a folder.
const TOP: usize = usize::MAX;

const UNFIT: &str = "Windows cannot hold its name";
const TAKEN: &str = "Windows takes its name for another entry's";
const ALIAS: &str = "Windows takes its name for the short one of another file";

fn is_device(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or_default().trim_end_matches(' ').to_ascii_uppercase();
    let port = stem.strip_prefix("COM").or(stem.strip_prefix("LPT"));
    ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&&stem[..])
        || port.is_some_and(|port| port.chars().count() == 1 && "0123456789¹²³".contains(port))
}

/// What Windows forbids becomes `%XX`, and a device's name gets a `_` before it.
fn safe_spelling(name: &[u8]) -> String {
    let mut text = String::with_capacity(name.len());
    let push_hex = |text: &mut String, byte: u8| _ = write!(text, "%{byte:02X}");
    for chunk in name.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\0'..' ' | '<' | '>' | ':' | '"' | '\\' | '|' | '?' | '*' => push_hex(&mut text, character as u8),
                _ => text.push(character),
            }
        }
        for &byte in chunk.invalid() {
            push_hex(&mut text, byte);
        }
    }
    if let Some(&last @ (b'.' | b' ')) = text.as_bytes().last() {
        text.pop();
        push_hex(&mut text, last);
    }
    if is_device(&text) {
        text.insert(0, '_');
    }
    let is_too_long = if text.as_bytes() == name { text.encode_utf16().count() } else { text.len() } > LONGEST_NAME;
    if is_too_long { marked(&text, &format!("-{:08x}", crc32fast::hash(name))) } else { text }
}

/// Puts `mark` before the ending, and shortens the name if need be.
fn marked(name: &str, mark: &str) -> String {
    let dot = name.rfind('.').filter(|&dot| dot > 0 && name.len() - dot <= LONGEST_ENDING);
    let (stem, ending) = name.split_at(dot.unwrap_or(name.len()));
    [&stem[..stem.floor_char_boundary(LONGEST_STEM)], mark, ending].concat()
}

/// Equal for names that differ only in case. As on NTFS, one character never becomes two.
pub fn folded(name: &str) -> String {
    let upper = |character: char| Some(character.to_uppercase()).filter(|upper| upper.len() == 1)?.next();
    name.chars().map(|character| upper(character).unwrap_or(character)).collect()
}

/// Makes `folded` equal for names that differ only in case, in Unicode form, or in dots and spaces at the end.
pub fn fold_loosely(name: &[u8], folded: &mut Vec<u8>) {
    folded.clear();
    if name.is_ascii() {
        folded.extend(name.iter().map(u8::to_ascii_lowercase));
    } else {
        let text = String::from_utf8_lossy(name);
        let cased = text.nfkd().flat_map(char::to_lowercase).flat_map(char::to_uppercase);
        folded.extend(cased.flat_map(char::to_lowercase).nfkd().collect::<String>().bytes());
    }
    let padding = folded.iter().rev().take_while(|byte| b". ".contains(byte)).count();
    folded.truncate(folded.len() - padding);
}

/// FAT and NTFS give a long name a second one, such as `LONGNA~1.TXT`.
pub fn could_be_short_name(name: &[u8]) -> bool {
    name.len() <= LONGEST_SHORT_NAME && name.windows(2).any(|pair| pair[0] == b'~' && pair[1].is_ascii_alphanumeric())
}

fn spell_link_target(target: &[u8]) -> Vec<u8> {
    let spell = |(place, name): (usize, &[u8])| match name {
        b"" | b"." | b".." => name.to_vec(),
        [drive, b':'] if place == 0 && drive.is_ascii_alphabetic() => name.to_vec(),
        _ => safe_spelling(name).into_bytes(),
    };
    target.split(|&byte| byte == b'/').enumerate().map(spell).collect::<Vec<_>>().join(&b'/')
}

/// A file or folder that gets another name than it has in the archive.
#[derive(Debug, PartialEq)]
pub struct Respelled {
    pub path: Vec<u8>,
    pub name: String,
    pub cause: &'static str,
}

/// One name in one folder, as it is to be on disk.
struct SpelledName {
    spelling: String,
    /// Why it is not spelled as in the archive.
    cause: Option<&'static str>,
    /// Whether an entry with it has been restored, and any change to it mentioned.
    is_met: bool,
}

/// Gives each name a spelling that Windows can hold, and the same one each time.
#[derive(Default)]
pub struct Speller {
    /// So many names at the start of each path are left as they are, since they will be taken off.
    stripped: usize,
    names: Vec<SpelledName>,
    /// By the number of the folder's name, and the name in the archive.
    numbers: HashMap<(usize, Box<[u8]>), usize>,
    /// For each folder and folded spelling that is in use, how many names wanted it.
    taken: HashMap<(usize, String), usize>,
}

impl Speller {
    /// `None` where any name will do. The `known` entries get their spellings in their order, and
    /// so the same ones whichever of them are asked for.
    pub fn for_this_system(known: &[Entry], stripped: usize) -> Option<Self> {
        if cfg!(windows) { Some(Self::new(known, stripped)) } else { None }
    }

    pub fn new(known: &[Entry], stripped: usize) -> Self {
        let mut speller = Self { stripped, ..Self::default() };
        for entry in known.iter().filter(|entry| entry.is_confined()) {
            let mut folder = TOP;
            for name in components(entry.path()).skip(stripped) {
                folder = speller.number_of(folder, name);
            }
        }
        speller
    }

    fn number_of(&mut self, folder: usize, name: &[u8]) -> usize {
        if let Some(&number) = self.numbers.get(&(folder, name.into())) {
            return number;
        }
        let safe = safe_spelling(name);
        let spelling = self.take(folder, &safe);
        let cause = if safe.as_bytes() != name { Some(UNFIT) } else { (spelling != safe).then_some(TAKEN) };
        self.names.push(SpelledName { spelling, cause, is_met: false });
        self.numbers.insert((folder, name.into()), self.names.len() - 1);
        self.names.len() - 1
    }

    /// The `wanted` spelling if it is free, or else that with a number.
    fn take(&mut self, folder: usize, wanted: &str) -> String {
        loop {
            let count = self.taken.entry((folder, folded(wanted))).or_default();
            *count += 1;
            if *count == 1 {
                return wanted.to_owned();
            }
            let numbered = marked(wanted, &format!(" ({count})"));
            if let Slot::Vacant(slot) = self.taken.entry((folder, folded(&numbered))) {
                slot.insert(1);
                return numbered;
            }
        }
    }

    /// The entry as it is to be on disk, and the changed names in it that are met for the first time.
    /// `is_alias` says whether a path on disk ends in the short name of something else.
    pub fn spell(&mut self, mut entry: Entry, mut is_alias: impl FnMut(&[u8]) -> bool) -> (Entry, Vec<Respelled>) {
        let mut respelled = Vec::new();
        if entry.is_confined() {
            entry.path = self.spell_path(entry.path(), &mut is_alias, &mut respelled).into();
        }
        if let Some(target) = entry.link_target() {
            let spelled = match entry.kind() {
                EntryKind::Symlink => spell_link_target(target),
                _ if Entry::file(target).is_confined() => self.spell_path(target, &mut is_alias, &mut respelled),
                _ => target.to_vec(),
            };
            entry.extra_mut().link_target = Some(spelled.into());
        }
        (entry, respelled)
    }

    fn spell_path(
        &mut self,
        path: &[u8],
        is_alias: &mut dyn FnMut(&[u8]) -> bool,
        respelled: &mut Vec<Respelled>,
    ) -> Vec<u8> {
        let mut spelled = components(path).take(self.stripped).collect::<Vec<_>>().join(&b'/');
        let mut folder = TOP;
        for name in components(path).skip(self.stripped) {
            let number = self.number_of(folder, name);
            if !std::mem::replace(&mut self.names[number].is_met, true) {
                let spelling = self.names[number].spelling.clone();
                if could_be_short_name(spelling.as_bytes()) && is_alias(&join(&spelled, spelling.as_bytes())) {
                    let spelling = self.take(folder, &spelling.replace('~', "%7E"));
                    self.names[number] = SpelledName { spelling, cause: Some(ALIAS), is_met: true };
                }
                let SpelledName { spelling, cause, .. } = &self.names[number];
                let path = &path[..name.as_ptr_range().end.addr() - path.as_ptr().addr()];
                respelled.extend(cause.map(|cause| Respelled { path: path.to_vec(), name: spelling.clone(), cause }));
            }
            if !spelled.is_empty() {
                spelled.push(b'/');
            }
            spelled.extend(self.names[number].spelling.bytes());
            folder = number;
        }
        if spelled.is_empty() { path.to_vec() } else { spelled }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spell(speller: &mut Speller, path: impl AsRef<[u8]>) -> String {
        let (entry, _) = speller.spell(Entry::file(path), |path| path.ends_with(b"LONGNA~1"));
        String::from_utf8(entry.path().to_vec()).unwrap()
    }

    #[test]
    fn what_windows_would_misread_is_respelled() {
        for (path, expected) in [
            (&br"..\..\up"[..], "..%5C..%5Cup"),
            (b"C:/x", "C%3A/x"),
            (br"\\host\share", "%5C%5Chost%5Cshare"),
            (b"a:stream", "a%3Astream"),
            (b"d/CON/nul.txt", "d/_CON/_nul.txt"),
            (b"aux .tar.gz", "_aux .tar.gz"),
            ("com\u{b9}".as_bytes(), "_com\u{b9}"),
            (b".. /.../end.", "..%20/..%2E/end%2E"),
            (b"caf\xe9\n?", "caf%E9%0A%3F"),
            (b"d/LONGNA~1/x", "d/LONGNA%7E1/x"),
            (b"console/com10/.nul/OTHER~1/50%", "console/com10/.nul/OTHER~1/50%"),
            (b"../left/to/be:refused", "../left/to/be:refused"),
        ] {
            assert_eq!(spell(&mut Speller::default(), path), expected);
        }
    }

    #[test]
    fn names_that_collide_are_numbered_in_the_archives_order() {
        let paths = ["A/x", "README.md", "a/x", "a%3A", "a:", "readme (2).md", "readme.md", "\u{df}", "SS"];
        let mut speller = Speller::new(&paths.map(Entry::file), 0);
        let mut spelled: Vec<_> = paths.iter().rev().map(|path| spell(&mut speller, path)).collect();
        spelled.reverse();
        assert_eq!(
            spelled,
            ["A/x", "README.md", "a (2)/x", "a%3A", "a%3A (2)", "readme (2).md", "readme (3).md", "\u{df}", "SS"]
        );
    }

    #[test]
    fn each_change_is_told_once_and_links_follow_it() {
        let mut speller = Speller::new(&[], 1);
        let (_, respelled) = speller.spell(Entry::file("top:/a:/b"), |_| false);
        assert_eq!(respelled, [Respelled { path: b"top:/a:".to_vec(), name: "a%3A".to_owned(), cause: UNFIT }]);
        let (link, respelled) = speller.spell(Entry::hard_link("top:/a:/c", "top:/a:/b"), |_| false);
        assert_eq!((link.link_target(), &respelled[..]), (Some(&b"top:/a%3A/b"[..]), &[][..]));
        let (link, _) = speller.spell(Entry::symlink("top/l", "../x:y/nul"), |_| false);
        assert_eq!(link.link_target(), Some(&b"../x%3Ay/_nul"[..]));
    }

    #[test]
    fn any_names_come_out_safe_and_apart() {
        let mut rng = fastrand::Rng::with_seed(1);
        let parts = ["con", "CON", ".", " ", ":", "%3A", "\\", " (2)", "_", "\u{e9}", "\u{c9}", &"?".repeat(90)];
        let mut speller = Speller::default();
        let mut originals = HashMap::new();
        for _ in 0..20_000 {
            let name: String = (0..rng.usize(1..5)).map(|_| parts[rng.usize(..parts.len())]).collect();
            if name != "." && name != ".." {
                let spelled = spell(&mut speller, &name);
                assert_eq!(safe_spelling(spelled.as_bytes()), spelled, "{name}");
                assert_eq!(*originals.entry(folded(&spelled)).or_insert(name.clone()), name);
            }
        }
    }
}
