//! All that an archive should keep of a tree.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// A description of each path below a root.
pub type Snapshot = BTreeMap<PathBuf, String>;

pub fn take(root: &Path) -> Snapshot {
    let mut snapshot = Snapshot::new();
    visit(root, Path::new(""), &mut snapshot, &mut HashMap::new());
    snapshot
}

fn visit(path: &Path, name: &Path, snapshot: &mut Snapshot, first_names: &mut HashMap<u64, PathBuf>) {
    let status = path.symlink_metadata().unwrap();
    let content = if status.is_file() {
        Some(fs::read(path).map(|bytes| (bytes.len(), crc32fast::hash(&bytes))).ok())
    } else {
        None
    };
    let description = format!(
        "mode {:o}, owner {}:{}, time {}.{:09}, device {}, content {content:?}, target {:?}, first name {:?}, attributes {:?}",
        status.mode(),
        status.uid(),
        status.gid(),
        status.mtime(),
        status.mtime_nsec(),
        status.rdev(),
        fs::read_link(path).ok(),
        first_names.entry(status.ino()).or_insert(name.to_owned()),
        attributes(path),
    );
    snapshot.insert(name.to_owned(), description);
    if status.is_dir() {
        let mut children: Vec<_> =
            fs::read_dir(path).into_iter().flatten().map(|entry| entry.unwrap().file_name()).collect();
        children.sort();
        for child in &children {
            visit(&path.join(child), &name.join(child), snapshot, first_names);
        }
    }
}

fn attributes(path: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut names = vec![0; 4096];
    let len = rustix::fs::llistxattr(path, &mut names[..]).unwrap_or(0);
    let read = |name: &[u8]| {
        let mut value = vec![0; 4096];
        let len = rustix::fs::lgetxattr(path, name, &mut value[..]).unwrap();
        (String::from_utf8_lossy(name).into_owned(), value[..len].to_vec())
    };
    names[..len].split(|&byte| byte == 0).filter(|name| !name.is_empty()).map(read).collect()
}

#[track_caller]
pub fn assert_equal(expected: &Snapshot, found: &Snapshot) {
    for name in expected.keys().chain(found.keys()) {
        assert_eq!(expected.get(name), found.get(name), "{name:?}");
    }
}
