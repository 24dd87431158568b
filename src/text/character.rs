//! Splits names into characters, whether or not they are valid UTF-8.

/// The first character and what follows it. A byte that is not UTF-8 counts as one, beyond Unicode.
pub fn split_character(text: &[u8]) -> Option<(u32, &[u8])> {
    let (&first, rest) = text.split_first()?;
    if first.is_ascii() {
        return Some((first.into(), rest));
    }
    Some(match text[..text.len().min(4)].utf8_chunks().next()?.valid().chars().next() {
        Some(character) => (character.into(), &text[character.len_utf8()..]),
        None => (u32::from(char::MAX) + u32::from(first), rest),
    })
}
