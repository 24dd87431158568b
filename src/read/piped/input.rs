//! The bytes of an archive on a pipe, decrypted if need be.

use crate::bytes::fault::ensure;
use crate::error::{Error, Result};
use crate::format::header::{HEADER_BYTES, Header, SIGNATURE_BYTES, unreadable};
use crate::format::record::Kind;
use crate::format::recovery::Geometry;
use crate::read::record_check::RecordChecker;
use crate::report::{Event, Message, Report, Reporter, Severity};
use crate::storage::crypt::{CHUNK_RECORD, Envelope, KeyAndRecord, Keys, SectionDecryptor, not_encrypted};
use crate::storage::scan::{Record, RecordScanner};
use crate::storage::trailer_skipper::{TrailerSkipper, Trailers};
use crate::threads::sync::lock;
use std::io::{self, BufReader, Chain, Cursor, Read};
use std::sync::{Arc, Mutex};

/// What a pipe holds on Linux, so that one read can empty it.
const PIPE_BUFFER_BYTES: usize = 64 << 10;

/// The pipe, with the header that was already read put back in front.
type RawInput<R> = Chain<Cursor<Vec<u8>>, R>;
/// Messages about the outer records. They arise inside `Read::read`, where no report is at hand, and wait here.
type PendingMessages = Arc<Mutex<Vec<Message>>>;

/// An archive on a pipe, of which only the header has been read.
pub struct Piped<R> {
    pub header: Header,
    input: RawInput<R>,
}

impl<R: Read> Piped<R> {
    pub fn open(mut input: R) -> Result<Self> {
        let mut start = Vec::new();
        input.by_ref().take(HEADER_BYTES as u64).read_to_end(&mut start).map_err(Error::Read)?;
        let Some(header) = Header::read(&start)? else {
            input.take(SIGNATURE_BYTES as u64).read_to_end(&mut start).map_err(Error::Read)?;
            return Err(unreadable(&start));
        };
        Ok(Self { header, input: Cursor::new(start).chain(input) })
    }

    /// From the archive's first byte.
    pub fn into_input(self) -> impl Read {
        self.input
    }

    /// The records as they are stored.
    pub fn scanner(self, trailers: Trailers) -> Result<RecordScanner<BufReader<RawInput<R>>>> {
        scanner(self.input, self.header.geometry, trailers)
    }
}

fn scanner<R: Read>(input: R, geometry: Geometry, trailers: Trailers) -> Result<RecordScanner<BufReader<R>>> {
    RecordScanner::new(TrailerSkipper::new(BufReader::with_capacity(PIPE_BUFFER_BYTES, input), geometry, trailers))
}

/// The records as they were before any encryption.
pub struct PipedRecords<R> {
    checker: RecordChecker<BufReader<PlainInput<R>>>,
    pending_messages: PendingMessages,
}

/// The bytes of the records, decrypted if need be.
enum PlainInput<R> {
    AsStored(RawInput<R>),
    Decrypted(Box<DecryptedInput<R>>),
}

impl<R: Read> PipedRecords<R> {
    /// Where trailers are checked, even damage that harms no entry is a problem.
    pub fn open(piped: Piped<R>, trailers: Trailers, keys: &Keys) -> Result<Self> {
        let minor = if trailers == Trailers::Check { Severity::Problem } else { Severity::Warning };
        let pending_messages = PendingMessages::default();
        let header = piped.header;
        let scanner = if header.encrypted {
            let decrypted = DecryptedInput::open(
                RecordChecker::new(piped.scanner(trailers)?, minor),
                header,
                keys,
                &pending_messages,
            )?;
            scanner(PlainInput::Decrypted(Box::new(decrypted)), Geometry::default(), Trailers::Skip)?
        } else if keys.is_empty() {
            scanner(PlainInput::AsStored(piped.input), header.geometry, trailers)?
        } else {
            return Err(not_encrypted());
        };
        Ok(Self { checker: RecordChecker::new(scanner, minor), pending_messages })
    }

    /// The next record before the end record, read into `payload`'s memory.
    pub fn next(&mut self, payload: Vec<u8>, report: &mut Report<'_>) -> Result<Option<Record>> {
        let record = self.checker.next(payload, report);
        for message in lock(&self.pending_messages).drain(..) {
            report.send(&message);
        }
        record
    }

    /// Whether a record was damaged or missing.
    pub fn is_damaged(&self) -> bool {
        self.checker.damaged
    }
}

impl<R: Read> Read for PlainInput<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::AsStored(input) => input.read(out),
            Self::Decrypted(input) => input.read(out),
        }
    }
}

/// The records of an encrypted section as they are stored: the envelope and the encrypted chunks.
struct OuterRecords<R> {
    /// `None` after the end.
    records: Option<RecordChecker<BufReader<RawInput<R>>>>,
    pending_messages: PendingMessages,
}

impl<R: Read> OuterRecords<R> {
    fn next(&mut self) -> Result<Option<Record>> {
        let Some(mut records) = self.records.take() else { return Ok(None) };
        let mut report = Reporter::new(None, |event| {
            if let Event::Message(message) = event {
                lock(&self.pending_messages).push(message.clone());
            }
        });
        let record = records.next(Vec::new(), &mut report)?;
        self.records = record.is_some().then_some(records);
        Ok(record)
    }
}

/// Decrypts the chunks as they come, and reads as their plaintext.
struct DecryptedInput<R> {
    outer: OuterRecords<R>,
    decryptor: SectionDecryptor,
    /// The logical offset of the first chunk's record.
    chunks_start: u64,
    /// A chunk that waits while noise stands in for those lost before it.
    ahead: Option<Record>,
    /// How much of the current chunk's plaintext has been read.
    used: usize,
}

impl<R: Read> DecryptedInput<R> {
    fn open(
        records: RecordChecker<BufReader<RawInput<R>>>,
        header: Header,
        keys: &Keys,
        pending_messages: &PendingMessages,
    ) -> Result<Self> {
        let mut outer = OuterRecords { records: Some(records), pending_messages: Arc::clone(pending_messages) };
        let mut envelope = Envelope::default();
        while let Some(record) = outer.next()?.filter(|record| record.intact)
            && envelope.take(record.frame.kind, record.payload)?
        {}
        let key_record = match &envelope.key_record {
            Some(key_record) if !envelope.age_header.is_empty() => key_record,
            _ => {
                let cause = "the key record is damaged, and only in a file can its copy be used";
                return Err(Error::Damaged(cause.to_owned()));
            }
        };
        let decryptor = SectionDecryptor::new(&KeyAndRecord::open(key_record, keys)?, &envelope);
        let mut decrypted = Self { outer, decryptor, chunks_start: envelope.chunks_start(), ahead: None, used: 0 };
        decrypted.next_chunk()?;
        let is_same = !decrypted.decryptor.is_authentic || decrypted.decryptor.plain.starts_with(&header.write());
        ensure(is_same, "the header was changed after the archive was encrypted")?;
        Ok(decrypted)
    }

    /// Leaves nothing to be read if there is none.
    fn next_chunk(&mut self) -> Result<()> {
        let number = self.decryptor.number.map_or(0, |number| number + 1);
        while self.ahead.is_none()
            && let Some(record) = self.outer.next()?
        {
            self.ahead = Some(record).filter(|record| record.frame.kind == Kind::Chunk);
        }
        let offset = self.chunks_start + number * CHUNK_RECORD;
        // A pipe does not tell which chunk is the last.
        let must_be_last = false;
        match self.ahead.take_if(|record| record.offset <= offset) {
            Some(mut record) => self.decryptor.decrypt(number, &mut record.payload, must_be_last),
            None if self.ahead.is_some() => self.decryptor.decrypt(number, &mut Vec::new(), must_be_last),
            None => return Ok(()),
        }
        self.used = 0;
        Ok(())
    }
}

impl<R: Read> Read for DecryptedInput<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.used == self.decryptor.plain.len() {
            self.next_chunk()?;
        }
        let count = (&self.decryptor.plain[self.used..]).read(out)?;
        self.used += count;
        Ok(count)
    }
}
