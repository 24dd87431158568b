//! The options that `extract` shares with tar.

use super::BOTH_WAYS;
use crate::support::{Scratch, is_root, skip};
use eah_archive::{Entry, PackOptions, Writer};

fn project() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p p/src/deep p/build; echo 1 > p/src/a.c; echo 22 > p/src/deep/b.o; echo 333 > p/build/c
        ln p/src/a.c p/link; ln -s src/a.c p/soft; eah pack p -o a.eah; tar -cf a.tar p");
    scratch
}

fn of_empty_files(entries: impl IntoIterator<Item = Entry>) -> Scratch {
    let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {}).unwrap();
    for entry in entries {
        writer.add_file(entry, &b""[..]).unwrap();
    }
    let scratch = Scratch::new();
    let (archive, _) = writer.finish().unwrap();
    scratch.write("a.eah", archive);
    scratch
}

#[test]
fn entries_are_chosen_and_named_as_tar_does() {
    let scratch = project();
    let tree = |script: String| {
        scratch.ok(&format!("rm -rf out; mkdir out; {script}; find out -printf '%p %y %m %l\\n' | sort")).text()
    };
    for flags in [
        "--strip-components 1",
        "--strip-components 3",
        "--exclude '*.o' --exclude build",
        "--exclude p/src/deep p/src p/link",
    ] {
        let expected = tree(format!("tar -xf a.tar -C out {flags}"));
        for way in BOTH_WAYS {
            assert_eq!(tree(format!("{way} -C out {flags}")), expected, "{way} {flags}");
            assert_eq!(tree(format!("{way} {flags} --to-tar - | tar -xC out")), expected, "{way} {flags}");
        }
    }
    scratch.ok("eah extract -C linked --strip-components 1; test linked/link -ef linked/src/a.c");
    scratch.ok("eah extract -C none --strip-components 9").says("leaves nothing");
    scratch.ok("eah extract -C all --exclude nothing").says("matched nothing");
    assert_eq!(
        scratch.ok("eah extract --to-tar - --exclude src --exclude build/ | tar -t").lines(),
        ["p/", "p/link", "p/soft"]
    );
}

#[test]
fn verbose_names_each_entry_and_keeps_out_of_a_tar_file() {
    let scratch = project();
    let listed = scratch.ok("eah list").text();
    for way in BOTH_WAYS {
        assert_eq!(scratch.ok(&format!("rm -rf out; {way} -vC out | sort")).text(), listed);
        assert_eq!(
            scratch.ok(&format!("{way} -v --to-tar - | tar -t")).says("p/src/a.c\n").lines().len(),
            listed.lines().count()
        );
    }
}

#[test]
fn a_folder_in_the_place_of_a_pattern_gets_a_hint() {
    let scratch = project();
    for way in BOTH_WAYS {
        scratch.run(&format!("{way} out/")).exits(2).says("use -C out/");
        assert!(!scratch.run(&format!("{way} typo")).exits(2).stderr.contains("-C"));
    }
}

#[test]
fn a_hard_link_without_its_target_counts_its_bytes() {
    let scratch = project();
    for name in ["p/link", "p/src/a.c"] {
        scratch.ok(&format!("eah extract a.eah {name} -C out")).says("1 entry, 2 B");
    }
}

#[test]
fn owners_go_by_number_by_name_or_not_at_all() {
    if !is_root() {
        return skip("giving a file to another user needs root");
    }
    let owned =
        |name: &str, owner: &str| Entry::file(name).with_mode(0o4755).with_owner(77, 78).with_owner_names(owner, owner);
    let scratch = of_empty_files([owned("known", "root"), owned("unknown", "no such name")]);
    for way in BOTH_WAYS {
        let owners = |flag| scratch.ok(&format!("rm -rf out; {way} -C out {flag}; stat -c '%u:%g %a' out/*")).lines();
        assert_eq!(owners(""), ["77:78 4755"; 2]);
        assert_eq!(owners("--owner-names"), ["0:0 4755", "77:78 4755"]);
        assert_eq!(owners("--no-same-owner"), ["0:0 755"; 2]);
    }
}

#[test]
fn attributes_of_another_system_are_summed_up() {
    let marked = |name| Entry::file(name).with_attribute("com.apple.provenance", "x").with_attribute("user.note", "y");
    let scratch = of_empty_files(["a", "b"].map(marked));
    let has_note = |path| rustix::fs::getxattr(scratch.path(path), "user.note", &mut [0; 1]).is_ok();
    assert_eq!(scratch.ok("eah extract -C bare --no-xattrs").stderr.lines().count(), 1);
    if rustix::fs::setxattr(scratch.path("a.eah"), "user.note", b"y", rustix::fs::XattrFlags::empty()).is_err() {
        return skip("the temporary folder has no attributes");
    }
    let ran = scratch.ok("eah extract -C out").says("2 entries had attributes of another system");
    assert_eq!((ran.stderr.matches("com.apple").count(), has_note("out/a"), has_note("bare/a")), (1, true, false));
}
