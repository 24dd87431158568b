//! How an archive is to be mounted.

/// Options for [`Archive::mount_with`](crate::Archive::mount_with). Start from the default and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MountOptions {
    /// Whether to show a folder for each version, named by its number, and a link `latest`.
    pub all_versions: bool,
    /// Whether other users may enter. The stored owners, modes and ACLs then decide what anybody may read, the user who
    /// mounts included. Users other than root need `user_allow_other` in `/etc/fuse.conf`.
    pub allow_other: bool,
}
