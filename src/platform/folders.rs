//! Reaches folders below a root by descriptor, one name at a time, never through a link.

use super::descriptors::DescriptorPermit;
use super::node::Folder;
use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

pub use super::system::folders::{descend, open_folder};

/// Of the way to the last folder reached, at most so many levels stay open. Few trees are deeper.
const OPEN_LEVELS: usize = 16;

/// Opens folders below one root, and keeps the way to the last one open. It needs two descriptors beside the root's,
/// and holds more only while it gets permits.
pub struct Folders {
    root: Folder,
    /// The names that lead to the last folder reached.
    way: Vec<Vec<u8>>,
    /// The last folders on that way.
    open: VecDeque<Folder>,
    /// One for each open folder but the last.
    permits: Vec<DescriptorPermit>,
}

impl Folders {
    pub fn new(root: Folder) -> Self {
        Self { root, way: Vec::new(), open: VecDeque::new(), permits: Vec::new() }
    }

    /// The folder at the end of `names`.
    pub fn reach<'a>(&mut self, names: impl Iterator<Item = &'a [u8]> + Clone) -> io::Result<Folder> {
        let shared = self.way.iter().zip(names.clone()).take_while(|(known, name)| known == name).count();
        self.open.truncate(self.open.len().saturating_sub(self.way.len() - shared));
        self.permits.truncate(self.open.len().saturating_sub(1));
        self.way.truncate(if self.open.is_empty() { 0 } else { shared });
        let mut folder = Arc::clone(self.open.back().unwrap_or(&self.root));
        for name in names.skip(self.way.len()) {
            folder = descend(&folder, name)?;
            if (1..OPEN_LEVELS).contains(&self.open.len()) {
                self.permits.extend(DescriptorPermit::take());
            }
            if self.open.len() > self.permits.len() {
                self.open.pop_front();
            }
            self.way.push(name.to_vec());
            self.open.push_back(Arc::clone(&folder));
        }
        Ok(folder)
    }
}
