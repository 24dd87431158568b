//! `--read-special` stores the content of the FIFOs and disks that are named.

use crate::support::{Scratch, data, skip};

fn types(scratch: &Scratch, archive: &str) -> Vec<String> {
    let entries = scratch.ok(&format!("eah list {archive} --json")).json();
    let mut lines: Vec<_> =
        entries.iter().map(|entry| format!("{} {}", entry["path"], entry["type"]).replace('"', "")).collect();
    lines.sort();
    lines
}

#[test]
fn named_fifos_are_read_in_the_order_of_their_names_and_others_are_not() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; mkfifo t/unnamed t/inner z pipe; ln -s pipe link");
    let writer = "(echo 1 > z; echo 2 > t/inner; echo 3 > pipe) &";
    scratch.ok(&format!("{writer} eah pack --read-special z t t/inner link -o a.eah"));
    assert_eq!(types(&scratch, "a.eah"), ["link file", "t directory", "t/inner file", "t/unnamed fifo", "z file"]);
    assert_eq!(scratch.ok("for name in z t/inner link; do eah cat a.eah $name; done").text(), "1\n2\n3\n");

    let listed = "(echo 4 > t/inner) & echo inner | eah update b.eah -C t -T - --read-special; eah cat b.eah inner";
    assert_eq!(scratch.ok(listed).text(), "4\n");
    let alone = scratch.ok("(echo 5 > pipe) & eah pack link --read-special; eah cat link.eah link");
    assert!(alone.text() == "5\n" && !alone.stderr.contains("only"), "{}", alone.stderr);
    scratch.ok("eah pack z -o c.eah").says("not its content; --read-special stores that");
}

#[test]
fn one_that_cannot_be_opened_keeps_its_earlier_content() {
    let scratch = Scratch::unprivileged();
    scratch.ok("mkfifo pipe; (echo old > pipe) & eah update a.eah pipe --read-special; chmod 0 pipe");
    scratch.run("eah update a.eah pipe --read-special").exits(1).says("pipe: not packed: Permission denied");
    assert_eq!(scratch.ok("eah cat a.eah pipe").text(), "old\n");
}

#[test]
fn a_disk_costs_about_its_changes() {
    let scratch = Scratch::new();
    scratch.write("image", [data::random(1, 1 << 20), vec![0; 1 << 20]].concat());
    if scratch.run("losetup -d $(losetup --find --show image)").code != Some(0) {
        return skip("no loop device can be made");
    }
    let ran = scratch.ok("device=$(losetup --find --show image); trap 'losetup -d $device' EXIT; ln -s $device disk
         eah update a.eah disk --read-special --fast
         echo changed | dd of=disk bs=1 seek=500000 conv=notrunc,fsync
         eah update a.eah disk --read-special --fast; eah cat a.eah disk | cmp - image; eah history a.eah --json");
    assert!(ran.json()[1]["archive_bytes"].as_u64().unwrap() < 4096, "{}", ran.text());
}
