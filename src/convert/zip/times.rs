//! The times of zip members. Each has a local one in the form of DOS, and may have better ones in extra fields.

use super::directory::ZipRecord;
use crate::format::entry::Timestamp;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;

const FIRST_YEAR: i16 = 1980;
const EARLIEST: DateTime = DateTime::constant(FIRST_YEAR, 1, 1, 0, 0, 0, 0);
const LATEST: DateTime = DateTime::constant(2107, 12, 31, 23, 59, 58, 0);
/// From this year on, 32 bits of seconds are too few if they have a sign.
const FIRST_UNSIGNED_YEAR: i16 = 2038;

/// A date or time that does not exist, as where a program leaves the field 0, is taken as the earliest.
fn from_dos(packed: u32) -> DateTime {
    let field = |shift: u32, bits: u32| (packed >> shift & ((1 << bits) - 1)) as i8;
    let date = Date::new(FIRST_YEAR + i16::from(field(25, 7)), field(21, 4), field(16, 5));
    let time = Time::new(field(11, 5), field(5, 6), 2 * field(0, 5), 0);
    DateTime::from_parts(date.unwrap_or(EARLIEST.date()), time.unwrap_or(EARLIEST.time()))
}

pub fn to_dos(time: Timestamp, zone: &TimeZone) -> u32 {
    let local = match jiff::Timestamp::from_second(time.seconds) {
        Ok(instant) => zone.to_datetime(instant).clamp(EARLIEST, LATEST),
        Err(_) if time.seconds < 0 => EARLIEST,
        Err(_) => LATEST,
    };
    let date = ((local.year() - FIRST_YEAR) as u32) << 9 | (local.month() as u32) << 5 | local.day() as u32;
    date << 16 | (local.hour() as u32) << 11 | (local.minute() as u32) << 5 | (local.second() as u32 / 2)
}

pub fn has_only_local_time(record: &ZipRecord) -> bool {
    record.extra.fine_time().is_none() && record.extra.unix_time().is_none()
}

/// The best time that the member has. `zone` counts only if that is the local one.
pub fn modified(record: &ZipRecord, zone: &TimeZone) -> Timestamp {
    if let Some(fine) = record.extra.fine_time() {
        return fine;
    }
    let local = from_dos(record.dos_time);
    let seconds = match record.extra.unix_time() {
        Some(unsigned) if local.year() >= FIRST_UNSIGNED_YEAR => unsigned.into(),
        Some(signed) => signed.cast_signed().into(),
        None => zone.to_timestamp(local).map_or(0, jiff::Timestamp::as_second),
    };
    Timestamp { seconds, nanoseconds: 0 }
}
