//! Archives at URLs. Every server here is started by its test, on loopback.

mod commands;
mod faults;
mod proxies;
mod quirks;
mod real_servers;
mod requests;
pub mod server;

use crate::support::{Ran, Scratch, data};
use eah_archive::HttpSource;
use std::time::Duration;

/// Runs a script that knows no proxy, certificates or cloud account but those that it names.
fn run(scratch: &Scratch, script: &str) -> Ran {
    scratch.run(&format!(
        "unset {{http,https,all,no}}_proxy {{HTTP,HTTPS,ALL,NO}}_PROXY SSL_CERT_{{FILE,DIR}} ${{!AWS_@}}\n{script}"
    ))
}

fn source(url: &str) -> HttpSource {
    HttpSource::new(url).unwrap().without_proxy().with_back_off(Duration::ZERO)
}

/// A folder `tree`, packed as `a.eah`, whose bytes are returned too.
fn packed_tree() -> (Scratch, Vec<u8>) {
    let scratch = Scratch::new();
    scratch.write("tree/note.txt", "a note\n");
    for seed in 0..4 {
        scratch.write(format!("tree/{seed}.bin"), data::random(seed, 400_000));
    }
    scratch.ok("eah pack --fast tree -o a.eah");
    let bytes = scratch.read("a.eah");
    (scratch, bytes)
}
