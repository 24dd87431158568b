//! Builds archives straight from the specification, with none of the writer's checks.

pub const FILE: u8 = 0;
pub const COPY: u8 = 1;
pub const FOLDER: u8 = 3;
pub const SYMLINK: u8 = 4;
pub const HARD_LINK: u8 = 5;

const APPENDABLE: u8 = 2;
const APPENDED: u8 = 8;

pub fn varint(mut value: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
    bytes
}

pub fn counted(bytes: &[u8]) -> Vec<u8> {
    [&varint(bytes.len() as u64), bytes].concat()
}

pub fn stored(bytes: &[u8]) -> Vec<u8> {
    [&[0], bytes].concat()
}

/// An archive that is being built: the columns of its one table, and its blocks.
#[derive(Default)]
pub struct Craft {
    names: Vec<u8>,
    last_path_len: usize,
    details: Vec<u8>,
    sizes: Vec<u8>,
    checksums: Vec<u8>,
    /// Each as its coded bytes and its content's length.
    blocks: Vec<(Vec<u8>, usize)>,
    /// With any, the archive is of format 2.
    extents: Vec<u8>,
}

impl Craft {
    /// An entry of mode 777, with `rest` after the mode in its details.
    pub fn entry(mut self, kind: u8, path: impl AsRef<[u8]>, rest: &[u8]) -> Self {
        let path = path.as_ref();
        self.names.extend([&varint(self.last_path_len as u64), path, b"\0"].concat());
        self.last_path_len = path.len();
        self.details.extend([&[kind | 0x10], &varint(0o777)[..], rest].concat());
        self
    }

    pub fn link(self, kind: u8, path: &str, target: &str) -> Self {
        self.entry(kind, path, &counted(target.as_bytes()))
    }

    /// A file's entry, without its content.
    pub fn sized(mut self, path: &str, len: usize, crc32: u32) -> Self {
        self.sizes.extend(varint(len as u64 + 1));
        self.checksums.extend(crc32.to_le_bytes());
        self.entry(FILE, path, &[])
    }

    pub fn block(mut self, coded: Vec<u8>, len: usize) -> Self {
        self.blocks.push((coded, len));
        self
    }

    pub fn file(self, path: &str, content: &[u8]) -> Self {
        self.sized(path, content.len(), crc32fast::hash(content)).block(stored(content), content.len())
    }

    /// Maps `len` bytes of content: new ones, or those that lie `step` on from the last reference.
    pub fn extent(mut self, len: u64, step: Option<i64>) -> Self {
        self.extents.extend(varint(2 * (len - 1) + u64::from(step.is_some())));
        self.extents.extend(step.into_iter().flat_map(|step| varint((step << 1 ^ step >> 63) as u64)));
        self
    }

    pub fn build(self) -> Vec<u8> {
        let column = |bytes: &[u8]| {
            if bytes.is_empty() { vec![0] } else { [varint(bytes.len() as u64), counted(&stored(bytes))].concat() }
        };
        let (start, mut archive) = match self.extents[..] {
            [] => (vec![0; 3], header(1, 0)),
            _ => ([vec![0, 0, 0x80, 0, 0], column(&self.extents)].concat(), header(2, APPENDABLE)),
        };
        let table = [start, column(&self.names), column(&self.details), column(&self.sizes), self.checksums].concat();
        push_record(&mut archive, b'T', &[], &table);

        let mut list = Vec::new();
        let mut last_end = 16;
        let mut start = 0u64;
        for (coded, len) in self.blocks {
            list.extend(
                [archive.len() - last_end, coded.len(), len].into_iter().flat_map(|number| varint(number as u64)),
            );
            push_record(&mut archive, b'B', &[&start.to_le_bytes()[..], &(len as u32).to_le_bytes()].concat(), &coded);
            last_end = archive.len();
            start += len as u64;
        }
        let index = archive.len() as u64;
        push_record(&mut archive, b'I', &[], &table);
        if !list.is_empty() {
            push_record(&mut archive, b'L', &[], &list);
        }
        push_record(&mut archive, b'E', &[], &index.to_le_bytes());
        archive
    }
}

fn header(version: u8, features: u8) -> Vec<u8> {
    let fields = [0x89, b'E', b'A', b'H', b'\n', version, 0, 0, features, 0, 0, 0];
    [&fields[..], &crc32fast::hash(&fields).to_le_bytes()].concat()
}

/// Appends a version that changes nothing, to an archive with `len` bytes of content, none of them repeats.
pub fn push_version(archive: &mut Vec<u8>, number: u64, len: u64) {
    let origin = archive.len() as u64;
    let version = [number, 0, origin, 0, len, len].map(varint).concat();
    archive.extend(header(2, APPENDABLE | APPENDED));
    push_record(archive, b'V', &[], &version);
    let index = archive.len() as u64 - origin;
    push_record(archive, b'W', &[], &version);
    let [index, origin] = [index, origin].map(u64::to_le_bytes);
    push_record(archive, b'E', &[], &[&index[..], &origin, &[0, 0], &origin].concat());
}

fn push_record(archive: &mut Vec<u8>, kind: u8, span: &[u8], payload: &[u8]) {
    let frame = [
        &[0xea, 0x48, 0x9e, kind][..],
        &(payload.len() as u32).to_le_bytes(),
        &crc32fast::hash(payload).to_le_bytes(),
        span,
    ]
    .concat();
    let bound = crc32fast::hash(&[&frame[..], &(archive.len() as u64).to_le_bytes()].concat());
    archive.extend([&frame[..], &bound.to_le_bytes(), payload].concat());
}
