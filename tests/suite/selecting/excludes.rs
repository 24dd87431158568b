//! Excludes, held against git and tar.

use crate::support::{Scratch, have};

fn site() -> Scratch {
    let scratch = Scratch::new();
    for name in ["index", "keys/k", "app/keys/k", "app/a.log", "app/old/b.log", "site/keys", "#draft#", "a[1]"] {
        scratch.write(format!("srv/site/{name}"), name);
    }
    scratch
}

fn packed(scratch: &Scratch, arguments: &str) -> Vec<String> {
    scratch.ok(&format!("eah pack {arguments} -o - | eah list -")).lines()
}

#[test]
fn a_pattern_may_be_spelled_like_the_path() {
    let scratch = site();
    scratch.ok("ln -s srv link");
    for root in ["srv/site", "./srv/site/", "$PWD/srv/site", "link/site", "-C srv site", "--relative srv/site"] {
        for pattern in ["srv/site/keys", "./srv/site/keys/", "$PWD/srv/site/keys", "$PWD/link/site/k*", "site/keys"] {
            let pattern = if root.starts_with("-C") { pattern.replace("./srv/", "./") } else { pattern.to_owned() };
            if root.starts_with("-C") && pattern.starts_with("srv") {
                continue;
            }
            let kept = packed(&scratch, &format!("{root} --exclude \"{pattern}\"")).join(" ");
            assert!(!kept.contains("site/keys/k") && kept.contains("site/app/keys/k"), "{root} {pattern}: {kept}");
        }
    }
    let kept = packed(&scratch, "srv/site --exclude '#draft#' --exclude 'a[1]'").join(" ");
    assert!(!kept.contains(['#', '[']), "{kept}");
}

#[test]
fn typed_patterns_leave_out_what_tar_does() {
    let scratch = site();
    for pattern in ["*/keys", "keys/k", "app/*.log", "srv/site/*.log", "*/app/*", "site/keys", "old"] {
        let by_tar =
            format!("tar --exclude '{pattern}' -c srv/site | tar -t | sed 's,^srv/,,; s,/$,,' | LC_ALL=C sort");
        let expected = scratch.ok(&by_tar).lines();
        assert_eq!(packed(&scratch, &format!("srv/site --exclude '{pattern}'")), expected, "{pattern}");
        let converted = format!("--from-tar <(tar -c srv/site) --exclude '{pattern}'");
        assert_eq!(packed(&scratch, &converted).len(), expected.len(), "{pattern}");
    }
    scratch.ok("eah pack srv/site --exclude 'app/*.log'").says("also leaves out srv/site/app/old/b.log");
}

#[test]
fn named_paths_obey_patterns_unless_one_folder_is_all() {
    let scratch = site();
    assert_eq!(packed(&scratch, "srv/site/{index,keys} --exclude keys"), ["index"]);
    assert_eq!(packed(&scratch, "srv/site/{index,keys/k} --exclude keys"), ["index"]);
    assert_eq!(packed(&scratch, "-C srv/site -T <(echo index; echo keys/k) -X <(echo keys/)"), ["index"]);
    assert_eq!(packed(&scratch, "srv/site/keys --exclude keys"), ["keys", "keys/k"]);
    assert_eq!(packed(&scratch, "-C srv/site -T <(echo keys; echo keys/k) -X <(echo keys)"), ["keys", "keys/k"]);
    scratch.ok("eah pack --relative srv/site/{index,keys} --exclude srv").says("so nothing is packed");
    assert_eq!(packed(&scratch, "$PWD/srv/site/keys -X <(echo \"$PWD/**\")"), ["keys", "keys/k"]);
}

#[test]
fn only_a_typed_pattern_that_matches_nothing_is_named() {
    let ran = site().ok("eah pack srv/site --exclude kyes --exclude keys --exclude-from <(echo unused)");
    let ran = ran.says("note: kyes: this exclude pattern matched nothing");
    assert_eq!(ran.stderr.lines().count(), 2);
}

const NAMES: [&str; 9] = ["a", "b", "ab", "a.c", "a b", "b ", "#a", "a\r", "[a]"];
const PIECES: [&str; 24] = [
    "a",
    "b",
    "ab",
    "*",
    "*",
    "**",
    "/",
    "/",
    "/",
    "?",
    "[ab]",
    "[!a]",
    "[[:alpha:]]",
    "[",
    "\\",
    " ",
    "\\ ",
    "\r",
    "#",
    "!",
    ".c",
    "**/",
    "\\#",
    "\t",
];

fn random_patterns(random: &mut fastrand::Rng) -> String {
    let line = |_| {
        let pieces: String = (0..random.usize(1..4)).map(|_| PIECES[random.usize(..PIECES.len())]).collect();
        // Before version 2.52, git takes `a**/` as `a` and then `**/`.
        let pieces = if pieces.starts_with("**") { pieces } else { pieces.replace("***", "*").replace("**", "*") };
        format!("{}{pieces}\n", if random.u8(..5) == 0 { "!" } else { "" })
    };
    (0..4).map(line).collect()
}

#[test]
fn pattern_files_mean_what_they_do_to_git() {
    if !have("git") {
        return;
    }
    let scratch = Scratch::new();
    for folder in ["t", "t/ba", "t/ba/ba", "t/bb", "t/bb/c"] {
        for name in NAMES {
            scratch.write(format!("{folder}/{name}"), "");
        }
    }
    scratch.ok("git init -q --separate-git-dir store t");
    let files = |listing: &str| scratch.ok(&format!("{listing} | LC_ALL=C sort")).lines();
    let by_git = "git -C t ls-files -zo --exclude-per-directory .gitignore | tr '\\0' '\\n' | sed 's/\\r/\\\\r/'";
    let by_pack =
        |flags| files(&format!("eah pack t {flags} --exclude .git -o - | eah list - -l | sed -n 's,^-.*  t/,,p'"));
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..60 {
        let outer = random_patterns(&mut random);
        let inner = random_patterns(&mut random);
        let is_nested = round % 2 == 1;
        scratch.write("t/.gitignore", &outer);
        scratch.write("t/ba/.gitignore", if is_nested { &inner } else { "" });
        let flags = if is_nested { "--gitignore" } else { "--exclude-from t/.gitignore" };
        assert_eq!(by_pack(flags), files(by_git), "{outer:?} {inner:?} {flags}");
    }
}

#[test]
fn gitignore_files_hold_from_the_top_of_the_repository_and_spare_its_store() {
    let scratch = Scratch::new();
    scratch.write("r/.gitignore", "*.o\nlogs\n/src/made\nout/\n");
    for name in [".git/logs/x", "src/a.o", "src/a.c", "src/made", "out/b.o", "inner/.git/HEAD", "inner/c.o"] {
        scratch.write(format!("r/{name}"), "");
    }
    assert_eq!(packed(&scratch, "r/src --gitignore"), ["src", "src/a.c"]);
    assert_eq!(packed(&scratch, "r/src r/out --gitignore"), ["src", "src/a.c"]);
    assert_eq!(packed(&scratch, "r/out --gitignore"), ["out", "out/b.o"]);
    assert_eq!(packed(&scratch, "r/src --gitignore --exclude '!a.o' --exclude '*.c'"), ["src", "src/a.o"]);
    let all = packed(&scratch, "r --gitignore").join(" ");
    assert!(all.contains("r/.git/logs/x") && all.contains("r/inner/c.o") && !all.contains("out"), "{all}");
}

#[test]
fn a_tilde_stands_for_the_home_folder() {
    let scratch = Scratch::new();
    scratch.ok(
        "mkdir -p ~/.ssh ~/notes/.ssh ./~; touch ~/{.ssh/{key,key.pub},notes/{.ssh/a,'~draft'}} ./~/a; ln -s ~ link",
    );
    let left_out = |root: &str, pattern: &str| {
        scratch.write("patterns", format!("{pattern}\n"));
        let kept = packed(&scratch, &format!("{root} '--exclude={pattern}'"));
        assert_eq!(kept, packed(&scratch, &format!("{root} -X patterns")), "{root} {pattern}");
        let mut all = packed(&scratch, root);
        all.retain(|path| !kept.contains(path));
        all.iter().map(|path| path.rsplit('/').next().unwrap()).collect::<Vec<_>>().join(" ")
    };
    for root in ["~", "link/", "-C ~ .", "~/.ssh ~/notes", "--relative ~", "--from-tar <(tar -cP ~)"] {
        assert_eq!(left_out(root, "~/.ssh"), ".ssh key key.pub", "{root}");
        assert_eq!(left_out(root, "~/.s*/*.pub"), "key.pub", "{root}");
        assert_eq!(left_out(root, "~*"), "~draft", "{root}");
    }
    assert_eq!(left_out(".", "~"), "~ a");
    for pattern in ["~", "~/"] {
        let listed = scratch.ok(&format!("echo '{pattern}' > patterns; eah -q pack .. -X patterns -o - | eah list -"));
        assert!(!listed.says("the whole home folder").text().contains("/home"));
    }
    scratch.ok("echo '~no-such-user/a' > patterns; eah -q pack ~ -X patterns").says("that home folder is unknown");
    // The other user's folder is only named, in a tar file.
    let tar = "touch kept secret; tar -cPf a.tar kept secret --transform \"s,^,$(echo ~root)/,\"";
    let listed = scratch.ok(&format!("{tar}; eah pack --from-tar a.tar --exclude=~root/secret; eah list a.eah")).text();
    assert!(listed.contains("kept") && !listed.contains("secret"), "{listed}");
}
