//! Finds entries on disk again, by descriptor.

use super::Root;
use crate::format::entry::components;
use crate::platform::bytes_of;
use crate::platform::folders::{Folders, open_folder};
use crate::platform::listing::open_folder_behind;
use crate::platform::node::Folder;
use std::io;
use std::sync::Arc;

/// Opens the folders that hold found entries, and keeps the last way open for the next.
pub struct Locator<'a> {
    pub roots: &'a [Root],
    /// For the root last used: its number, and the folders below its parent.
    open: Option<(usize, Folders)>,
    /// Where links are followed: the names that lead from that parent to the folder last reached, and that folder.
    followed: Option<(Vec<Vec<u8>>, Folder)>,
}

impl<'a> Locator<'a> {
    pub fn new(roots: &'a [Root]) -> Self {
        Self { roots, open: None, followed: None }
    }

    /// The folder that holds an entry, and the entry's name in it.
    pub fn locate<'p>(&mut self, number: usize, stored_path: &'p [u8]) -> io::Result<(Folder, &'p [u8])>
    where
        'a: 'p,
    {
        let mut names = self.names(number, stored_path);
        let name = names.next_back().unwrap_or(b".");
        Ok((self.reach(number, names)?, name))
    }

    /// The folder that an entry is.
    pub fn enter(&mut self, number: usize, stored_path: &[u8]) -> io::Result<Folder> {
        self.reach(number, self.names(number, stored_path))
    }

    fn names<'p>(
        &self,
        number: usize,
        stored_path: &'p [u8],
    ) -> impl DoubleEndedIterator<Item = &'p [u8]> + Clone + use<'p>
    where
        'a: 'p,
    {
        let root = &self.roots[number];
        let (_, name) = root.place();
        [bytes_of(name)].into_iter().chain(components(root.inner(stored_path)))
    }

    fn reach<'p>(&mut self, number: usize, names: impl Iterator<Item = &'p [u8]> + Clone) -> io::Result<Folder> {
        let (parent, _) = self.roots[number].place();
        let has_same_parent =
            |open: usize| open == number || matches!(self.roots[open].place(), (other, _) if other == parent);
        let folders = match &mut self.open {
            Some((open, folders)) if has_same_parent(*open) => folders,
            other => {
                *other = None;
                self.followed = None;
                let (_, folders) = other.insert((number, Folders::new(open_folder(parent)?)));
                folders
            }
        };
        if !self.roots[number].follows_links {
            return folders.reach(names);
        }
        let is_on_the_way = |way: &[Vec<u8>]| names.clone().take(way.len()).eq(way.iter().map(Vec::as_slice));
        let (mut way, mut folder) = match self.followed.take() {
            Some((way, folder)) if is_on_the_way(&way) => (way, folder),
            _ => (Vec::new(), folders.reach(std::iter::empty())?),
        };
        for name in names.skip(way.len()) {
            folder = open_folder_behind(&folder, name)?;
            way.push(name.to_vec());
        }
        self.followed = Some((way, Arc::clone(&folder)));
        Ok(folder)
    }
}
