//! Follows docs/backups.md from its first command to its last, over ten nights.

use crate::support::{Scratch, have, project};

const ARCHIVE: &str = "drive/laptop/home.eah -i stick/backup.key";
/// `eah-archive` believes the date in the file `today`.
const SETTING: &str = r#"
    mkdir drive stick bin ~/documents
    printf '#!/bin/sh\nNO_FAKE_STAT=1 exec faketime "$(cat %s/today)" %s "$@"\n' "$PWD" "$(command -v eah)" > bin/eah-archive
    printf '#!/bin/sh\necho "$1 on $(cat %s/today)"\n' "$PWD" > bin/pg_dump
    chmod +x bin/*
    echo '2026-12-07 18:00' > today
    echo first > ~/documents/notes.txt
    echo scratch > ~/documents/draft.tmp
"#;
/// Cron gives a job little but a home folder and a path.
const AS_CRON: &str = r#"env -i HOME="$HOME" PATH="$PWD/bin:$PATH" TZ=UTC sh -c "$(cat job)""#;

/// Every indented line of the page, with the drives in the scratch folder.
fn commands(scratch: &Scratch) -> Vec<String> {
    let page = std::fs::read_to_string(project("docs/backups.md")).unwrap();
    let [drive, stick] = ["drive", "stick"].map(|name| scratch.path(name).display().to_string());
    let lines = page.lines().filter_map(|line| line.strip_prefix("    "));
    lines.map(|line| line.replace("/mnt/backup", &drive).replace("/media/stick", &stick)).collect()
}

/// One line of a crontab, which runs every day.
struct CronJob<'a> {
    hour: &'a str,
    minute: &'a str,
    command: &'a str,
}

/// `None` for any other line.
fn cron_job(line: &str) -> Option<CronJob<'_>> {
    let (time, command) = line.split_once(" * * * ")?;
    let (minute, hour) = time.split_once(' ')?;
    Some(CronJob { hour, minute, command })
}

fn type_in(scratch: &Scratch, commands: &[String]) {
    for command in commands {
        let ran = scratch.ok(&format!("PATH=$PWD/bin:$PATH; {command}"));
        assert!(!ran.stderr.contains("warning"), "{command}: {}", ran.stderr);
    }
}

/// Changes the documents, and runs the jobs while the stick is away.
fn pass_night(scratch: &Scratch, day: u32, jobs: &[CronJob<'_>]) {
    scratch.ok(&format!(
        "echo {day} >> ~/documents/notes.txt; echo {day} > ~/documents/from-{day}
         rm -f ~/documents/from-{}; cp -a ~/documents documents-{day}; mv stick safe",
        day - 2
    ));
    for CronJob { hour, minute, command } in jobs {
        scratch.write("today", format!("2026-12-{day} {hour}:{minute}"));
        scratch.write("job", command);
        let ran = scratch.ok(AS_CRON);
        assert_eq!(ran.text() + &ran.stderr, "", "{command}");
    }
    scratch.ok("mv safe stick");
}

#[test]
fn the_guide_leads_from_nothing_to_a_restore() {
    if !have("faketime") {
        return;
    }
    let scratch = Scratch::new();
    scratch.ok(SETTING);
    let commands = commands(&scratch);
    let jobs: Vec<_> = commands.iter().filter_map(|line| cron_job(line)).collect();
    let first_job = commands.iter().position(|line| cron_job(line).is_some()).unwrap();

    type_in(&scratch, &commands[..first_job]);
    for day in 8..=17 {
        pass_night(&scratch, day, &jobs);
    }
    type_in(&scratch, &commands[first_job + jobs.len()..]);

    let home = scratch.home().display().to_string();
    let versions = scratch.ok(&format!("eah history {ARCHIVE} --json")).json();
    let numbers: Vec<_> = versions.iter().map(|version| version["version"].as_u64().unwrap()).collect();
    assert_eq!(numbers, [9, 11, 13, 15, 17, 19, 21]);
    scratch.ok("cmp ~/old-notes.txt documents-13/notes.txt");
    scratch.ok("touch -r documents-17 time; rm documents-17/draft.tmp; touch -r time documents-17");
    scratch.assert_same("documents-17", &format!("{home}/restored/documents"));
    assert_eq!(scratch.ok("cat ~/restored/shop.sql").text(), "shop on 2026-12-17 2:45\n");
    scratch.assert_same("documents-15", &format!("{home}/documents"));

    pass_night(&scratch, 18, &jobs);
    scratch.ok(&format!("eah verify {ARCHIVE}; eah cat {ARCHIVE} documents/notes.txt | cmp - ~/documents/notes.txt"));
}
