//! What is remembered of the archive at one place.

use super::root_places::RootPlaces;
use crate::bytes::fault::Decoded;
use crate::bytes::wire::{Fields, Put};
use crate::format::entry::Timestamp;
use crate::storage::crypt::Audience;

/// An archive key that this user has made or accepted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct KnownKey {
    pub fingerprint: blake3::Hash,
    /// Whom it is encrypted to. An archive does not say, so this is known only where the key was made.
    pub audience: Option<Audience>,
}

/// The archive at one place, as its last update left it.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct PlaceRecord {
    /// `None` for an archive that is not encrypted.
    pub key: Option<KnownKey>,
    /// The number of the newest version, or 0 if only the key is remembered.
    pub newest: u64,
    pub time: Option<Timestamp>,
    pub root_places: RootPlaces,
}

pub fn write_audience(audience: Audience, out: &mut Vec<u8>) {
    out.put_size(audience.count);
    out.extend_from_slice(audience.hash.as_bytes());
}

pub fn read_audience(fields: &mut Fields<'_>) -> Decoded<Audience> {
    Ok(Audience { count: fields.size("a number of recipients", usize::MAX)?, hash: fields.array()?.into() })
}

impl PlaceRecord {
    pub fn write(&self) -> Vec<u8> {
        let mut out = Vec::new();
        out.push(self.key.is_some().into());
        if let Some(KnownKey { fingerprint, audience }) = self.key {
            out.extend_from_slice(fingerprint.as_bytes());
            out.push(audience.is_some().into());
            if let Some(audience) = audience {
                write_audience(audience, &mut out);
            }
        }
        out.put_varint(self.newest);
        Timestamp::write_optional(self.time, &mut out);
        self.root_places.write(&mut out);
        out
    }

    pub fn read(bytes: &[u8]) -> Decoded<Self> {
        let mut fields = Fields::new(bytes);
        let mut key = None;
        if fields.byte()? != 0 {
            let fingerprint = fields.array()?.into();
            let audience = if fields.byte()? != 0 { Some(read_audience(&mut fields)?) } else { None };
            key = Some(KnownKey { fingerprint, audience });
        }
        let newest = fields.varint()?;
        let time = Timestamp::read_optional(&mut fields)?;
        Ok(Self { key, newest, time, root_places: RootPlaces::read(fields)? })
    }
}
