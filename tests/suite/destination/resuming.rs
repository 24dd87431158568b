//! Hard links of which only some names are there already.

use super::BOTH_WAYS;
use crate::support::Scratch;

fn packed() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p t/sub; echo text > t/small; seq 90000 > t/large; : > t/empty
        echo start > t/sparse; truncate -s 1T t/sparse; echo end >> t/sparse
        for name in small large empty sparse; do ln t/$name t/$name.2; ln t/$name t/sub/$name; done
        eah pack --fast --block-size 64K t -o a.eah");
    scratch
}

#[test]
fn missing_names_are_linked_to_those_that_are_there() {
    let scratch = packed();
    let names = "cd out/t; stat -c '%n %h %s %y' sub * sub/*";
    let expected = scratch.ok(&format!("eah extract -C out; {names}")).lines();
    for way in BOTH_WAYS {
        for missing in ["{small,large,empty,sparse}", "*.2", "sub", "{*.2,sub}"] {
            let ran = scratch.ok(&format!("rm -r out/t/{missing}; {way} -C out --skip-existing; {names}"));
            assert_eq!(ran.lines(), expected, "{way}, without {missing}");
            assert_eq!(ran.stderr.lines().count(), 1, "{}", ran.stderr);
        }
    }
}

#[test]
fn names_of_symbolic_links_and_fifos_are_linked_too() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; ln -s x t/a; ln -P t/a t/a2; mkfifo t/f; ln t/f t/f2; eah pack t; eah extract -C out");
    for missing in ["a f", "a2 f2"] {
        scratch.ok(&format!("(cd out/t; rm {missing}); eah extract -C out --skip-existing"));
        assert_eq!(scratch.ok("stat -c %h out/t/*").lines(), ["2"; 4]);
    }
}

#[test]
fn a_file_that_is_not_the_restored_one_gets_no_new_name() {
    let scratch = packed();
    for way in BOTH_WAYS {
        for (change, cause) in [
            ("echo TEXT > out/t/small; touch -r t/small out/t/small", "it differs"),
            ("chmod u+x out/t/small", "it differs"),
            ("ln -sf ../../t/small out/t/small", "it differs"),
            ("ln -f out/t/small outside", "it has other names"),
        ] {
            scratch.ok(&format!("rm -rf out; eah extract -C out; rm out/t/small.2 out/t/sub/small; {change}"));
            scratch.ok(&format!("{way} -C out --skip-existing")).says("t/small.2: not linked to t/small").says(cause);
            scratch.ok("cd out/t; cmp small.2 ../../t/small; test small.2 -ef sub/small; test ! small.2 -ef small");
        }
    }
}
