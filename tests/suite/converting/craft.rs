//! Zip files as programs on other systems write them, and as none should.

pub const DOS: u8 = 0;
pub const UNIX: u8 = 3;

/// A member, with each field as it is to be written.
#[derive(Clone, Default)]
pub struct CraftedMember {
    pub name: Vec<u8>,
    pub host: u8,
    pub flags: u16,
    pub method: u16,
    pub dos_time: u32,
    pub attributes: u32,
    pub extra: Vec<u8>,
    pub crc32: u32,
    pub size: u32,
    pub packed: Vec<u8>,
}

pub fn stored(name: impl AsRef<[u8]>, content: impl AsRef<[u8]>) -> CraftedMember {
    let content = content.as_ref();
    CraftedMember {
        name: name.as_ref().to_vec(),
        crc32: crc32fast::hash(content),
        size: content.len() as u32,
        packed: content.to_vec(),
        ..CraftedMember::default()
    }
}

pub fn extra_field(tag: u16, parts: &[&[u8]]) -> Vec<u8> {
    let data = parts.concat();
    [&tag.to_le_bytes()[..], &(data.len() as u16).to_le_bytes(), &data].concat()
}

impl CraftedMember {
    fn common_fields(&self) -> Vec<u8> {
        let before = [20, self.flags, self.method].map(u16::to_le_bytes).concat();
        let middle = [self.dos_time, self.crc32, self.packed.len() as u32, self.size].map(u32::to_le_bytes).concat();
        let after = [self.name.len() as u16, self.extra.len() as u16].map(u16::to_le_bytes).concat();
        [before, middle, after].concat()
    }

    /// Its local header and its data.
    pub fn local(&self) -> Vec<u8> {
        [&b"PK\x03\x04"[..], &self.common_fields(), &self.name, &self.extra, &self.packed].concat()
    }

    pub fn central(&self, offset: u64) -> Vec<u8> {
        let place = [self.attributes, offset as u32].map(u32::to_le_bytes).concat();
        [&b"PK\x01\x02"[..], &[20, self.host], &self.common_fields(), &[0; 6], &place, &self.name, &self.extra].concat()
    }
}

/// The central directory, which starts at `offset`, and the end record.
pub fn ending(headers: &[Vec<u8>], offset: u64) -> Vec<u8> {
    let directory = headers.concat();
    let count = (headers.len() as u16).to_le_bytes();
    let place = [directory.len() as u32, offset as u32].map(u32::to_le_bytes).concat();
    [&directory[..], b"PK\x05\x06\0\0\0\0", &count, &count, &place, &[0; 2]].concat()
}

pub fn zip_of(members: &[CraftedMember]) -> Vec<u8> {
    let mut zip = Vec::new();
    let mut headers = Vec::new();
    for member in members {
        headers.push(member.central(zip.len() as u64));
        zip.extend(member.local());
    }
    zip.extend(ending(&headers, zip.len() as u64));
    zip
}
