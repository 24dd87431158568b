//! The extra fields of a zip member, which hold all that the first form of the format lacks.

use crate::bytes::wire::Fields;
use crate::convert::listed::windows::time_from_ticks;
use crate::format::entry::Timestamp;

pub const ZIP64: u16 = 0x0001;
pub const NTFS_TIMES: u16 = 0x000a;
pub const UNIX_TIMES: u16 = 0x5455;
pub const UNIX_OWNER: u16 = 0x7875;
const UNICODE_PATH: u16 = 0x7075;
const AES: u16 = 0x9901;
/// Owners of 16 bits, and nothing else.
const SHORT_UNIX_OWNER: u16 = 0x7855;
const PKWARE_UNIX: u16 = 0x000d;
/// Info-ZIP's first form, which macOS still writes, and PKWARE's. Both have two times, and then perhaps the owner.
const OLD_UNIX: [u16; 2] = [0x5855, PKWARE_UNIX];

/// Within [`NTFS_TIMES`], the part that has the times of modification, access and creation.
pub const NTFS_TIMES_TAG: u16 = 1;
/// In the first byte of [`UNIX_TIMES`].
pub const HAS_MODIFICATION_TIME: u8 = 1;

/// The fields of a member's central header, and then those of its local one. The first that makes sense counts.
#[derive(Default)]
pub struct ExtraFields {
    central: Vec<u8>,
    local: Vec<u8>,
}

/// What WinZip's field says of a member that is encrypted with AES.
#[derive(Clone, Copy)]
pub struct AesField {
    /// Version 2 has no CRC, which could give small files away.
    pub has_crc: bool,
    /// 1, 2 or 3, for keys of 128, 192 or 256 bits.
    pub strength: u8,
    pub method: u16,
}

/// The data of each part with this tag. Padding, or a length that is wrong, ends the search.
fn tagged(bytes: &[u8], wanted: u16) -> impl Iterator<Item = Fields<'_>> {
    let mut fields = Fields::new(bytes);
    let parts = std::iter::from_fn(move || {
        let tag = fields.u16().ok()?;
        let len = fields.u16().ok()?;
        Some((tag, fields.take(len.into()).ok()?))
    });
    parts.filter(move |&(tag, _)| tag == wanted).map(|(_, data)| Fields::new(data))
}

impl ExtraFields {
    pub fn new(central: Vec<u8>) -> Self {
        Self { central, local: Vec::new() }
    }

    pub fn add_local(&mut self, local: &[u8]) {
        self.local = local.to_vec();
    }

    pub fn len(&self) -> usize {
        self.central.len() + self.local.len()
    }

    fn find<'a, T>(&'a self, tag: u16, parse: impl FnMut(Fields<'a>) -> Option<T>) -> Option<T> {
        tagged(&self.central, tag).chain(tagged(&self.local, tag)).find_map(parse)
    }

    /// The numbers that the central header has no room for.
    pub fn zip64(&self) -> &[u8] {
        tagged(&self.central, ZIP64).next().map_or(&[], |fields| fields.rest())
    }

    /// The path in UTF-8, unless a program that did not know this field has changed the `name` since.
    pub fn unicode_path(&self, name: &[u8]) -> Option<&[u8]> {
        self.find(UNICODE_PATH, |mut fields| {
            let is_current = fields.byte().ok()? == 1 && fields.u32().ok()? == crc32fast::hash(name);
            (is_current && !fields.rest().is_empty()).then_some(fields.rest())
        })
    }

    pub fn fine_time(&self) -> Option<Timestamp> {
        self.find(NTFS_TIMES, |mut fields| {
            let _reserved = fields.u32().ok()?;
            time_from_ticks(tagged(fields.rest(), NTFS_TIMES_TAG).next()?.u64().ok()?)
        })
    }

    /// Seconds from 1970, which may be signed or not.
    pub fn unix_time(&self) -> Option<u32> {
        let current = self.find(UNIX_TIMES, |mut fields| {
            if fields.byte().ok()? & HAS_MODIFICATION_TIME != 0 { fields.u32().ok() } else { None }
        });
        current.or_else(|| self.after_old_unix_times(1, |mut fields| fields.u32().ok()))
    }

    pub fn owner(&self) -> Option<(u32, u32)> {
        let short = |mut fields: Fields<'_>| Some((fields.u16().ok()?.into(), fields.u16().ok()?.into()));
        let current = self.find(UNIX_OWNER, |mut fields| {
            if fields.byte().ok()? == 1 { Some((counted_id(&mut fields)?, counted_id(&mut fields)?)) } else { None }
        });
        current.or_else(|| self.find(SHORT_UNIX_OWNER, short)).or_else(|| self.after_old_unix_times(2, short))
    }

    fn after_old_unix_times<T>(&self, count: usize, parse: impl Fn(Fields<'_>) -> Option<T>) -> Option<T> {
        OLD_UNIX.into_iter().find_map(|tag| {
            self.find(tag, |mut fields| {
                fields.take(count * size_of::<u32>()).ok()?;
                parse(fields)
            })
        })
    }

    /// The target of a symbolic or hard link, or a device's numbers. PKZIP puts these here, and gives the member no data.
    pub fn link_or_device(&self) -> Option<&[u8]> {
        self.find(PKWARE_UNIX, |mut fields| {
            let _times_and_owner = fields.take(12).ok()?;
            Some(fields.rest()).filter(|rest| !rest.is_empty())
        })
    }

    pub fn aes(&self) -> Option<AesField> {
        self.find(AES, |mut fields| {
            let version = fields.u16().ok()?;
            let [_, _, strength] = fields.array().ok()?;
            Some(AesField { has_crc: version == 1, strength, method: fields.u16().ok()? })
        })
    }
}

/// A length, and then a number of that many bytes.
fn counted_id(fields: &mut Fields<'_>) -> Option<u32> {
    let len = fields.byte().ok()?;
    let bytes = fields.take(len.into()).ok()?;
    bytes.iter().rev().try_fold(0u32, |id, &byte| Some(id.checked_mul(256)? | u32::from(byte)))
}
