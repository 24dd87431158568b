//! `--memory`, and limits that the system sets.

use crate::support::{Scratch, data};

#[test]
fn a_job_that_cannot_fit_is_refused_before_it_writes() {
    let scratch = Scratch::new();
    scratch.write("file", data::random(1, 3 << 20));
    scratch
        .run("eah pack file --memory 20M")
        .exits(2)
        .says("MiB with one thread, over the limit of 20 MiB")
        .says("raise --memory");
    assert_eq!(scratch.names(""), ["file"]);
    scratch.ok("eah pack file --fast -j 64 --memory 200M; eah pack file --fast -o other.eah; cmp file.eah other.eah");
    for command in ["eah extract file.eah", "eah pack file -o - | eah extract -"] {
        scratch.run(&format!("{command} -C out --memory 10M")).exits(2).says("raise --memory");
        scratch.ok(&format!("test ! -e out/file; {command} -C out -j 64 --memory 200M; cmp file out/file; rm -r out"));
    }
}

#[test]
fn refused_memory_is_an_error_that_leaves_no_file() {
    let scratch = Scratch::new();
    scratch.write("file", data::prose(1, 24 << 20));
    for flags in ["--best -j1", "--method bwt -j8"] {
        scratch.run(&format!("ulimit -v 90000; eah pack file {flags}")).exits(2).says("out of memory").says("hint: ");
        assert_eq!(scratch.names(""), ["file"]);
    }
}

#[test]
fn many_threads_fit_in_a_small_address_space() {
    let scratch = Scratch::new();
    scratch.write("file", data::prose(1, 2 << 20));
    scratch.ok("ulimit -v 200000; eah pack file --fast --block-size 64K -j16; eah verify -j16");
}

/// Each version's map has thousands of extents. Keeping those of all versions would take several times the memory.
#[cfg(target_os = "linux")]
#[test]
fn a_small_file_takes_little_more_memory_after_many_versions_of_a_large_one() {
    use eah_archive::{Effort, UpdateOptions, update};
    if !crate::support::have("/usr/bin/time") {
        return;
    }
    let scratch = Scratch::new();
    let peak_kib = || -> u64 {
        scratch.ok("/usr/bin/time -o peak -f %M eah cat a.eah t/small | cmp - t/small");
        scratch.ok("cat peak").text().trim().parse().unwrap()
    };
    let mut options = UpdateOptions::default();
    options.pack.effort = Effort::Fast;
    let mut large = data::random(1, 2 << 20);
    let mut add_version = || {
        for page in large.chunks_mut(1024) {
            page[0] = page[0].wrapping_add(1);
        }
        scratch.write("t/large", &large);
        assert_eq!(update(scratch.path("a.eah"), &[scratch.path("t")], &options, |_| {}).unwrap().problems, 0);
    };
    scratch.write("t/small", "a few words");
    add_version();
    let after_one = peak_kib();
    for _ in 1..100 {
        add_version();
    }
    let after_all = peak_kib();
    assert!(after_all <= 2 * after_one, "{after_all} KiB, after {after_one} KiB with one version");
}
