//! The patterns in `packaging/`, by which other programs recognise an archive.

use crate::support::{Scratch, have, project};

#[test]
fn file_names_the_format() {
    if !have("file") {
        return;
    }
    let scratch = Scratch::new();
    let describe = |options: &str, path: &str| {
        let magic = project("packaging/eah.magic");
        scratch.ok(&format!("file -b {options} -m '{}' '{}'", magic.display(), project(path).display())).text()
    };
    for (golden, description) in [
        ("valid/recovery.eah", "EAH archive, format 1\n"),
        ("format-2/valid/versions.eah", "EAH archive, format 2\n"),
        ("format-2/passphrase.eah", "EAH archive, format 2, encrypted\n"),
        ("format-3/valid/thinned.eah", "EAH archive, format 3\n"),
    ] {
        assert_eq!(describe("", &format!("tests/golden/{golden}")), description);
        assert_eq!(describe("--mime-type", &format!("tests/golden/{golden}")), "application/x-eah\n");
    }
    assert!(!describe("", "README.md").contains("EAH"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_desktop_knows_an_archive_by_its_name_or_content() {
    if !(have("update-mime-database") && have("gio")) {
        return;
    }
    let found = Scratch::new().ok(&format!(
        "export XDG_DATA_HOME=$PWD/share; mkdir -p share/mime/packages; cp '{}' share/mime/packages
        update-mime-database share/mime; echo text > text; cp text named.eah; eah pack text -o nameless
        for file in named.eah nameless text; do gio info -a standard::content-type $file | tail -n 1; done",
        project("packaging/eah.xml").display()
    ));
    let types: Vec<_> = found.lines().iter().map(|line| line.rsplit(' ').next().unwrap().to_owned()).collect();
    assert_eq!(types, ["application/x-eah", "application/x-eah", "text/plain"]);
}
