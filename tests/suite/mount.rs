//! Archives on a real mount.

mod all_versions;
mod damage;
mod ending;
mod odd_archives;
mod other_users;

use crate::manual::run_page;
use crate::support::{Ran, Scratch, archive_of, data, have, options, skip, snapshot, wait_until, zoo};
use eah_archive::{Archive, Cancel};
use rustix::process::{Pid, Signal, kill_process};
use std::fs::{self, File};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::process::{Child, Command};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Also says so if it cannot.
fn can_mount(scratch: &Scratch) -> bool {
    if cfg!(not(all(feature = "mount", target_os = "linux"))) {
        skip("this build cannot mount");
    } else if scratch.run("exec 3<>/dev/fuse").code != Some(0) {
        skip("this user cannot open /dev/fuse");
    } else {
        return have("fusermount3");
    }
    false
}

macro_rules! scratch_or_skip {
    ($scratch:expr) => {
        match $scratch {
            scratch if crate::mount::can_mount(&scratch) => scratch,
            _ => return,
        }
    };
}
use scratch_or_skip;

fn is_mounted(scratch: &Scratch) -> bool {
    let folder = scratch.path("").canonicalize().unwrap().join("m");
    String::from_utf8_lossy(&fs::read("/proc/self/mounts").unwrap()).contains(&format!(" {} ", folder.display()))
}

/// A server for the folder `m`. If it hangs it is killed, which frees its readers.
struct Mounted<'a> {
    scratch: &'a Scratch,
    server: Child,
}

impl<'a> Mounted<'a> {
    fn new(scratch: &'a Scratch, arguments: &str) -> Self {
        Self::under(scratch, "", arguments)
    }

    fn under(scratch: &'a Scratch, wrapper: &str, arguments: &str) -> Self {
        scratch.ok("mkdir -p m; : > log");
        let serve = format!("bash -c 'echo $$ > pid; exec eah mount {arguments} m'");
        let server = scratch.command(&format!("exec timeout -s KILL 180 {wrapper} {serve} 2> log")).spawn().unwrap();
        let mut mounted = Self { scratch, server };
        wait_until(|| mounted.log().contains("mounted at") || mounted.server.try_wait().unwrap().is_some());
        assert!(is_mounted(scratch), "{}", mounted.log());
        mounted
    }

    fn log(&self) -> String {
        String::from_utf8(self.scratch.read("log")).unwrap()
    }

    fn pid(&self) -> i32 {
        String::from_utf8(self.scratch.read("pid")).unwrap().trim().parse().unwrap()
    }

    fn signal(self, signal: Signal) -> Ran {
        kill_process(Pid::from_raw(self.pid()).unwrap(), signal).unwrap();
        self.ended()
    }

    fn stop(self) -> Ran {
        self.signal(Signal::TERM)
    }

    fn ended(mut self) -> Ran {
        let code = self.server.wait().unwrap().code();
        assert!(!is_mounted(self.scratch));
        Ran { code, stdout: Vec::new(), stderr: self.log() }
    }
}

impl Drop for Mounted<'_> {
    fn drop(&mut self) {
        let _ = Command::new("fusermount3").arg("-uzq").arg(self.scratch.path("m")).status();
        let _ = self.server.wait();
    }
}

/// Files of several kinds in each folder, so that the tree's order is not the archive's.
fn write_project(scratch: &Scratch) {
    for number in 0..240 {
        let name = format!("tree/{}/{}/{number}.{}", number % 5, number % 3, ["c", "h", "md", "txt"][number % 4]);
        scratch.write(name, data::prose(number as u64, number * number % 20_000));
    }
    scratch.write("tree/large", data::mixture(1, 2_000_000));
    scratch.write("tree/repeat", [data::prose(7, 5000), scratch.read("tree/large")].concat());
}

#[test]
fn a_mount_shows_all_that_was_packed() {
    let scratch = scratch_or_skip!(Scratch::new());
    zoo::build(&scratch);
    if have("setfacl") {
        scratch.ok("setfacl -m u:12:r,g::- zoo/noise; setfacl -dm g:34:rx zoo/deep");
    }
    scratch.ok("eah pack zoo");
    let mounted = Mounted::new(&scratch, "zoo.eah");
    scratch.assert_same("zoo", "m/zoo");
    let links = |tree| scratch.ok(&format!("cd {tree}; find . ! -type d -printf '%p %n %s\\0' | sort -z")).stdout;
    assert_eq!(links("zoo"), links("m/zoo"));
    assert_eq!(scratch.path("m/zoo/locked").metadata().unwrap().nlink(), 3);

    let map = |path| {
        let file = File::open(scratch.path(path)).unwrap();
        let starts = [0, 1 << 20, (1 << 20) + 3, 2 << 20, 3 << 20];
        starts.map(|at| {
            [rustix::fs::SeekFrom::Data(at), rustix::fs::SeekFrom::Hole(at)].map(|to| rustix::fs::seek(&file, to))
        })
    };
    assert_eq!(map("zoo/holes"), map("m/zoo/holes"));
    assert!(scratch.path("m/zoo/holes").metadata().unwrap().blocks() < 200);
    scratch.run("touch m/zoo/new").exits(1).says("Read-only");
    scratch.ok("grep \" $(pwd -P)/m \" /proc/self/mounts | grep ro,nosuid,nodev | grep -v allow_other");
    mounted.stop().exits(0);
}

#[test]
fn a_mount_serves_recoded_files() {
    let scratch = scratch_or_skip!(Scratch::new());
    for (name, content) in crate::recoding::assortment() {
        scratch.write(format!("tree/{name}"), content);
    }
    scratch.ok("eah pack --recode tree; eah inspect tree.eah | grep recoded:");
    let mounted = Mounted::new(&scratch, "tree.eah");
    scratch.ok("cmp <(tail -c 999 tree/file-3) <(tail -c 999 m/tree/file-3); diff -r tree m/tree");
    mounted.stop().exits(0);
}

#[test]
fn everyday_programs_work_on_it_and_run_from_it() {
    let scratch = scratch_or_skip!(Scratch::new());
    write_project(&scratch);
    scratch.ok("cp $(type -P bash) tree/bash; echo needle > tree/2/found; eah pack --fast tree");
    let mut scripts = vec![
        "diff -r tree m/tree",
        "mkdir out; tar cf - -C m tree | tar xf - -C out; diff -r tree out/tree",
        "test \"$(grep -rlx needle m)\" = m/tree/2/found",
        "test $(m/tree/bash -c 'echo $((6 * 7))') = 42; test -x m/tree/bash -a ! -x m/tree/large -a ! -e m/tree/none",
    ];
    scripts.extend(have("rsync").then_some("rsync -aHX m/tree/ synced; diff -r tree synced"));
    for script in scripts {
        let mounted = Mounted::new(&scratch, "tree.eah");
        scratch.ok(script);
        mounted.stop().exits(0);
    }
}

#[test]
fn many_readers_get_the_right_bytes_with_a_cache_of_any_size() {
    let scratch = scratch_or_skip!(Scratch::new());
    write_project(&scratch);
    scratch.ok("eah pack tree --block-size 256K");
    let large = scratch.read("tree/repeat");
    let expected = snapshot::take(&scratch.path("tree"));
    for cache in ["0", "300K", "2M", "1G"] {
        let mounted = Mounted::new(&scratch, &format!("tree.eah --cache {cache}"));
        let jump_about = |seed| {
            let mut random = fastrand::Rng::with_seed(seed);
            let file = File::open(scratch.path("m/tree/repeat")).unwrap();
            for _ in 0..50 {
                let start = random.usize(..large.len() - 9000);
                let mut bytes = vec![0; random.usize(..9000)];
                file.read_exact_at(&mut bytes, start as u64).unwrap();
                assert!(large[start..].starts_with(&bytes));
            }
        };
        std::thread::scope(|scope| {
            for seed in 0..4 {
                scope.spawn(move || jump_about(seed));
                scope.spawn(|| snapshot::assert_equal(&expected, &snapshot::take(&scratch.path("m/tree"))));
            }
        });
        mounted.stop().exits(0);
    }
}

#[test]
fn any_version_can_be_mounted() {
    let scratch = scratch_or_skip!(Scratch::new());
    write_project(&scratch);
    scratch.ok("ln tree/large tree/link; eah pack tree; cp -a tree first");
    scratch.ok("rm -r tree/3 tree/large; echo more >> tree/repeat; eah update tree.eah tree");
    for (arguments, tree) in [("tree.eah --at 1", "first"), ("tree.eah", "tree")] {
        let mounted = Mounted::new(&scratch, arguments);
        scratch.assert_same(tree, "m/tree");
        mounted.stop().exits(0);
    }
}

#[test]
fn open_files_do_not_pin_blocks() {
    let scratch = scratch_or_skip!(Scratch::new());
    let files = Vec::from_iter((0..150).map(|number| (number.to_string(), data::random(number, 1 << 20))));
    scratch.write("a.eah", archive_of(&files, &options(|options| options.block_size = Some(1 << 20))));
    let mounted = Mounted::new(&scratch, "a.eah --cache 8M");
    let open = Vec::from_iter(files.iter().map(|(name, _)| File::open(scratch.path("m").join(name)).unwrap()));
    for file in &open {
        file.read_exact_at(&mut [0], 0).unwrap();
    }
    let peak = scratch.ok(&format!("awk '/VmHWM/ {{ print $2 }}' /proc/{}/status", mounted.pid())).text();
    assert!(peak.trim().parse::<u64>().unwrap() < 75 << 10, "{peak} KiB");
    mounted.stop().exits(0);
}

/// Counts the bytes that are read from it.
struct Counted {
    bytes: Vec<u8>,
    read: Arc<AtomicU64>,
}

impl eah_archive::Source for Counted {
    fn size(&self) -> std::io::Result<u64> {
        Ok(self.bytes.len() as u64)
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> std::io::Result<()> {
        self.read.fetch_add(out.len() as u64, Ordering::Relaxed);
        (&self.bytes[..]).read_into(offset, out)
    }
}

#[test]
fn the_library_reads_ahead_and_does_not_decode_a_block_for_each_file() {
    let scratch = scratch_or_skip!(Scratch::new());
    scratch.ok("mkdir m");
    // Neighbours in the tree lie in different blocks.
    let file = |number| (format!("{:03}.{}", number % 100, number / 100), data::random(number, 10_000));
    let files = Vec::from_iter((0..400).map(file));
    let bytes = archive_of(&files, &options(|options| options.block_size = Some(1_000_000)));
    let mount_with = |cache| {
        let read = Arc::default();
        let mut archive = Archive::from_source(Counted { bytes: bytes.clone(), read: Clone::clone(&read) }).unwrap();
        archive.set_cache_size(cache);
        (archive.mount(scratch.path("m")).unwrap(), move || read.load(Ordering::Relaxed))
    };

    let (mount, read) = mount_with(1 << 30);
    assert_eq!(scratch.read("m/000.0"), data::random(0, 10_000));
    assert!(read() < 1_500_000);
    scratch.ok("cat m/00?.0");
    wait_until(|| read() >= 4_000_000);
    drop(mount);
    assert!(!is_mounted(&scratch));

    let (mount, read) = mount_with(1_000_000);
    scratch.ok("cat m/*");
    assert!(read() < 7 * 4_000_000, "{}", read());
    let stop = Cancel::new();
    stop.cancel();
    assert_eq!(mount.wait(&stop, |_| {}).unwrap().problems, 0);
    assert!(!is_mounted(&scratch));
}

#[test]
fn the_manual_s_example_works() {
    let _ = scratch_or_skip!(Scratch::new());
    let wait = "timeout 60 bash -c 'until [[ -e view/photos ]]; do sleep 0.05; done'";
    let after = format!("{wait}; diff -r photos view/photos; fusermount3 -u view; wait $!");
    run_page("docs/mount.md", "eah pack photos; mkdir view", |command| format!("timeout 90 {command} &"), &after);
}
