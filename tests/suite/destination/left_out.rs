//! `extract --delete` keeps what packing leaves out, of which the archive has no copy.

use super::BOTH_WAYS;
use super::deleting::listing;
use crate::support::Scratch;
use eah_archive::{Archive, ExtractOptions, UpdateOptions};
use std::os::unix::net::UnixListener;

#[test]
fn what_git_ignores_stays() {
    let scratch = Scratch::new();
    scratch.write("r/.gitignore", ".env\n*.o\n/p/made/\n");
    scratch.write("r/p/sub/.gitignore", "!wanted.o\n/local\n");
    scratch.ok("mkdir -p r/.git r/p/{made,nested/.git}; cd r/p; touch .env a made/x sub/{local,b.o} nested/f");
    for (packed, restored) in [
        ("r", "-C ."),
        ("r/p", "-C r"),
        ("--relative r/p", "r/p"),
        ("r/p", "p --strip-components 1 -C r/p"),
        ("r", "r/p --strip-components 2 -C r/p"),
    ] {
        scratch.ok(&format!("eah pack {packed} --gitignore -o a.eah --force"));
        for way in BOTH_WAYS {
            scratch.ok("cd r/p; mkdir -p new/deep; echo mine > new/.gitignore
                touch later local sub/wanted.o nested/{c.o,.git/d.o} new/{x,deep/mine}");
            scratch.ok(&format!("{way} {restored} --delete --gitignore")).says("deleted 7 entries");
            assert_eq!(
                listing(&scratch, "r/p"),
                ".env a made made/x nested nested/.git nested/f new new/deep new/deep/mine sub sub/.gitignore sub/b.o sub/local"
            );
            scratch.ok("rm -r r/p/new");
        }
    }
    for misuse in ["", "--skip-existing", "--to-tar a.tar"] {
        scratch.run(&format!("eah extract a.eah --gitignore {misuse}")).exits(2);
    }

    let mut options = ExtractOptions::default();
    options.delete = true;
    options.gitignore = true;
    let mut archive = Archive::open(scratch.path("a.eah")).unwrap();
    assert_eq!(archive.extract(scratch.path(""), &options, |_| {}).unwrap().removed, 0);
    options.gitignore = false;
    assert_eq!(archive.extract(scratch.path(""), &options, |_| {}).unwrap().removed, 5);
}

#[test]
fn an_ignored_folder_loses_files_only_if_it_was_packed_alone() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p r/{.git,out}; cd r; touch out/a .gitignore; echo /own > out/.gitignore
        eah pack ../r -o ../whole.eah; echo '*' > .gitignore; eah pack out --gitignore -o ../alone.eah; touch out/own");
    for restored in ["-C r", "out --strip-components 1 -C r/out"] {
        scratch.ok(&format!("touch r/out/later; eah extract alone.eah {restored} --delete --gitignore"));
        assert_eq!(listing(&scratch, "r/out"), ".gitignore a own");
    }
    scratch.ok("touch r/out/later; eah extract whole.eah --delete --gitignore; test -e r/out/later");
}

#[test]
fn nothing_is_deleted_below_a_gitignore_that_is_unreadable_or_missing() {
    let scratch = Scratch::unprivileged();
    scratch.ok("mkdir -p p/sub/deep; echo .env > p/sub/.gitignore; touch p/{a,sub/deep/.env}
        eah pack p --gitignore -o a.eah");
    for (harm, cause) in [("chmod 0", "cannot be read"), ("truncate -s 99", "cannot be read"), ("rm", "is missing")] {
        scratch.ok(&format!("touch p/later p/sub/deep/later; {harm} p/sub/.gitignore"));
        scratch.run("eah extract a.eah --delete --gitignore").exits(1).says(&format!("p/sub/.gitignore {cause}"));
        assert_eq!(listing(&scratch, "p"), "a sub sub/.gitignore sub/deep sub/deep/.env sub/deep/later");
        scratch.ok("eah extract a.eah --delete --gitignore");
        assert_eq!(listing(&scratch, "p/sub/deep"), ".env");
    }
}

#[test]
fn the_cache_and_the_state_folder_stay() {
    let scratch = Scratch::new();
    let at_home = "export HOME=$PWD/me XDG_CACHE_HOME= XDG_STATE_HOME=";
    // The first version is older than the folders, the second leaves them out, and `packed.eah` has them.
    scratch.ok(&format!(
        "mkdir me; touch me/a; eah pack me -o a.eah; {at_home}; touch me/b; eah update a.eah me
        eah pack me -o packed.eah; eah update other.eah me; eah update third.eah me/a --cache-dir me/moved; rm me/b"
    ));
    let before = listing(&scratch, "me");
    assert!(before.contains("moved/update-cache/") && before.contains("known-archives/"), "{before}");
    for version in ["packed.eah", "a.eah", "a.eah --at 1"] {
        scratch.ok("mkdir me/update-cache; touch me/update-cache/unrelated me/moved/later");
        scratch.ok(&format!("eah extract {version} --delete; rm -f me/b")).says("cache or state");
        assert_eq!(listing(&scratch, "me"), before, "{version}");
    }
}

#[test]
fn the_library_keeps_its_own_folders_wherever_they_are() {
    let scratch = Scratch::new();
    scratch.write("t/a", "one");
    let mut updating = UpdateOptions::default();
    updating.cache_dir = Some(scratch.path("t/one"));
    updating.state_dir = Some(scratch.path("t/two"));
    let updated = eah_archive::update(scratch.path("a.eah"), &[scratch.path("t")], &updating, |_| {}).unwrap();
    assert_eq!(updated.problems, 0);
    let before = listing(&scratch, "t");
    assert!(before.contains("one/update-cache/") && before.contains("two/known-archives/"), "{before}");
    scratch.write("t/later", "");
    let mut options = ExtractOptions::default();
    options.delete = true;
    let mut archive = Archive::open(scratch.path("a.eah")).unwrap();
    assert_eq!(archive.extract(scratch.path(""), &options, |_| {}).unwrap().removed, 1);
    assert_eq!(listing(&scratch, "t"), before);
}

#[test]
fn sockets_and_unreadable_files_stay() {
    let scratch = Scratch::unprivileged();
    scratch.ok("mkdir t; touch t/a; echo only > t/closed; chmod 0 t/closed");
    let _listener = UnixListener::bind(scratch.path("t/socket")).unwrap();
    scratch.run("eah pack t -o a.eah").exits(1);
    scratch.run("touch t/later; eah extract a.eah --delete").exits(1).says("a socket cannot").says("cannot be read");
    assert_eq!(listing(&scratch, "t"), "a closed socket");
}
