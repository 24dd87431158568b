//! The programs that `.ci/cross` builds, beside this one. That script runs these tests.

use crate::support::{Scratch, data, project, zoo};

const WINDOWS: &str = "wine cross/eah-archive.exe";
const ARM: &str = "qemu-aarch64 -L /usr/aarch64-linux-gnu cross/eah-archive-arm64";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(project("target/cross"), scratch.path("cross")).unwrap();
    std::os::unix::fs::symlink(project("tests/golden"), scratch.path("golden")).unwrap();
    scratch
}

fn opens_the_golden_files(program: &str) {
    let checked = scratch().ok(&format!(
        r#"for archive in golden/valid/*.eah golden/format-[23]/valid/*.eah; do
            key=; [[ $archive != *encrypted* ]] || key='-i golden/format-2/valid/test-identity.txt'
            {program} extract $key $archive --to-tar - > theirs.tar
            eah extract $key $archive --to-tar - | cmp - theirs.tar
            echo $archive
        done
        {program} repair golden/recovery-damaged.eah -o - | cmp - golden/valid/recovery.eah"#
    ));
    assert!(checked.lines().len() >= 32);
}

fn writes_the_same_bytes(program: &str) {
    let scratch = scratch();
    let heights = data::terrain(1, 60, 60).into_iter().flat_map(|height| (height as f32).to_le_bytes());
    for (name, content) in [
        ("arm64", data::arm64_code(1, 12_000)),
        ("audio", data::pcm(1, 4_000, 2, 2)),
        ("caf\u{e9}/copy", data::prose(1, 40_000)),
        ("grid", heights.collect()),
        ("prose", data::prose(1, 40_000)),
        ("records", data::table(1, 12_000)),
        ("sequence", data::fasta(1, 12_000, "\n")),
        ("x86", data::machine_code(1, 12_000)),
    ] {
        scratch.write(format!("tree/{name}"), content);
    }
    // A block this long gets its method from an estimate.
    scratch.write("long", data::prose(2, 140_000));
    scratch.ok(&format!(
        "chmod -R u=rwX,go=rX tree long
        for job in 'tree --fast' 'tree --level 5 --block-size 40K' 'tree --best --no-solid' long \
            'tree --method plain -n 2 --recovery 20'; do
            {program} pack $job --reproducible -j3 --force -o theirs.eah
            eah pack $job --reproducible -j1 --force -o ours.eah
            cmp ours.eah theirs.eah
        done"
    ));
}

#[test]
#[ignore = "needs .ci/cross"]
fn windows_opens_the_golden_files() {
    opens_the_golden_files(WINDOWS);
}

#[test]
#[ignore = "needs .ci/cross"]
fn arm_opens_the_golden_files() {
    opens_the_golden_files(ARM);
}

#[test]
#[ignore = "needs .ci/cross"]
fn windows_writes_the_same_bytes() {
    writes_the_same_bytes(WINDOWS);
}

#[test]
#[ignore = "needs .ci/cross"]
fn arm_writes_the_same_bytes() {
    writes_the_same_bytes(ARM);
}

#[test]
#[ignore = "needs .ci/cross"]
fn windows_says_what_it_cannot_restore_of_a_unix_tree() {
    let scratch = scratch();
    zoo::build(&scratch);
    let ran = scratch.run(&format!("eah pack -q zoo; {WINDOWS} extract zoo.eah -C out")).exits(1);
    ran.says("since symbolic links need").says("no FIFOs").says("restored as back%5Cslash").says("had permissions");
    scratch.ok("cmp zoo/prose.txt out/zoo/locked/link; cmp zoo/holes out/zoo/holes-copy");
    assert_eq!(scratch.names("out/zoo/names").len(), scratch.names("zoo/names").len());
}

#[test]
#[ignore = "needs .ci/cross"]
fn windows_writes_through_no_link_that_is_in_the_destination() {
    let scratch = scratch();
    scratch.ok("mkdir -p tree/sub out/tree outside; echo new > tree/sub/file; ln -s ../../outside out/tree/sub");
    scratch.run(&format!("eah pack tree; {WINDOWS} extract tree.eah -C out")).exits(1).says("symbolic link");
    scratch.run(&format!("{WINDOWS} extract tree.eah -C out --force"));
    assert!(scratch.names("outside").is_empty());
}

#[test]
#[ignore = "needs .ci/cross"]
fn windows_leaves_nothing_behind_after_ctrl_c() {
    let scratch = scratch();
    scratch.write("noise", data::random(1, 3_000_000));
    // Each job gets the start of its input, and waits for the rest with a file unfinished.
    scratch.ok(&format!(
        "set -m; tar -cf input.0 noise; eah pack noise --block-size 100K -o - > input.1; mkdir out; mkfifo pipe
        jobs=('pack --from-tar - -o out/a.eah' 'extract - -j1 -C out')
        for number in 0 1; do
            {WINDOWS} ${{jobs[number]}} < pipe & exec 3> pipe
            head -c 2000000 input.$number >&3
            timeout 60 bash -c 'until [[ $(ls -A out) ]]; do sleep 0.05; done'
            kill -INT $!
            if wait $!; then exit 1; fi
            exec 3>&-
            [[ -z $(ls -A out) ]]
        done"
    ));
}
