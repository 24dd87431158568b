//! Writers that the lock does not keep apart must not destroy each other's work.

use crate::destination::file_systems::mounted;
use crate::support::{Scratch, data, have};
use eah_archive::{Event, UpdateOptions, prune, update};

/// A callback that runs `script` once, at the first event that `is_due`.
fn once<'a>(scratch: &'a Scratch, script: &'a str, is_due: fn(&Event<'_>) -> bool) -> impl FnMut(Event<'_>) + 'a {
    let mut has_run = false;
    move |event| {
        if is_due(&event) && !std::mem::replace(&mut has_run, true) {
            scratch.ok(script);
        }
    }
}

fn is_searching(event: &Event<'_>) -> bool {
    matches!(event, Event::Searching { .. })
}

fn is_writing(event: &Event<'_>) -> bool {
    matches!(event, Event::Progress { .. })
}

#[test]
fn of_two_first_updates_the_slower_adds_its_version() {
    let scratch = Scratch::new();
    scratch.ok("echo x > x; echo y > y");
    let rival = once(&scratch, "eah update a.eah y", is_writing);
    let summary = update(scratch.path("a.eah"), &[scratch.path("x")], &UpdateOptions::default(), rival).unwrap();
    assert_eq!((summary.version, summary.entries, summary.problems), (Some(2), 1, 0));
    assert_eq!(scratch.ok("eah verify a.eah; eah cat a.eah x y").text(), "x\ny\n");
    assert_eq!(scratch.names(""), ["a.eah", "x", "y"]);
}

#[test]
fn a_writer_that_ignores_the_lock_keeps_its_version() {
    let rivals = ["eah update a.eah y --no-lock", "eah update a.eah y --no-lock; eah prune a.eah --keep 1 --no-lock"];
    for rival in rivals {
        for is_due in [is_searching, is_writing] {
            let scratch = Scratch::new();
            scratch.write("x", data::random(1, 100_000));
            scratch.ok("echo base > base; echo y > y; eah update a.eah base");
            let interfering = once(&scratch, rival, is_due);
            let outcome = update(scratch.path("a.eah"), &[scratch.path("x")], &UpdateOptions::default(), interfering);
            assert!(outcome.unwrap_err().to_string().contains("another job has changed it"));
            assert_eq!(scratch.ok("eah verify a.eah; eah list a.eah").lines(), ["base", "y"]);
        }
    }
}

#[test]
fn a_prune_does_not_replace_an_archive_that_has_grown_meanwhile() {
    let scratch = Scratch::new();
    scratch.ok("echo 1 > f; eah update a.eah f; echo 22 > f; eah update a.eah f; echo y > y");
    let rival = once(&scratch, "eah update a.eah y --no-lock", is_writing);
    let outcome = prune(scratch.path("a.eah"), 1, &UpdateOptions::default(), rival);
    assert!(outcome.unwrap_err().to_string().contains("another job has changed it"));
    assert_eq!(scratch.ok("eah verify a.eah; eah cat a.eah f y").text(), "22\ny\n");
}

#[test]
fn a_drive_without_locks_needs_no_lock() {
    if !have("strace") {
        return;
    }
    let scratch = Scratch::new();
    scratch.ok("echo 1 > f; echo 1 > g; eah update a.eah f g; echo 22 > f");
    for command in ["update a.eah f", "remove a.eah g", "prune a.eah --keep 1"] {
        let without_locks = format!("strace -o trace -e inject=flock:error=ENOLCK eah {command}");
        scratch.run(&without_locks).exits(2).says("--no-lock");
        scratch.ok(&format!("{without_locks} --no-lock"));
    }
    assert_eq!(scratch.ok("eah list a.eah; eah cat a.eah f").text(), "f\n22\n");
}

/// Two mounts of one folder, each with its own cache of sizes. Their servers are child processes.
const TWO_CLIENTS: &str = r#"mkdir back here there
    printf '#!/bin/sh\nexec /usr/lib/openssh/sftp-server\n' > server; chmod +x server
    trap 'umount here there' EXIT
    for client in here there; do sshfs -o ssh_command="$PWD/server" "local:$PWD/back" $client; done"#;

#[test]
fn machines_that_take_turns_on_a_network_drive_see_each_others_versions() {
    let scratch = Scratch::new();
    let script = "for n in 1 2 3 4 5; do echo $n > f$n; done
        eah update here/a.eah f1; eah update there/a.eah f2; eah update here/a.eah f3; eah update there/a.eah f4
        eah prune here/a.eah --keep 2; eah update there/a.eah f5; eah verify back/a.eah; eah list back/a.eah";
    if have("sshfs")
        && let Some(ran) = mounted(&scratch, TWO_CLIENTS, script)
    {
        assert_eq!(ran.exits(0).lines(), ["f1", "f2", "f3", "f4", "f5"]);
    }
}
