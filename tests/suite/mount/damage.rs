//! Damage, met through a mount.

use super::{Mounted, scratch_or_skip};
use crate::support::craft::{Craft, stored};
use crate::support::{Scratch, archive_of, data, options};
use eah_archive::{Archive, Cancel, Error, Event, MessageKind, Source};
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

fn is_eio<T>(outcome: io::Result<T>) -> bool {
    outcome.is_err_and(|error| error.raw_os_error() == Some(libc::EIO))
}

/// Twenty files, four to a block, of which the eleventh is hit.
fn write_damaged(scratch: &Scratch, recovery_percent: f64) -> Vec<(String, Vec<u8>)> {
    let files = Vec::from_iter((0..20).map(|number| (number.to_string(), data::random(number, 50_000))));
    let options = options(|options| (options.recovery_percent, options.block_size) = (recovery_percent, Some(200_000)));
    let mut archive = archive_of(&files, &options);
    let hit = memchr::memmem::find(&archive, &data::random(10, 50_000)[20_000..20_016]).unwrap();
    archive[hit] ^= 1;
    scratch.write("a.eah", archive);
    files
}

#[test]
fn damage_is_mended_with_one_warning() {
    let scratch = scratch_or_skip!(Scratch::new());
    let files = write_damaged(&scratch, 10.0);
    let mounted = Mounted::new(&scratch, "a.eah --cache 0");
    for (name, content) in files {
        assert!(scratch.read(&format!("m/{name}")) == content);
    }
    assert_eq!(mounted.stop().exits(0).stderr.matches("was mended").count(), 1);
}

#[test]
fn past_mending_only_the_file_that_was_hit_fails() {
    let scratch = scratch_or_skip!(Scratch::new());
    let files = write_damaged(&scratch, 0.0);
    let mounted = Mounted::new(&scratch, "a.eah");
    for (name, content) in files.iter().chain(&files) {
        let read = fs::read(scratch.path("m").join(name));
        assert!(if name == "10" { is_eio(read) } else { read.unwrap() == *content }, "{name}");
    }
    assert_eq!(mounted.stop().exits(1).says("10: lost").stderr.matches(": lost").count(), 1);
}

#[test]
fn a_wrong_crc_is_caught_in_any_order_of_reading() {
    let scratch = scratch_or_skip!(Scratch::new());
    let small = data::random(1, 1 << 20);
    let large = data::random(2, 1 << 20).repeat(33);
    let wrong = |craft: Craft, name, bytes: &[u8]| craft.sized(name, bytes.len(), 1).block(stored(bytes), bytes.len());
    let craft = wrong(wrong(Craft::default(), "small", &small), "large", &large);
    scratch.write("a.eah", craft.file("sound", &large).build());
    let mounted = Mounted::new(&scratch, "a.eah");
    let read_backwards = |name: &str| {
        let file = File::open(scratch.path(name)).unwrap();
        let mut bytes = vec![0; large.len()];
        let parts = bytes.chunks_mut(1 << 20).enumerate().rev();
        for (number, part) in parts {
            file.read_exact_at(part, (number as u64) << 20)?;
        }
        io::Result::Ok(bytes)
    };
    assert!(is_eio(File::open(scratch.path("m/small")).unwrap().read_at(&mut [0], 500_000)));
    assert!(is_eio(read_backwards("m/large")));
    assert!(read_backwards("m/sound").unwrap() == large);
    assert_eq!(mounted.stop().exits(1).stderr.matches("fails its CRC").count(), 2);
}

#[test]
fn a_file_whose_end_is_cut_off_does_not_pass_for_an_empty_one() {
    let scratch = scratch_or_skip!(Scratch::new());
    let files = [("first", data::random(1, 1000)), ("second", data::random(2, 8 << 20))];
    let archive = archive_of(&files, &options(|options| options.block_size = Some(100_000)));
    scratch.write("a.eah", &archive[..1 << 20]);
    let mounted = Mounted::new(&scratch, "a.eah");
    assert_eq!(scratch.names("m"), ["first", "second"]);
    assert!(scratch.read("m/first") == data::random(1, 1000));
    assert!(is_eio(fs::read(scratch.path("m/second"))));
    mounted.stop().exits(1).says("second: lost");
}

#[test]
fn an_archive_that_shrinks_under_the_mount_gives_errors() {
    let scratch = scratch_or_skip!(Scratch::new());
    write_damaged(&scratch, 10.0);
    let mounted = Mounted::new(&scratch, "a.eah");
    scratch.ok("truncate -s 1000 a.eah");
    assert!(is_eio(fs::read(scratch.path("m/15"))));
    mounted.stop().exits(1).says("15: lost");
}

/// An archive whose reads fail while `is_down` is set.
struct Unreliable {
    bytes: Vec<u8>,
    is_down: Arc<AtomicBool>,
}

impl Source for Unreliable {
    fn size(&self) -> io::Result<u64> {
        Ok(self.bytes.len() as u64)
    }

    fn read_into(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        if self.is_down.load(Ordering::SeqCst) {
            return Err(io::Error::other("the network is down"));
        }
        out.copy_from_slice(&self.bytes[offset as usize..][..out.len()]);
        Ok(())
    }
}

#[test]
fn a_failure_of_the_source_is_no_damage_and_hides_none() {
    let scratch = scratch_or_skip!(Scratch::new());
    let files = write_damaged(&scratch, 0.0);
    scratch.ok("mkdir m");
    let is_down = Arc::new(AtomicBool::new(false));
    let source = Unreliable { bytes: scratch.read("a.eah"), is_down: Arc::clone(&is_down) };
    let mount = Archive::from_source(source).unwrap().mount(scratch.path("m")).unwrap();
    is_down.store(true, Ordering::SeqCst);
    assert!(is_eio(fs::read(scratch.path("m/3"))) && is_eio(fs::read(scratch.path("m/10"))));
    is_down.store(false, Ordering::SeqCst);
    assert!(scratch.read("m/3") == files[3].1 && is_eio(fs::read(scratch.path("m/10"))));

    let stop = Cancel::new();
    stop.cancel();
    let mut lost = Vec::new();
    let outcome = mount.wait(&stop, |event| match event {
        Event::Message(message) if message.kind == MessageKind::Lost => lost.extend(message.path.clone()),
        _ => (),
    });
    assert!(matches!(outcome, Err(Error::Read(_))), "{outcome:?}");
    assert_eq!(lost, [b"10"]);
}
