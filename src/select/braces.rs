//! Expands `{a,b}` in a glob.

/// Each group multiplies the number of globs, so a short pattern could otherwise fill the memory.
const MOST_EXPANSIONS: usize = 4096;

/// `None` if there are too many. Braces that are escaped, in brackets or unpaired stay as they are.
pub fn expand(pattern: &[u8]) -> Option<Vec<Vec<u8>>> {
    let mut pending = vec![pattern.to_vec()];
    let mut finished = Vec::new();
    while let Some(pattern) = pending.pop() {
        let Some(marks) = first_group(&pattern) else {
            finished.push(pattern);
            continue;
        };
        if pending.len() + finished.len() + marks.len() > MOST_EXPANSIONS {
            return None;
        }
        let before = &pattern[..marks[0]];
        let after = &pattern[marks[marks.len() - 1] + 1..];
        pending.extend(marks.windows(2).map(|pair| [before, &pattern[pair[0] + 1..pair[1]], after].concat()));
    }
    Some(finished)
}

/// Where the first outermost group opens, has its commas, and closes.
fn first_group(pattern: &[u8]) -> Option<Vec<usize>> {
    let mut marks = Vec::new();
    let mut depth = 0;
    let mut at = 0;
    while let Some(&byte) = pattern.get(at) {
        match (byte, depth) {
            (b'\\', _) => at += 1,
            (b'[', _) => {
                at += pattern.get(at + 2..).and_then(|rest| memchr::memchr(b']', rest)).map_or(0, |end| end + 2)
            }
            (b'{', _) => {
                if depth == 0 {
                    marks.push(at);
                }
                depth += 1;
            }
            (b',', 1) => marks.push(at),
            (b'}', 1) => return Some([marks, vec![at]].concat()),
            (b'}', 2..) => depth -= 1,
            _ => (),
        }
        at += 1;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_nest_and_are_bounded() {
        let mut found = expand(br"{a,b{c,}}[{,}]\{").unwrap();
        found.sort();
        assert_eq!(found, [&br"a[{,}]\{"[..], br"b[{,}]\{", br"bc[{,}]\{"]);
        assert_eq!(expand(b"{a,b"), Some(vec![b"{a,b".to_vec()]));
        assert_eq!(expand("{a,b}".repeat(64).as_bytes()), None);
    }
}
