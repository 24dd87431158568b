//! Runs the commands that the README and docs/ show, page by page.

use crate::support::{Scratch, have, project};

/// The files that the pages speak of, and stand-ins for other machines and servers.
const SETTING: &str = r#"
    export HOME=$PWD
    mkdir -p some/dir src docs data documents photos/2024 project/{src,docs,build} .ssh
    mkdir -p .local/share/{bash-completion/completions,man/man1}
    for file in some/dir/a src/a docs/a data/a documents/{notes,secret}.txt photos/{a.jpg,notes.txt,2024/b.jpg} \
        project/{README.md,.gitignore,a.o,src/a,docs/a,build/a}; do echo $file > $file; done
    ssh() { bash -c "$2"; }
    printf '#!/bin/sh\necho "a dump of $1"\n' > pg_dump; chmod +x pg_dump
    ln -s "$(command -v eah)" eah-archive; PATH=$PWD:$PATH
"#;

fn examples(page: &str) -> String {
    let text = std::fs::read_to_string(project(page)).unwrap();
    let commands =
        text.lines().filter_map(|line| line.strip_prefix("    ")).filter(|line| line.contains("eah-archive "));
    let script = commands.collect::<Vec<_>>().join("\n");
    assert!(!script.is_empty(), "{page}");
    script
}

/// The page's commands go through `adapt`, and run between two scripts.
pub fn run_page(page: &str, before: &str, adapt: impl FnOnce(String) -> String, after: &str) {
    Scratch::new().ok(&format!("{SETTING}\n{before}\nset -x\n{}\n{after}", adapt(examples(page))));
}

#[test]
fn the_examples_of_plain_use_work() {
    for (page, before, after) in [
        ("README.md", "eah pack data -o - | eah extract - --to-zip old.zip", "diff -r photos out/photos"),
        ("docs/extracting.md", "eah pack project", "diff -r project/docs out/project/docs"),
        ("docs/recoding.md", "", "eah verify photos.eah; eah verify backup.eah"),
        ("docs/pipes.md", "", "diff -r data copy/data"),
        (
            "docs/converting.md",
            "tar -czf old.tar.gz data; mkdir nightly; cp old.tar.gz nightly",
            "eah cat copy.eah data/a | cmp - data/a",
        ),
        ("docs/versions.md", "", "test -f old/documents/secret.txt; ! eah list backup.eah | grep secret"),
        ("docs/retention.md", "eah update backup.eah documents", "test $(eah list backup.eah | wc -l) = 2"),
        ("docs/info.md", "eah update backup.eah documents", ""),
        (
            "docs/damage.md",
            "eah pack photos; mkdir usb; cp photos.eah usb; printf oops >> photos.eah",
            "eah verify mended.eah",
        ),
    ] {
        run_page(page, before, |commands| commands, after);
    }
}

#[test]
fn the_examples_that_call_other_programs_work() {
    if have("git") && have("dot") {
        run_page("docs/packing.md", "git init -q; git add src", |commands| commands, "eah cat source.eah src/a");
        run_page("docs/usage.md", "", |commands| commands, "grep -q '<svg' graph.svg");
    }
}

#[test]
#[cfg(feature = "encryption")]
fn the_examples_of_encryption_work() {
    if have("ssh-keygen") && have("age-keygen") {
        let keys = "ssh-keygen -q -N '' -t ed25519 -f .ssh/id_ed25519; age-keygen -o key; age-keygen -y key > key.pub; echo word > pass";
        let typed = |commands: String| {
            commands.replace("--encrypt", "--encrypt --passphrase-file pass").replace("age1...", "$(age-keygen -y key)")
        };
        run_page("docs/encryption.md", keys, typed, "eah diff photos.eah -i key");
    }
}
