//! Servers that misbehave.

use super::server::{Reply, Request, Server};
use super::{packed_tree, run, source};
use crate::support::data;
use eah_archive::{Archive, Error, Event, ExtractOptions, HttpSource, Source};
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

type Fault = fn(&Request, Reply) -> Reply;

fn file() -> Vec<u8> {
    data::random(1, 200_000)
}

fn read_all(source: &HttpSource) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; source.size()? as usize];
    source.read_into(0, &mut bytes).map(|()| bytes)
}

fn hang_up() -> Reply {
    Reply { then_hangs_up: true, ..Reply::default() }
}

#[test]
fn passing_faults_and_odd_habits_give_the_right_bytes() {
    let faults: [Fault; 8] = [
        |request, reply| if request.number % 5 < 4 { Reply::status(503) } else { reply },
        |request, reply| if request.number % 2 == 0 { Reply::status(429).with("Retry-After", 0) } else { reply },
        |request, reply| if request.number % 2 == 0 { hang_up() } else { reply },
        |_, reply| reply.cut_to(10_000),
        |_, reply| reply.chunked(),
        |_, reply| Reply { status: 200, ..reply },
        |request, _| Reply::part(&file(), request.range().start..request.range().end.min(request.range().start + 9999)),
        |request, reply| reply.with("ETag", "\"a\"").with("Last-Modified", request.number),
    ];
    for (number, fault) in faults.into_iter().enumerate() {
        let server = Server::changing(&file(), fault);
        assert!(read_all(&source(&server.url())).unwrap() == file(), "fault {number}");
    }
}

#[test]
fn wrong_replies_are_errors_after_a_known_number_of_requests() {
    let faults: [(Fault, &str, usize); 14] = [
        (|_, _| Reply::status(404), "404 Not Found", 1),
        (|_, _| Reply::status(403), "403 Forbidden", 1),
        (|_, _| Reply::status(204), "204 No Content", 1),
        (|_, _| Reply::status(500), "500 Internal Server Error (tried 5 times)", 5),
        (|_, _| hang_up(), "closed before the reply was complete", 5),
        (|_, reply| reply.cut_to(0), "closed before the reply was complete", 5),
        (|_, _| Reply::status(206), "no valid Content-Range", 3),
        (|_, _| Reply::status(416), "416 Range Not Satisfiable", 3),
        (|_, _| Reply::part(&file(), 1..100), "sent bytes 1-99 when asked for 0-16383", 1),
        (|_, reply| reply.with("Content-Length", 5), "contradicts its Content-Range", 1),
        (|_, reply| Reply { body: file(), ..reply }.chunked(), "contradicts its Content-Range", 1),
        (|_, reply| reply.with("Content-Encoding", "gzip"), "Content-Encoding", 1),
        (|_, _| Reply::whole(&file()).without("Content-Length").cut_to(99), "states no length", 1),
        (|_, _| Reply::status(302).with("Location", "again"), "redirected more than 10 times", 11),
    ];
    for (fault, words, requests) in faults {
        let server = Server::changing(&file(), fault);
        let source = source(&server.url());
        for _ in 0..3 {
            let error = read_all(&source).unwrap_err();
            assert!(error.to_string().contains(words) && error.raw_os_error().is_none(), "{words}: {error}");
        }
        assert_eq!(server.take_requests().len(), requests, "{words}");
    }
}

#[test]
fn silence_times_out_before_and_within_a_reply() {
    let faults: [Fault; 2] = [|_, _| Reply::default(), |_, reply| Reply { body: Vec::new(), ..reply }];
    for fault in faults {
        let server = Server::changing(&file(), fault);
        let error = source(&server.url()).with_timeout(Duration::from_millis(20)).size().unwrap_err();
        assert_eq!(error.to_string(), "timed out waiting for the server (tried 3 times)");
    }
}

#[test]
fn a_file_that_changes_is_an_error_from_then_on() {
    let faults: [Fault; 6] = [
        |request, reply| reply.with("ETag", "W/\"a\"").with("Last-Modified", request.number == 1),
        |request, reply| reply.with("ETag", request.number == 1),
        |request, reply| reply.with("Last-Modified", request.number == 1),
        |request, reply| if request.number == 1 { Reply::part(&file()[1..], request.range()) } else { reply },
        |request, reply| if request.number == 1 { Reply::part(&[0], request.range()) } else { reply },
        |request, reply| if request.number == 1 { Reply::whole(&file()[1..]) } else { reply },
    ];
    for fault in faults {
        let server = Server::changing(&file(), fault);
        let source = source(&server.url());
        for _ in 0..2 {
            assert!(read_all(&source).unwrap_err().to_string().contains("changed on the server"));
        }
    }
}

#[test]
fn a_file_that_is_written_over_during_a_reply_is_not_taken_for_damaged() {
    let (scratch, bytes) = packed_tree();
    let is_changed = AtomicBool::new(false);
    let server = Server::changing(&bytes, move |_, reply| {
        let mut reply = reply.with("ETag", is_changed.load(Ordering::SeqCst));
        if reply.body.len() > 1_000_000 {
            reply.body[500_000..].fill(0);
            is_changed.store(true, Ordering::SeqCst);
        }
        reply
    });
    let ran = run(&scratch, &format!("eah extract {} -C out", server.url())).exits(2).says("changed on the server");
    assert!(!ran.stderr.contains("damage"));
}

#[test]
fn a_broken_connection_keeps_to_its_mirror() {
    let server = Server::changing(&file(), |request, reply| match request.target().strip_prefix("/a.eah?mirror=") {
        Some(_) if request.number == 2 => hang_up(),
        Some(mirror) => reply.with("ETag", mirror),
        None => Reply::status(302).with("Location", format!("?mirror={}", request.number)),
    });
    assert!(read_all(&source(&server.url())).unwrap() == file());
}

#[test]
fn a_server_that_ignores_ranges_is_asked_for_one_whole_download() {
    let faults: [(Fault, usize); 4] = [
        (|_, _| Reply::whole(&file()), 1),
        (|_, _| Reply::whole(&file()).chunked(), 1),
        (|request, reply| if request.number == 0 { reply } else { Reply::whole(&file()) }, 2),
        (|request, _| Reply::whole(&file()).chunked().cut_to(150_000 << request.number), 2),
    ];
    for (fault, requests) in faults {
        let server = Server::changing(&file(), fault);
        let (sender, notices) = mpsc::channel();
        let source = source(&server.url()).on_notice(move |notice| sender.send(notice.clone()).unwrap());
        for _ in 0..2 {
            assert!(read_all(&source).unwrap() == file());
        }
        assert_eq!((server.take_requests().len(), notices.try_iter().count()), (requests, 1));
    }
}

#[test]
fn an_outage_at_any_request_is_never_taken_for_damage() {
    let (scratch, _) = packed_tree();
    scratch.write("tree/more.bin", data::random(9, 900_000));
    scratch.ok("eah update --fast a.eah tree");
    let bytes = scratch.read("a.eah");
    for job in ["verify", "extract", "history"] {
        let needed = (0..).find(|&answered| {
            let server = Server::changing(
                &bytes,
                move |request, reply| {
                    if request.number < answered { reply } else { Reply::status(502) }
                },
            );
            let listener = |event: Event<'_>| assert!(!matches!(event, Event::Message(_)), "{job}: {event:?}");
            let options = ExtractOptions::default();
            let outcome = Archive::from_source(source(&server.url())).and_then(|mut archive| match job {
                "verify" => archive.verify(&options, listener).map(drop),
                "extract" => archive.extract(scratch.path(answered.to_string()), &options, listener).map(drop),
                _ => archive.history(&[] as &[std::ffi::OsString], listener).map(drop),
            });
            assert!(matches!(outcome, Ok(()) | Err(Error::Read(_))), "{job}: {outcome:?}");
            outcome.is_ok()
        });
        assert!(needed > Some(2), "{job}");
    }
}

#[test]
fn redirects_are_followed_once_and_take_no_credentials_elsewhere() {
    let (scratch, bytes) = packed_tree();
    let mirror = Server::of(&bytes);
    let elsewhere = mirror.url();
    let front = Server::start(move |request| match request.target() {
        "/moved" => Reply::status(307).with("Location", &elsewhere),
        _ => Reply::status(301).with("Location", "moved"),
    });
    let url = front.url().replace("//", "//me:p%40ss@");
    assert_eq!(run(&scratch, &format!("eah cat '{url}?sig=1' tree/note.txt")).exits(0).text(), "a note\n");
    let at_home = front.take_requests();
    let away = mirror.take_requests();
    let sent = Vec::from_iter(at_home.iter().map(|request| request.header("authorization")));
    assert_eq!(sent, [Some("Basic bWU6cEBzcw=="); 2]);
    assert!(away.len() > 1);
    assert!(away.iter().all(|request| request.header("authorization").is_none() && request.target() == "/a.eah"));
}

#[test]
fn an_expired_redirect_is_renewed() {
    let server = Server::changing(&file(), |request, reply| match request.target().strip_prefix("/a.eah?until=") {
        Some(until) if until == request.number.to_string() => reply,
        Some(_) => Reply::status(403),
        None => Reply::status(302).with("Location", format!("?until={}", request.number + 1)),
    });
    assert!(read_all(&source(&server.url())).unwrap() == file());
}
