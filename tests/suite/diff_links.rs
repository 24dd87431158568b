//! `diff` compares which names are one file.

use crate::support::Scratch;

#[test]
fn links_that_were_made_or_broken_are_differences() {
    for (change, changed) in [
        ("ln -f a b", &["d/b"][..]),
        ("cp -p x new; mv new y", &["d/y"]),
        ("ln -f a y", &["d/y"]),
        ("ln -f a x; ln -f a y", &["d/x", "d/y"]),
        ("ln -fP s t", &["d/t"]),
        ("ln a ../elsewhere", &[]),
    ] {
        let scratch = Scratch::new();
        scratch.ok("mkdir d; cd d; echo same > a; cp -p a b; ln -s a s; cp -Pp s t; eah update ../a.eah ../d
            cp -p a x; ln x y; cd ..; eah update a.eah d; eah diff a.eah");
        scratch.ok(&format!("cd d; {change}"));
        let differences = scratch.run("eah diff --json a.eah").exits(i32::from(!changed.is_empty())).json();
        assert_eq!(Vec::from_iter(differences.iter().map(|found| &found["path"])), changed, "{change}");
        assert!(differences.iter().all(|found| found["aspects"] == serde_json::json!(["links"])), "{differences:?}");
        scratch.ok("eah update a.eah d; eah diff a.eah");
    }
}
