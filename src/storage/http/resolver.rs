//! Looks up hosts under the system's own time limits. For any other limit ureq starts a thread, and panics if it cannot.

use ureq::config::Config;
use ureq::http::Uri;
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::NextTimeout;

/// ureq's own resolver, without its time limit.
#[derive(Debug)]
pub struct SameThreadResolver;

impl Resolver for SameThreadResolver {
    fn resolve(&self, uri: &Uri, config: &Config, _: NextTimeout) -> Result<ResolvedSocketAddrs, ureq::Error> {
        DefaultResolver::default().resolve(uri, config, NextTimeout::default())
    }
}
