//! Walks the file system that a mount would serve.

use crate::MOST_OUTPUT;
use crate::archives::claims_much;
use eah_archive::fuzzing::{FileSystem, NodeId, NodeKind, ROOT, file_system};

const MOST_NODES: usize = 40;
/// What the format and the kernel take. They are stated here so that a wrong limit in the library shows.
const MOST_ATTRIBUTES: usize = 65_535;
const NAME_MAX: usize = 255;
const PATH_MAX: usize = 4096;

/// The first byte chooses the cache's size.
pub fn check(input: &[u8]) {
    let [cache, bytes @ ..] = input else { return };
    if claims_much(bytes) {
        return;
    }
    let Ok(files) = file_system(bytes, u64::from(*cache).pow(3)) else { return };
    let mut waiting = vec![ROOT];
    for _ in 0..MOST_NODES {
        let Some(node) = waiting.pop() else { return };
        assert!(node < files.node_count());
        let attributes = files.attributes(node);
        assert!(attributes.len() <= MOST_ATTRIBUTES && attributes.iter().all(|(name, _)| name.len() <= NAME_MAX));
        match files.status(node).kind {
            NodeKind::File => read(&*files, node),
            NodeKind::Symlink => assert!(files.link_target(node).is_some_and(|target| target.len() < PATH_MAX)),
            NodeKind::Folder => waiting.extend(children(&*files, node)),
            _ => (),
        }
    }
}

fn children(files: &dyn FileSystem, folder: NodeId) -> Vec<NodeId> {
    let checked = (0..MOST_NODES).map_while(|index| files.child(folder, index)).map(|(name, node)| {
        assert!(!matches!(name, b"" | b"." | b"..") && !name.contains(&b'/') && name.len() <= NAME_MAX);
        assert_eq!(files.find(folder, name), Some(node));
        assert!(files.status(node).kind != NodeKind::Folder || files.parent(node) == folder);
        node
    });
    checked.collect()
}

/// Parts agree with the whole, and holes read as zeros.
fn read(files: &dyn FileSystem, file: NodeId) {
    let status = files.status(file);
    if status.stored > MOST_OUTPUT as u64 {
        return;
    }
    let len = status.size.min(MOST_OUTPUT as u64);
    let middle = files.read(file, len / 3..len / 2);
    let Ok(whole) = files.read(file, 0..len) else { return };
    assert_eq!(middle.unwrap(), whole[len as usize / 3..len as usize / 2]);
    assert_eq!(whole.len() as u64, len);
    assert_eq!(files.read(file, len / 3..len).unwrap(), whole[len as usize / 3..]);
    assert!(files.read(file, status.size..status.size + 9).unwrap().is_empty());
    let wants_hole = true;
    if let Some(hole) = files.seek(file, 0, wants_hole).unwrap().filter(|&hole| hole < len) {
        let end = files.seek(file, hole, !wants_hole).unwrap().unwrap_or(len).min(len);
        assert!(whole[hole as usize..end as usize].iter().all(|&byte| byte == 0));
    }
}
