//! Archives that no tree could have given.

use super::{Mounted, scratch_or_skip};
use crate::support::Scratch;
use crate::support::craft::{Craft, FOLDER, HARD_LINK, SYMLINK};
use eah_archive::{Entry, PackOptions, Writer};

const LIST: &str = "cd m; find . -mindepth 1 -printf '%P %y %n\\n' | LC_ALL=C sort";

#[test]
fn missing_folders_are_implied_and_the_later_entry_wins() {
    let scratch = scratch_or_skip!(Scratch::new());
    let craft = Craft::default().file("a/b/c", b"old").link(HARD_LINK, "link", "a/b/c").file("./a//b/c", b"new");
    let craft = craft.entry(FOLDER, "x", &[]).file("x", b"x").file("y", b"y").entry(FOLDER, "y", &[]);
    scratch.write("a.eah", craft.entry(FOLDER, ".", &[]).build());
    let mounted = Mounted::new(&scratch, "a.eah");
    assert_eq!(scratch.ok(LIST).lines(), ["a d 3", "a/b d 2", "a/b/c f 1", "link f 1", "x f 1", "y d 2"]);
    assert_eq!(scratch.ok("cat m/a/b/c m/link m/x; stat -c ' %a' m m/a").lines(), ["newoldx 777", " 755"]);
    mounted.stop().exits(0);
}

#[test]
fn what_cannot_be_shown_is_left_out_and_named() {
    let scratch = scratch_or_skip!(Scratch::new());
    let long = "n".repeat(256);
    let paths = ["../up", "/root", "a/../b", &long, ".", "early", "early/kept", "late/kept", "late"];
    let craft = paths.iter().fold(Craft::default(), |craft, path| craft.file(path, b"x"));
    scratch.write("a.eah", craft.link(HARD_LINK, "orphan", "none").link(SYMLINK, "far", &"x".repeat(4096)).build());
    let mounted = Mounted::new(&scratch, "a.eah");
    assert_eq!(scratch.ok(LIST).lines(), ["early d 2", "early/kept f 1", "late d 2", "late/kept f 1"]);
    let log = mounted.stop().exits(1).stderr;
    for path in ["../up", "/root", "a/../b", &long, ".", "early", "late", "orphan", "far"] {
        assert!(log.contains(&format!(" {path}: left out")), "{path} in {log}");
    }
}

#[test]
fn empty_wide_and_deep_trees_are_served() {
    let scratch = scratch_or_skip!(Scratch::new());
    let wide = Vec::from_iter((0..20_000).map(|number| Entry::fifo(format!("wide/{number}"))));
    for (entries, count) in [(Vec::new(), 1), (wide, 20_002), (vec![Entry::fifo("d/".repeat(4000) + "end")], 4002)] {
        let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {}).unwrap();
        for entry in entries {
            writer.add(entry).unwrap();
        }
        let (archive, _) = writer.finish().unwrap();
        scratch.write("a.eah", archive);
        let mounted = Mounted::new(&scratch, "a.eah");
        assert_eq!(scratch.ok("find m -printf .").stdout.len(), count);
        mounted.stop().exits(0);
    }
}
