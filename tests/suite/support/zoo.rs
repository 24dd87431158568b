//! A tree with one of everything.

use super::{Scratch, data, is_root, skip};
use rustix::fs::{XattrFlags, setxattr};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// Builds it as `zoo`.
pub fn build(scratch: &Scratch) {
    let names: [&[u8]; 9] = [
        b"caf\xe9",
        b"\x93\xfa\x96\x7b\x95\x5c",
        "caf\u{e9}".as_bytes(),
        "cafe\u{301}".as_bytes(),
        b"new\nline",
        b"back\\slash",
        b"-rf",
        &[b'n'; 255],
        b"\x1b[31mred",
    ];
    for name in names {
        scratch.write(Path::new("zoo/names").join(OsStr::from_bytes(name)), name);
    }
    scratch.write("zoo/prose.txt", data::prose(1, 150_000));
    scratch.write("zoo/noise", data::random(2, 70_000));
    scratch.ok(r#"
        cd zoo
        mkdir -p empty locked/inner "deep/$(printf 'folder-%d/' {1..20})"
        : > nothing; ln nothing nothing-too
        cp prose.txt copy.txt; ln prose.txt locked/link; ln copy.txt locked/inner/copy-link
        ln -s nowhere dangling; ln -s /etc/passwd absolute; ln -s loop loop; ln -s ../prose.txt locked/up
        ln -s "$(printf 'long/%.0s' {1..40})" long-target; ln -P dangling dangling-too
        mkfifo -m 640 pipe; ln pipe pipe-too
        truncate -s 1M holes; echo middle >> holes; truncate -s 3M holes; cp --sparse=always holes holes-copy
        truncate -s 100K only-hole
        echo a > set-id; chmod 6755 set-id; chmod 1777 empty; echo b > locked/read-only
        touch -d '1931-05-06 07:08:09' noise; touch -d '2200-01-02 03:04:05.000000001' nothing
        touch -h -d '2001-02-03 04:05:06.123456789' dangling empty
    "#);
    for (path, name, value) in [
        ("prose.txt", "user.note", &b"two\nlines\0and=more"[..]),
        ("locked/read-only", "user.a", b"1"),
        ("locked", "user.b", b"2"),
    ] {
        if setxattr(scratch.path("zoo").join(path), name, value, XattrFlags::empty()).is_err() {
            skip("the temporary folder has no extended attributes");
        }
    }
    if is_root() {
        scratch.ok("cd zoo; chown -h 1234:3000000 set-id loop locked; chmod 6755 set-id");
    }
    if scratch.run("cd zoo; mknod -m 600 char c 1 3; mknod -m 660 block b 7 200").code != Some(0) {
        skip("owners and device nodes need root");
    }
    scratch.ok("cd zoo; chmod 444 locked/read-only; chmod 555 locked/inner locked");
}
