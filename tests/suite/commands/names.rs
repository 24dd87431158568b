//! Names that look remote, promise another format, or start with `~`.

use super::packed;

/// Each command that writes a file, which is `$F`.
const WRITING: [&str; 4] = ["pack some -o $F", "update $F some", "repair dir.eah -o $F", "extract dir.eah --to-tar $F"];

#[test]
fn an_output_that_looks_remote_is_written_here_with_a_warning() {
    let scratch = packed();
    for command in WRITING.iter().chain(&["extract dir.eah -C $F"]) {
        let write = |name: &str| scratch.ok(&format!("set -f; IFS=; F='{name}'; eah -q {command}; rm -r $F"));
        for name in ["me@localhost:backup", "nas:backup", "me@[::1]:backup", r"\\nas\backup"] {
            write(name).says("warning: ").says("looks remote");
        }
        for name in ["./me@localhost:backup", "some/a:b", "backup-2024-05-06T12:30:00", "me@home", "my notes: old"] {
            assert_eq!(write(name).stderr, "", "{command}");
        }
    }
    assert_eq!(scratch.ok("cp dir.eah nas:a.eah; eah -q list nas:a.eah").stderr, "");
}

#[test]
fn a_remote_name_that_cannot_work_is_refused_as_such() {
    let scratch = packed();
    let reading = [
        "list $F",
        "extract $F",
        "cat $F a",
        "verify $F",
        "history $F",
        "diff $F",
        "inspect $F",
        "repair $F -o b.eah",
        "remove $F a",
        "prune $F --keep 1",
        "graph $F",
        "pack $F",
        "update dir.eah $F",
        "pack --from-tar $F",
        "pack some --exclude-from $F",
        "pack some --recipients-file $F",
        "list dir.eah -i $F",
    ];
    for command in WRITING.iter().chain(&reading) {
        for (name, words) in [
            ("sftp://127.0.0.1/a.eah", "this kind of URL is not supported"),
            ("file:///a.eah", "give the path alone"),
            ("me@localhost:backups/a.eah", "another machine"),
        ] {
            scratch.run(&format!("F={name}; eah {command}")).exits(2).says(name).says(words);
        }
    }
    for command in WRITING {
        scratch.run(&format!("F=http://127.0.0.1/a.eah; eah {command}")).exits(2).says("can only be read");
    }
    assert_eq!(scratch.names(""), ["dir.eah", "some"]);
}

#[test]
fn a_name_that_promises_another_format_draws_a_warning() {
    let scratch = packed();
    for command in WRITING {
        let write = |name: &str| scratch.ok(&format!("F={name}; eah -q {command}; rm $F"));
        let (right, wrong) = if command.contains("--to-tar") { ("a.tar", "a.eah") } else { ("a.eah", "a.tar") };
        let compressed = if command.contains("--to-tar") { "a.tar.xz" } else { "a.tar.gz" };
        for name in [compressed, "a.ZIP", "a.tar.lz4", "a.tar.age", wrong] {
            write(name).says(&format!("warning: {name} will be")).says("despite its name");
        }
        assert_eq!(write(right).stderr, "");
    }
}

#[test]
fn a_tilde_in_an_option_or_a_list_is_the_home_folder() {
    let scratch = packed();
    scratch.ok(r"eah pack some --output=~/a.eah; eah extract ~/a.eah --directory=~; diff -r some ~/some
        echo '~/some/dir/a.txt' > ~/list; eah pack --files-from=~/list -o b.eah; eah list b.eah | grep home/some/dir/a.txt");
    assert_eq!(scratch.names(""), ["b.eah", "dir.eah", "some"]);
    scratch
        .ok("mkdir ./~; eah pack some --output=~/c.eah; test -f ./~/c.eah; eah pack some -o '~root'; test -f ./~root");
}
