//! Content that arrives on a descriptor which is named as a path.

use crate::support::{Scratch, data};
use std::io::Write;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

#[test]
fn a_named_descriptor_is_stored_as_a_file() {
    let scratch = Scratch::new();
    scratch.write("dump", data::prose(1, 3_000_000));
    for (command, name) in [
        ("cat dump | eah pack /dev/stdin -o a.eah", "stdin"),
        ("cat dump | eah pack --dereference --relative /dev/stdin dump -o a.eah", "stdin"),
        ("cat dump | eah update a.eah /dev/fd/0", "0"),
        ("eah pack /dev/stdin -o - < dump > a.eah", "stdin"),
        ("eah pack /dev/fd/7 -o a.eah 7< <(cat dump)", "7"),
    ] {
        scratch.ok(&format!("rm -f a.eah; {command}; eah verify a.eah; eah cat a.eah {name} | cmp - dump"));
    }
    let both = scratch.ok("eah pack <(echo one) <(echo two) -o b.eah; eah cat b.eah $(eah list b.eah) | sort");
    assert_eq!(both.text(), "one\ntwo\n");
}

#[test]
fn standard_input_may_be_a_socket_or_a_file_that_is_partly_read() {
    let scratch = Scratch::new();
    let (mut writer, reader) = UnixStream::pair().unwrap();
    writer.write_all(b"from a socket").unwrap();
    drop(writer);
    let mut command = scratch.binary("-q pack /dev/stdin -o a.eah");
    assert!(command.stdin(OwnedFd::from(reader)).status().unwrap().success());
    assert_eq!(scratch.ok("eah cat a.eah stdin").text(), "from a socket");

    scratch.write("lines", "head\nrest\n");
    scratch.ok("{ read -r line; eah pack /dev/stdin -o b.eah; } < lines");
    assert_eq!(scratch.ok("eah cat b.eah stdin").text(), "rest\n");
}

#[test]
fn each_nights_dump_costs_about_its_changes() {
    let scratch = Scratch::new();
    scratch.write("dump", data::random(1, 2_000_000));
    scratch.ok("mkdir -p first/stdin; echo old > first/stdin/f; eah update a.eah first/stdin");
    scratch.ok("cat dump | eah update a.eah /dev/stdin");
    assert_eq!(scratch.ok("eah list a.eah").lines(), ["stdin"]);
    let before = scratch.read("a.eah").len();
    scratch.ok("echo more >> dump; cat dump | eah update a.eah /dev/stdin; eah cat a.eah stdin | cmp - dump");
    assert!(scratch.read("a.eah").len() - before < 4096);
}

#[test]
fn content_that_is_not_stored_is_mentioned() {
    let scratch = Scratch::new();
    scratch.ok("true | eah -q pack /dev/stdin -o a.eah").says("/dev/stdin: nothing came from it");
    scratch.ok("mkfifo fifo; eah -q pack fifo -o b.eah").says("fifo: only the FIFO itself is packed");
    scratch.ok("touch stdin; eah pack fifo stdin -o c.eah").says("fifo: only the FIFO itself is packed");
    scratch.run("echo x | eah pack stdin /dev/stdin -o d.eah").exits(2).says("another path has that name");
}

#[test]
fn a_listing_of_dev_keeps_its_links() {
    let scratch = Scratch::new();
    if std::path::Path::new("/dev/stdin").is_symlink() {
        let listed = scratch.ok("echo x | eah pack /dev/stdin /dev/stdout -o a.eah; eah list a.eah --json").json();
        assert!(listed.len() == 2 && listed.iter().all(|entry| entry["type"] == "symlink"), "{listed:?}");
    }
}
