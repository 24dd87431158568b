//! Where a path occurs twice, the later entry wins.

use super::BOTH_WAYS;
use crate::support::Scratch;
use crate::support::craft::{Craft, FOLDER, HARD_LINK, SYMLINK};
use std::collections::BTreeMap;

#[test]
fn the_later_entry_wins_whatever_the_types() {
    type Add = fn(Craft, &str) -> Craft;
    let kinds: [(Add, &str); 4] = [
        (|craft, text| craft.file("name", text.as_bytes()), "f 5 "),
        (|craft, text| craft.link(SYMLINK, "./name", text), "l 5 later"),
        (|craft, _| craft.link(HARD_LINK, "name", "other"), "f 2 "),
        (|craft, _| craft.entry(FOLDER, "name", &[]), "d"),
    ];
    let scratch = Scratch::new();
    for ((earlier, _), (later, expected)) in
        kinds.iter().flat_map(|earlier| kinds.iter().map(move |later| (earlier, later)))
    {
        scratch.write("a.eah", later(earlier(Craft::default().file("other", b"xy"), "old"), "later").build());
        for (way, flag) in BOTH_WAYS.iter().flat_map(|way| ["", "--skip-existing", "--force"].map(|flag| (way, flag))) {
            let found =
                scratch.ok(&format!("rm -rf out; {way} -C out {flag}; find out/name -printf '%y %s %l'")).text();
            assert!(found.starts_with(expected), "{way} {flag}: {found}, not {expected}");
            assert_eq!((scratch.names("out").len(), scratch.read("out/other")), (2, b"xy".to_vec()));
        }
    }
}

#[test]
fn hard_links_to_the_earlier_entry_keep_it() {
    let scratch = Scratch::new();
    let files =
        Craft::default().file("a", b"old").link(HARD_LINK, "b", "a").file("a", b"new").link(HARD_LINK, "c", "a");
    let links = files.link(SYMLINK, "s", "old").link(HARD_LINK, "t", "s").link(SYMLINK, "s", "new");
    scratch.write("a.eah", links.link(HARD_LINK, "u", "t").build());
    for way in BOTH_WAYS {
        let shown = scratch.ok(&format!("rm -rf out; {way} -C out; cd out; cat a b c; readlink s t u; test a -ef c"));
        assert_eq!(shown.text(), "newoldnewnew\nold\nold\n");
    }
}

#[test]
fn a_folder_with_entries_in_it_is_not_given_up() {
    let scratch = Scratch::new();
    scratch.write("a.eah", Craft::default().entry(FOLDER, "d", &[]).file("d/in", b"1").file("d", b"2").build());
    for way in BOTH_WAYS {
        scratch.run(&format!("rm -rf out; {way} -C out")).exits(1).says("d: not restored: its name collides");
        assert_eq!((scratch.names("out").len(), scratch.read("out/d/in")), (1, b"1".to_vec()));
    }
}

#[test]
fn different_paths_that_land_on_one_name_are_reported() {
    let scratch = Scratch::new();
    scratch.write("a.eah", Craft::default().file("a/name", b"first").file("b/name", b"second").build());
    for way in BOTH_WAYS {
        for (flag, kept) in [("", "first"), ("--skip-existing", "first"), ("--force", "second")] {
            scratch.run(&format!("rm -rf out; {way} -C out --strip-components 1 {flag}")).exits(1).says("collides");
            assert_eq!(scratch.read("out/name"), kept.as_bytes());
        }
    }
}

#[test]
fn names_that_only_look_alike_do_not_collide() {
    let scratch = Scratch::new();
    scratch.ok(
        "mkdir -p t/D t/d; for name in README readme ReadMe D/f d/f A~1; do echo $name > t/$name; done; eah pack t",
    );
    for flag in ["", "--skip-existing", "--force"] {
        scratch.ok(&format!("eah extract -C out {flag}"));
        scratch.assert_same("t", "out/t");
    }
}

#[test]
fn many_threads_leave_the_last_of_many_versions() {
    let scratch = Scratch::new();
    for seed in 0..4 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut craft = Craft::default();
        let mut expected = BTreeMap::<String, String>::new();
        for number in 0..600 {
            let path = format!("{}/{}", random.u8(..4), random.u8(..60));
            let text = format!("version{number}");
            let earlier = expected.iter().nth(random.usize(..=expected.len()));
            let shown;
            (craft, shown) = match (random.u8(..8), earlier) {
                (0, _) => (craft.link(SYMLINK, &path, &text), format!("-> {text}")),
                (1, Some((target, shown))) => (craft.link(HARD_LINK, &path, target), shown.clone()),
                _ => (craft.file(&path, text.as_bytes()), text),
            };
            expected.insert(path, shown);
        }
        scratch.write("a.eah", craft.build());
        for way in BOTH_WAYS {
            let paths =
                scratch.ok(&format!("rm -rf out; {way} -C out -j16; find out ! -type d -printf '%P\\n'")).lines();
            let shown = |path: &str| match scratch.path("out").join(path).read_link() {
                Ok(target) => format!("-> {}", target.display()),
                Err(_) => String::from_utf8(scratch.read(&format!("out/{path}"))).unwrap(),
            };
            let found: BTreeMap<_, _> = paths.iter().map(|path| (path.clone(), shown(path))).collect();
            assert_eq!(found, expected, "seed {seed}: {way}");
        }
    }
}
