//! URLs on the command line.

use super::server::{Reply, Server};
use super::{packed_tree, run, source};
use crate::manual::run_page;
use crate::support::archive_of;

#[test]
fn reading_commands_say_the_same_of_a_url_as_of_a_file() {
    let (scratch, _) = packed_tree();
    scratch.ok("echo later > tree/note.txt; eah update a.eah tree");
    let server = Server::of(&scratch.read("a.eah"));
    for command in ["list -l $A", "cat $A tree/note.txt --at 1", "history $A", "diff $A", "verify $A", "repair $A -o -"]
    {
        let output = |archive: &str| run(&scratch, &format!("A={archive}; eah {command}")).exits(0).stdout;
        assert!(output(&server.url()) == output("a.eah"), "{command}");
    }
    run(&scratch, &format!("eah extract {} -C out", server.url())).exits(0);
    scratch.assert_same("tree", "out/tree");
}

#[test]
fn damage_on_the_server_is_mended_and_other_files_are_named() {
    let (scratch, mut bytes) = packed_tree();
    bytes[700_000] ^= 1;
    let server = Server::of(&bytes);
    run(&scratch, &format!("eah extract {} -C out", server.url())).exits(0).says("was mended");
    scratch.assert_same("tree", "out/tree");
    for other in ["", "<html>Please log in</html>"] {
        let server = Server::of(other.as_bytes());
        run(&scratch, &format!("eah list {}", server.url())).exits(2).says("not an .eah archive");
    }
}

#[test]
fn the_notice_of_a_whole_download_is_shown_unless_quiet() {
    let (scratch, bytes) = packed_tree();
    let server = Server::start(move |_| Reply::whole(&bytes));
    let url = server.url();
    run(&scratch, &format!("eah verify {url}")).exits(0).says(&format!("note: {url}: the server ignores range"));
    assert_eq!(server.take_requests().len(), 1);
    assert_eq!(run(&scratch, &format!("eah -q verify {url}")).exits(0).stderr, "");
    run(&scratch, &format!("TMPDIR=missing eah list {url}")).exits(2).says("cannot keep the download in missing");
}

#[test]
fn commands_that_change_an_archive_refuse_a_url() {
    let (scratch, bytes) = packed_tree();
    let server = Server::of(&bytes);
    for command in ["update $A tree", "remove $A tree", "prune $A --keep 1"] {
        run(&scratch, &format!("A={}; eah {command}", server.url())).exits(2).says("at a URL can only be read");
    }
    assert!(server.take_requests().is_empty());
}

#[test]
fn no_message_shows_a_password_or_a_query() {
    let (scratch, bytes) = packed_tree();
    let server = Server::changing(&bytes, |request, reply| match request.target() {
        "/a.eah?sig=SECRET" => reply,
        "/a.eah?sig=SECRET-moved" => Reply::status(302).with("Location", "ftp://me:SECRET@127.0.0.1/?SECRET"),
        _ => Reply::status(403),
    });
    let address = server.listener.address;
    let url = server.url().replace("//", "//me:SECRET@") + "?sig=SECRET";
    for (command, code) in [
        ("verify $A", 0),
        ("list $A-wrong", 2),
        ("list $A-moved", 2),
        ("extract $A /tmp/", 2),
        ("list a.eah $A", 2),
        ("list --at=$A", 2),
        ("list x$A", 2),
        ("$A", 2),
        ("inspect a.eah $A", 2),
        ("update $A tree", 2),
        ("pack $A -o b.eah", 2),
        ("pack tree -o $A", 2),
        ("pack --from-tar $A -o b.eah", 2),
        ("graph $A", 2),
        (&format!("list http://me:SECRET/SECRET@{address}/"), 2),
        (&format!("list 'http://me:SECRET?SECRET@{address}/'"), 2),
        (&format!("list http://{address}/SECRET@host/"), 2),
    ] {
        let ran = run(&scratch, &format!("set -f; A='{url}'; eah {command} 2>&1")).exits(code).text();
        assert!(ran.contains("http://") && !ran.contains("SECRET"), "{command}: {ran}");
    }
    assert!(!format!("{:?}", source(&url)).contains("SECRET"));
    run(&scratch, &format!("eah verify '{url}' '{url}-wrong'"))
        .exits(2)
        .says(&format!("http://...@{address}/a.eah?...: OK"))
        .says("a.eah?... (2): cannot read: the server answered 403");
}

#[test]
fn the_manual_s_examples_work() {
    let files = ["photos/notes.txt", "photos/2024/far.jpg"].map(|name| (name, b"far away".to_vec()));
    let server = Server::of(&archive_of(&files, &Default::default()));
    let signer = format!("export no_proxy='*'; aws() {{ echo '{}?signed'; }}", server.url());
    let here = server.listener.address.to_string();
    let on_loopback = |commands: String| commands.replace("https:", "http:").replace("example.org", &here);
    run_page("docs/urls.md", &signer, on_loopback, "grep -q away photos/2024/far.jpg");
}
