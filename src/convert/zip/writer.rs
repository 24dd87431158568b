//! Writes the records of a zip file, from front to back.

use super::extra::{HAS_MODIFICATION_TIME, NTFS_TIMES, NTFS_TIMES_TAG, UNIX_OWNER, UNIX_TIMES, ZIP64};
use super::times::to_dos;
use super::{
    CENTRAL_SIGNATURE, DEFLATE, DESCRIPTOR_SIGNATURE, END_64_SIGNATURE, END_SIGNATURE, HAS_DESCRIPTOR, HOST_UNIX,
    IN_ZIP64, LOCAL_SIGNATURE, LOCATOR_SIGNATURE, STORED, UTF8_NAME,
};
use crate::convert::listed::windows::{FOLDER, READ_ONLY, UNIX_FILE, UNIX_FOLDER, UNIX_LINK, ticks_of};
use crate::format::entry::{Entry, EntryKind};
use jiff::tz::TimeZone;
use std::io::{self, BufWriter, Write};

/// The versions of the format that a reader must know, times ten.
const VERSION_WITH_DEFLATE: u8 = 20;
const VERSION_WITH_ZIP64: u8 = 45;
/// Deflate adds far less than one part in this many to bytes that do not shrink.
const MOST_GROWTH_DIVISOR: u64 = 1024;
const OWNER_WRITES: u32 = 0o200;
const BUFFER_BYTES: usize = 256 << 10;

/// A member that is to be written. The entry's path is its name, with a `/` after a folder's.
pub struct OutgoingMember {
    pub entry: Entry,
    pub size: u64,
    pub crc32: u32,
}

/// A member whose local header has been written.
struct StartedMember {
    member: OutgoingMember,
    method: u16,
    /// Whether its sizes and CRC follow its data.
    has_descriptor: bool,
    header_offset: u64,
    packed_size: u64,
}

fn needs_zip64(number: u64) -> bool {
    number >= u64::from(IN_ZIP64)
}

fn narrowed(number: u64) -> [u8; 4] {
    u32::try_from(number).unwrap_or(IN_ZIP64).to_le_bytes()
}

fn extra_field(tag: u16, parts: &[&[u8]]) -> Vec<u8> {
    let data = parts.concat();
    [&tag.to_le_bytes()[..], &(data.len() as u16).to_le_bytes(), &data].concat()
}

/// The entry's time and owner, in the fields that Info-ZIP and 7-Zip read.
fn metadata_fields(entry: &Entry) -> Vec<u8> {
    const OWNER_VERSION: u8 = 1;
    const ID_BYTES: u8 = 4;
    let time = entry.modified;
    let fits_unix_field = (i64::from(i32::MIN)..=i64::from(u32::MAX)).contains(&time.seconds);
    let mut fields = Vec::new();
    if fits_unix_field {
        fields.extend(extra_field(UNIX_TIMES, &[&[HAS_MODIFICATION_TIME], &(time.seconds as u32).to_le_bytes()]));
    }
    if (time.nanoseconds > 0 || !fits_unix_field)
        && let Some(ticks) = ticks_of(time)
    {
        let times = extra_field(NTFS_TIMES_TAG, &[&ticks.to_le_bytes().repeat(3)]);
        fields.extend(extra_field(NTFS_TIMES, &[&[0; 4], &times]));
    }
    let (uid, gid) = entry.owner();
    fields.extend(extra_field(
        UNIX_OWNER,
        &[&[OWNER_VERSION, ID_BYTES], &uid.to_le_bytes(), &[ID_BYTES], &gid.to_le_bytes()],
    ));
    fields
}

fn attributes(entry: &Entry) -> u32 {
    let (unix_type, windows) = match entry.kind() {
        EntryKind::Directory => (UNIX_FOLDER, FOLDER),
        EntryKind::Symlink => (UNIX_LINK, 0),
        _ if entry.mode() & OWNER_WRITES == 0 => (UNIX_FILE, READ_ONLY),
        _ => (UNIX_FILE, 0),
    };
    (unix_type | entry.mode()) << 16 | windows
}

impl StartedMember {
    /// This is decided before the data is compressed, since the local header must say it.
    fn has_wide_sizes(&self) -> bool {
        needs_zip64(self.member.size.saturating_add(self.member.size / MOST_GROWTH_DIVISOR))
    }

    fn is_zip64(&self) -> bool {
        self.has_wide_sizes() || needs_zip64(self.header_offset)
    }

    /// The fields that both headers have, from the version that is needed to the time.
    fn common_fields(&self, zone: &TimeZone) -> Vec<u8> {
        let name = self.member.entry.path();
        let mut flags = if self.has_descriptor { HAS_DESCRIPTOR } else { 0 };
        if !name.is_ascii() && str::from_utf8(name).is_ok() {
            flags |= UTF8_NAME;
        }
        let version = if self.is_zip64() { VERSION_WITH_ZIP64 } else { VERSION_WITH_DEFLATE };
        let time = to_dos(self.member.entry.modified, zone);
        [&[version, 0][..], &flags.to_le_bytes(), &self.method.to_le_bytes(), &time.to_le_bytes()].concat()
    }

    fn local_header(&self, zone: &TimeZone) -> Vec<u8> {
        let OutgoingMember { entry, size, crc32 } = &self.member;
        let mut header = [&LOCAL_SIGNATURE[..], &self.common_fields(zone)].concat();
        let mut extra = Vec::new();
        if !self.has_descriptor {
            header.extend([crc32.to_le_bytes(), narrowed(self.packed_size), narrowed(*size)].concat());
        } else if self.has_wide_sizes() {
            header.extend([0, IN_ZIP64, IN_ZIP64].map(u32::to_le_bytes).concat());
            extra = extra_field(ZIP64, &[&[0; 16]]);
        } else {
            header.extend([0; 12]);
        }
        extra.extend(metadata_fields(entry));
        header.extend([entry.path().len(), extra.len()].map(|len| (len as u16).to_le_bytes()).concat());
        [&header, entry.path(), &extra].concat()
    }

    fn descriptor(&self) -> Vec<u8> {
        let sizes = [self.packed_size, self.member.size];
        let sizes =
            if self.has_wide_sizes() { sizes.map(u64::to_le_bytes).concat() } else { sizes.map(narrowed).concat() };
        [&DESCRIPTOR_SIGNATURE[..], &self.member.crc32.to_le_bytes(), &sizes].concat()
    }

    fn central_header(&self, zone: &TimeZone) -> Vec<u8> {
        let OutgoingMember { entry, size, crc32 } = &self.member;
        let mut numbers = [*size, self.packed_size, self.header_offset];
        let mut extra = Vec::new();
        // All three go into the field or none does, since some readers lose count where only a few are there.
        if self.is_zip64() {
            extra = extra_field(ZIP64, &[&numbers.map(u64::to_le_bytes).concat()]);
            numbers = [u64::MAX; 3];
        }
        extra.extend(metadata_fields(entry));
        let [size, packed_size, offset] = numbers.map(narrowed);
        let no_comment_disk_or_text_flag = [0; 6];
        [
            &CENTRAL_SIGNATURE[..],
            &[VERSION_WITH_ZIP64, HOST_UNIX],
            &self.common_fields(zone),
            &crc32.to_le_bytes(),
            &packed_size,
            &size,
            &(entry.path().len() as u16).to_le_bytes(),
            &(extra.len() as u16).to_le_bytes(),
            &no_comment_disk_or_text_flag,
            &attributes(entry).to_le_bytes(),
            &offset,
            entry.path(),
            &extra,
        ]
        .concat()
    }
}

/// Writes members one after another, and never seeks, so the output can be a pipe.
pub struct ZipWriter<'a> {
    out: BufWriter<&'a mut dyn Write>,
    position: u64,
    zone: TimeZone,
    /// The member whose data is being written.
    current: Option<StartedMember>,
    /// The central headers of the members so far.
    directory: Vec<u8>,
    count: u64,
}

impl<'a> ZipWriter<'a> {
    pub fn new(out: &'a mut dyn Write) -> Self {
        let out = BufWriter::with_capacity(BUFFER_BYTES, out);
        Self { out, position: 0, zone: TimeZone::system(), current: None, directory: Vec::new(), count: 0 }
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.position += bytes.len() as u64;
        self.out.write_all(bytes)
    }

    fn list(&mut self, member: &StartedMember) {
        self.directory.extend(member.central_header(&self.zone));
        self.count += 1;
    }

    /// Writes a member whose data is all at hand, in the shorter of its two forms.
    pub fn add_whole(&mut self, member: OutgoingMember, plain: &[u8], deflated: &[u8]) -> io::Result<()> {
        // Some readers take a link's target only as it is.
        let is_deflated = deflated.len() < plain.len() && member.entry.kind() != EntryKind::Symlink;
        let (method, data) = if is_deflated { (DEFLATE, deflated) } else { (STORED, plain) };
        let packed_size = data.len() as u64;
        let started =
            StartedMember { member, method, has_descriptor: false, header_offset: self.position, packed_size };
        self.write(&started.local_header(&self.zone))?;
        self.list(&started);
        self.write(data)
    }

    /// Starts a member whose deflated data follows in pieces.
    pub fn start(&mut self, member: OutgoingMember) -> io::Result<()> {
        let header_offset = self.position;
        let started = StartedMember { member, method: DEFLATE, has_descriptor: true, header_offset, packed_size: 0 };
        self.write(&started.local_header(&self.zone))?;
        self.current = Some(started);
        Ok(())
    }

    pub fn add_piece(&mut self, deflated: &[u8]) -> io::Result<()> {
        if let Some(current) = &mut self.current {
            current.packed_size += deflated.len() as u64;
        }
        self.write(deflated)
    }

    pub fn end(&mut self) -> io::Result<()> {
        let Some(current) = self.current.take() else { return Ok(()) };
        self.list(&current);
        self.write(&current.descriptor())
    }

    /// Ends a member whose data is not whole, and leaves it out of the directory. A reader that goes by the local
    /// headers finds that it does not have its size and CRC.
    pub fn abandon(&mut self) -> io::Result<()> {
        let Some(current) = self.current.take() else { return Ok(()) };
        self.write(&current.descriptor())
    }

    pub fn finish(mut self) -> io::Result<()> {
        /// What follows the length in a Zip64 end record.
        const END_64_LENGTH: u64 = 44;
        let directory = std::mem::take(&mut self.directory);
        let offset = self.position;
        let size = directory.len() as u64;
        self.write(&directory)?;
        let first_disks = [0; 8];
        if self.count >= u16::MAX.into() || needs_zip64(offset) || needs_zip64(size) {
            let end_64 = [
                &END_64_SIGNATURE[..],
                &END_64_LENGTH.to_le_bytes(),
                &[VERSION_WITH_ZIP64, HOST_UNIX, VERSION_WITH_ZIP64, 0],
                &first_disks,
                &[self.count, self.count, size, offset].map(u64::to_le_bytes).concat(),
            ];
            let disk_count = 1u32.to_le_bytes();
            let locator = [&LOCATOR_SIGNATURE[..], &first_disks[..4], &self.position.to_le_bytes(), &disk_count];
            self.write(&[end_64.concat(), locator.concat()].concat())?;
        }
        let count = u16::try_from(self.count).unwrap_or(u16::MAX).to_le_bytes();
        let no_comment = [0; 2];
        let end =
            [&END_SIGNATURE[..], &first_disks[..4], &count, &count, &narrowed(size), &narrowed(offset), &no_comment];
        self.write(&end.concat())?;
        self.out.flush()
    }
}
