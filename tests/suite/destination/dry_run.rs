//! `extract --dry-run` names each change, and makes none.

use super::BOTH_WAYS;
use crate::support::{Scratch, snapshot};

#[test]
fn each_change_is_named_and_none_is_made() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p t/{d,same}; touch t/{d/f,here,was-folder}; eah pack t -o a.eah; eah extract a.eah -C out
        cd out/t; rm -r d was-folder; mkdir was-folder; touch was-folder/x extra; touch -r ../../t .");
    let before = snapshot::take(&scratch.path(""));
    for way in BOTH_WAYS {
        let preview = |flags: &str| scratch.run(&format!("{way} --dry-run {flags}"));
        assert_eq!(preview("-C out").exits(1).says("t/here: not restored").text(), "added t/d\nadded t/d/f\n");
        assert_eq!(preview("-C out --skip-existing").exits(0).text(), "added t/d\nadded t/d/f\n");
        let forced = preview("-C out --force").exits(1).says("a folder is in its place");
        assert_eq!(forced.text(), "added t/d\nadded t/d/f\nchanged t/here\n");
        assert_eq!(
            preview("-C out --delete").exits(0).says("would extract 4 entries").lines(),
            [
                "removed t/extra",
                "removed t/was-folder/x",
                "removed t/was-folder",
                "added t/d",
                "added t/d/f",
                "changed t/here",
                "added t/was-folder"
            ]
        );
        assert_eq!(preview("-C new/folder --delete t/d/f").exits(0).text(), "added t\nadded t/d\nadded t/d/f\n");
    }
    snapshot::assert_equal(&before, &snapshot::take(&scratch.path("")));
}
