//! `diff --against`.

use crate::support::Scratch;
use serde_json::json;

#[test]
fn two_versions_differ_as_the_earlier_does_from_the_disk_of_the_later() {
    let scratch = Scratch::new();
    assert_eq!(crc32fast::hash(b"plumless"), crc32fast::hash(b"buckeroo"));
    scratch.ok("mkdir t; cd t; for f in gone grown mode same split type; do echo $f > $f; done; ln split split2
        printf plumless > crc; ln -s a link; touch -hd 2020-01-01 *; eah update ../a.eah ../t
        rm gone split2 type; echo new > new; echo >> grown; chmod 700 mode; cp -p split split2; mkdir type; ln -sf b link
        printf buckeroo > crc; touch -hd 2020-01-01 crc link; eah update ../a.eah ../t");
    let with_disk = scratch.run("eah diff a.eah --at 1 --json").exits(1).json();
    assert_eq!(with_disk.len(), 8, "{with_disk:?}");
    assert_eq!(with_disk[0], json!({"path": "t/crc", "change": "changed", "aspects": ["content"]}));
    scratch.ok("rm -r t");
    for versions in ["--against 1", "--at 1 --against 2", "--at 1 --against now"] {
        assert_eq!(scratch.run(&format!("eah diff a.eah {versions} --json")).exits(1).json(), with_disk, "{versions}");
    }
    let some = scratch.run("cat a.eah | eah diff - --against 1 t/gone 't/n*'").exits(1).says("of versions 1 and 2");
    assert_eq!(some.lines(), ["t/gone: only in version 1", "t/new: only in version 2"]);
    scratch.ok("eah diff a.eah --against 1 t/same; eah diff a.eah --against 2").says("0 differences");
    scratch.run("eah diff a.eah --against 1 t/never").exits(2).says("no entry matches");
    scratch.run("eah diff a.eah --against 3").exits(2).says("the newest is 2");
}

#[test]
fn a_lost_version_on_the_way_to_either_side_is_a_problem() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; for n in 1 2 3; do echo $n > t/$n; eah update a.eah t --recovery 0; done");
    super::thinned::destroy(&scratch, &[2]);
    scratch.run("eah diff a.eah --at 1 --against 3 t/1").exits(1).says("version 2 is lost");
}
