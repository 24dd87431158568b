//! What is checked of entries before they go into another program's archive.

use crate::format::entry::{Entry, EntryKind};
use crate::report::{MessageKind, Report};

/// Reports and drops the entries that another program would write, or link to, outside its destination.
pub fn without_escaping_paths(entries: &[Entry], chosen: Vec<usize>, report: &mut Report<'_>) -> Vec<usize> {
    let mut safe = Vec::with_capacity(chosen.len());
    for index in chosen {
        let entry = &entries[index];
        let has_safe_target = entry.kind() != EntryKind::HardLink
            || entry.link_target().is_some_and(|target| Entry::file(target).is_confined());
        if entry.is_confined() && has_safe_target {
            safe.push(index);
        } else {
            let text = "not written: its path leads outside the destination";
            report.problem(MessageKind::NotRestored, entry.path(), text);
        }
    }
    safe
}
