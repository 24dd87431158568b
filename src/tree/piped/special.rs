//! Turns the FIFOs and block devices that were named into files with their content.

use super::{PipeSource, PipedFile};
use crate::options::PackOptions;
use crate::platform::bytes_of;
use crate::platform::node::Status;
use crate::platform::paths::real_path;
use crate::text::join;
use crate::tree::roots::has_content_to_read;
use crate::tree::walk::DiskTree;
use std::path::Path;

/// What the walk has stored the named thing as, unless it has left it out. It may lie in another root.
fn stored_path(on_disk: &Path, tree: &DiskTree) -> Option<Vec<u8>> {
    let real = real_path(&Path::new(".").join(on_disk.parent()?)).ok()?.join(on_disk.file_name()?);
    let in_roots = tree.roots.iter().filter_map(|root| Some((root, real.strip_prefix(&root.real).ok()?)));
    in_roots.map(|(root, inner)| join(&root.stored, bytes_of(inner))).find(|path| tree.found_at(path).is_some())
}

/// Takes them out of what was found. They keep the order of `paths`, in which one program may write to them all.
pub fn take_special_files(paths: &[&Path], options: &PackOptions, tree: &mut DiskTree) -> Vec<PipedFile> {
    let mut files = Vec::new();
    for &given in paths {
        let on_disk = options.directory.as_deref().unwrap_or(Path::new("")).join(given);
        // The stable names of disks, as in /dev/disk/by-id, are links.
        if let Ok(Status { kind, owner, .. }) = Status::behind(&on_disk)
            && has_content_to_read(kind)
            && let Some(stored) = stored_path(&on_disk, tree)
        {
            tree.found.retain(|found| found.entry.path() != stored);
            files.push(PipedFile::new(given, &stored, owner, PipeSource::Path(on_disk)));
        }
    }
    files
}
