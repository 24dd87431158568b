//! Packs the members of a zip file.

use super::ciphers::is_wrong_password;
use super::content::ZipOpener;
use super::directory::{ZipRecord, read_records};
use super::end_record::DirectoryPlace;
use super::names::{is_from_unix, member_path, password_forms};
use super::order::arranged;
use super::times;
use crate::calendar::check_local_zone;
use crate::convert::decoders::invalid_data;
use crate::convert::intake::Intake;
use crate::convert::listed::windows::{HAS_UNIX_MODE, MemberAttributes};
use crate::convert::listed::{ListedInput, ListedMember, Ownership, passes_trial, total_size, unsupported};
use crate::error::{Error, Result};
use crate::format::entry::EntryKind;
use crate::report::{MessageKind, Report, Severity};
use crate::threads::pipeline::run_in_order;
use crate::tree::reading_threads;
use crate::write::PIECE_BYTES;
use jiff::tz::TimeZone;
use std::io::{self, Read};
use zeroize::Zeroizing;

/// Opening a member takes about as long as decoding this much.
const BYTES_PER_OPENING: u64 = 4 << 10;
/// Each thread fills one batch, and about one more waits for it.
const MEMORY_PER_THREAD: u64 = 3 * PIECE_BYTES as u64;

pub type ZipMember = ListedMember<ZipRecord>;

pub fn import(mut input: ListedInput<'_>, place: &DirectoryPlace, intake: &mut Intake<'_, '_>) -> Result<()> {
    let records = read_records(&mut input, place)?;
    if place.has_comment || records.iter().any(|record| record.has_comment) {
        intake.note_adapted("the zip file's comments are not kept");
    }
    let start = records.iter().map(|record| record.header_offset).fold(place.range.start, u64::min);
    intake.report_surroundings(input, start, place.trailing_bytes)?;
    if let Err(error) = check_local_zone()
        && records.iter().any(times::has_only_local_time)
    {
        let text = format!("its members' local times are read as UTC, since {error}");
        intake.report.about_archive(Severity::Warning, MessageKind::Adapted, text);
    }
    let zone = TimeZone::system();
    let members: Vec<_> = records.into_iter().filter_map(|record| admit(record, &zone, intake)).collect();
    let is_superseded = intake.survey(&members)?;
    let password = find_password(input, &members, intake)?;
    let opener = ZipOpener { source: input.source, password: &password, allowance: input.allowance };

    // Of two entries with one path the later counts, so the earlier ones go before all others.
    let mut first = Vec::new();
    let mut others = Vec::new();
    let mut files = Vec::new();
    for (member, is_superseded) in members.iter().zip(is_superseded) {
        match member.entry.kind() {
            _ if is_superseded => first.push(member),
            EntryKind::File => files.push(member),
            _ => others.push(member),
        }
    }
    others.sort_by_key(|member| member.entry.path());
    first.extend(others);
    let threads = reading_threads(input.options).min((input.allowance.left() / 2 / MEMORY_PER_THREAD) as usize);
    add_all(&first, opener, threads, intake)?;
    for run in arranged(files, opener).iter().filter(|run| !run.is_empty()) {
        intake.sink.plan_blocks(total_size(run.iter().copied()), intake.report)?;
        add_all(run, opener, threads, intake)?;
    }
    Ok(())
}

fn admit(record: ZipRecord, zone: &TimeZone, intake: &mut Intake<'_, '_>) -> Option<ZipMember> {
    let path = member_path(&record, intake);
    let has_mode = is_from_unix(&record) || record.attributes & HAS_UNIX_MODE != 0;
    let attributes = MemberAttributes {
        windows: record.attributes,
        unix_mode: if has_mode { record.attributes >> 16 } else { 0 },
        is_folder: path.ends_with(b"/"),
    };
    let size = record.link_or_device().map_or(record.size, |data| data.len() as u64);
    let mut entry = attributes.to_entry(&path, size);
    entry.modified = times::modified(&record, zone);
    let mut ownership = Ownership::Unknown;
    if let Some((uid, gid)) = record.extra.owner() {
        entry = entry.with_owner(uid, gid);
        ownership = Ownership::Stated;
    }
    Some(ListedMember { entry: intake.admit_listed(entry, ownership)?, size, data: record })
}

/// The form of the password that opens the members. It is empty if none needs one.
fn find_password(
    input: ListedInput<'_>,
    members: &[ZipMember],
    intake: &mut Intake<'_, '_>,
) -> Result<Zeroizing<Vec<u8>>> {
    let records = members.iter().filter(|member| has_data(member)).map(|member| &member.data);
    let mut locked: Vec<_> = records.filter(|record| record.needs_password()).collect();
    if locked.is_empty() {
        return Ok(Zeroizing::default());
    }
    // An empty file's checksum fits any password.
    if locked.iter().any(|record| record.size > 0) {
        locked.retain(|record| record.size > 0);
    }
    locked.sort_by_key(|record| record.size);
    for password in password_forms(&input.password.obtain()?) {
        let opener = ZipOpener { source: input.source, password: &password, allowance: input.allowance };
        if fits_any(opener, &locked, intake.report)? {
            intake.note_decrypted();
            return Ok(password);
        }
    }
    Err(Error::WrongKey("password for the zip file".to_owned()))
}

/// Members may be damaged or have passwords of their own, so one that opens is enough.
fn fits_any(opener: ZipOpener<'_>, locked: &[&ZipRecord], report: &Report<'_>) -> Result<bool> {
    let mut fits_all_headers = true;
    for record in locked {
        report.check_cancelled()?;
        if opener.decrypt(record).is_err_and(|error| is_wrong_password(&error)) {
            fits_all_headers = false;
        } else if passes_trial(opener.open(record))? {
            return Ok(true);
        }
    }
    Ok(fits_all_headers)
}

fn has_data(member: &ZipMember) -> bool {
    matches!(member.entry.kind(), EntryKind::File | EntryKind::Symlink)
}

fn open<'a>(member: &ZipMember, opener: ZipOpener<'a>) -> io::Result<Box<dyn Read + 'a>> {
    let record = &member.data;
    record.data.as_ref().map_err(|cause| invalid_data(cause))?;
    Ok(match record.link_or_device() {
        Some(target) if member.entry.kind() == EntryKind::Symlink => Box::new(io::Cursor::new(target.to_vec())),
        Some(_) => return Err(unsupported("it is a hard link or a device in PKZIP's form")),
        None if has_data(member) => Box::new(opener.open(record)?),
        None => Box::new(io::empty()),
    })
}

/// Small members are decoded ahead, on several threads. The others are decoded as they are stored.
fn add_all(members: &[&ZipMember], opener: ZipOpener<'_>, threads: usize, intake: &mut Intake<'_, '_>) -> Result<()> {
    let is_decoded_ahead = |member: &ZipMember| member.size < PIECE_BYTES as u64 && member.data.has_small_decoder();
    let mut rest = members;
    let next_batch = |_: &mut ()| {
        let mut effort = 0;
        let fitting = rest.iter().take_while(|member| {
            effort = member.size.saturating_add(effort + BYTES_PER_OPENING).min(PIECE_BYTES as u64);
            effort < PIECE_BYTES as u64
        });
        let count = fitting.count().max(1);
        rest.split_off(..count)
    };
    let decode = |member: &ZipMember| -> io::Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(member.size as usize);
        open(member, opener)?.read_to_end(&mut bytes).map(|_| bytes)
    };
    let decode_batch = |_: &mut (), batch| {
        let batch: &[&ZipMember] = batch;
        let decoded = |member| if is_decoded_ahead(member) { Some(decode(member)) } else { None };
        Vec::from_iter(batch.iter().map(|&member| (member, decoded(member))))
    };
    run_in_order(
        threads,
        threads + 2,
        || (),
        next_batch,
        decode_batch,
        |batch| {
            for (member, decoded) in batch {
                match decoded {
                    Some(bytes) => intake.add_listed(member, bytes.map(io::Cursor::new))?,
                    None => intake.add_listed(member, open(member, opener))?,
                }
            }
            Ok(())
        },
    )
}
