//! The names of temporary files. Each says which process made it, so that a later job can tell whether that has ended.

use crate::platform::system::process::machine_description;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

/// A hash, since others may be able to list the folder.
static THIS_MACHINE: LazyLock<String> =
    LazyLock::new(|| blake3::hash(&machine_description()).to_hex()[..12].to_owned());

/// `.eah-PROCESS-COUNT-MACHINE.tmp`, and never the same twice in one process.
pub fn next_name() -> String {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    format!(".eah-{}-{}-{}.tmp", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed), *THIS_MACHINE)
}

/// What a temporary file's name tells of the process that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Maker {
    /// It ran on this machine, under this id.
    Local(u32),
    /// It ran on another machine, or was of a release whose names do not say where.
    Unknown,
}

impl Maker {
    /// `None` if this program gives no file such a name.
    pub fn of(name: &[u8]) -> Option<Self> {
        let middle = str::from_utf8(name.strip_prefix(b".eah-")?).ok()?;
        // On Windows, this is a replaced file that was moved aside. It may be the only copy.
        if middle.ends_with(".tmp.old") {
            return Some(Self::Unknown);
        }
        let mut fields = middle.strip_suffix(".tmp")?.splitn(3, '-');
        let process = fields.next()?.parse().ok()?;
        let _count: u64 = fields.next()?.parse().ok()?;
        Some(if fields.next() == Some(&THIS_MACHINE) { Self::Local(process) } else { Self::Unknown })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_name_made_on_this_machine_has_a_known_maker() {
        let own = next_name();
        assert_eq!(Maker::of(own.as_bytes()), Some(Maker::Local(std::process::id())));
        for name in [".eah-7-0.tmp", ".eah-7-0-0123456789ab.tmp", &format!("{own}.old")] {
            assert_eq!(Maker::of(name.as_bytes()), Some(Maker::Unknown), "{name}");
        }
        for name in [".eah-notes.tmp", ".eah-7.tmp", "eah-7-0.tmp", &format!("{own}.saved")] {
            assert_eq!(Maker::of(name.as_bytes()), None, "{name}");
        }
    }
}
