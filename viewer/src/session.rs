//! The archive that is open, its streams, and the answer to each request.

use crate::failure::Failure;
use crate::host::PickedFile;
use crate::keys::GivenKeys;
use crate::listing::{ListedVersion, list};
use crate::protocol::{Answer, Reply, Request, ShownMessage};
use crate::stream::{FileStream, Stream};
use crate::zip::ZipStream;
use eah_archive::{Archive, Event, Message};
use std::collections::{HashMap, HashSet};

/// Large enough that passing messages costs next to nothing, and small enough for progress to move often.
const USUAL_PIECE_BYTES: u64 = 4 << 20;
/// A piece exists three times on its way to the page.
const LARGEST_PIECE_BYTES: u64 = 64 << 20;

/// The streams that have not ended, by their numbers.
type Streams<'a> = HashMap<u32, Box<dyn Stream + 'a>>;

self_cell::self_cell!(
    /// One version of an archive, with the streams that read from it.
    struct ArchiveAndStreams {
        owner: Archive<PickedFile>,
        #[not_covariant]
        dependent: Streams,
    }
);

/// What the last request to open a file or a version has left.
struct OpenArchive {
    reading: ArchiveAndStreams,
    file_size: u64,
    /// Kept for opening other versions.
    keys: GivenKeys,
    /// The messages about the whole archive so far, since the same damage is met again and again.
    said: HashSet<ShownMessage>,
}

/// All that is kept between requests.
#[derive(Default)]
pub struct Session {
    open: Option<OpenArchive>,
    /// No number is used twice, so a late request cannot reach a newer stream.
    last_stream: u32,
    /// For the next answer.
    messages: Vec<ShownMessage>,
}

fn nothing_open() -> Failure {
    Failure::invalid("no archive is open")
}

impl Session {
    /// Takes a request as JSON. Returns the answer as JSON, and the bytes that were read for it.
    pub fn answer(&mut self, request: &[u8]) -> (Vec<u8>, Vec<u8>) {
        let outcome = serde_json::from_slice(request).map_err(Failure::invalid).and_then(|request| self.obey(request));
        if let Some(open) = &self.open {
            self.say_once(&open.reading.borrow_owner().mending_warnings());
        }
        let mut answer = Answer { result: None, error: None, messages: std::mem::take(&mut self.messages) };
        match outcome {
            Ok(reply) => answer.result = Some(reply),
            Err(failure) => answer.error = Some(failure),
        }
        let json = serde_json::to_vec(&answer).expect("an answer has only text for keys");
        match answer.result {
            Some(Reply::Piece { bytes, .. }) => (json, bytes),
            _ => (json, Vec::new()),
        }
    }

    fn obey(&mut self, request: Request) -> Result<Reply, Failure> {
        match request {
            Request::Open { size, keys } => self.open(size, keys, None),
            Request::OpenVersion { version } => {
                let open = self.open.as_ref().ok_or_else(nothing_open)?;
                self.open(open.file_size, open.keys.clone(), Some(version))
            }
            Request::Versions => self.versions(),
            Request::OpenFile { index } => {
                self.add_stream(|archive, _| Ok(Box::new(FileStream::open(archive, index)?)))
            }
            Request::OpenZip { indices, strip } => {
                self.add_stream(|archive, messages| Ok(Box::new(ZipStream::open(archive, indices, strip, messages)?)))
            }
            Request::Read { stream, length } => {
                self.read(stream, length.unwrap_or(USUAL_PIECE_BYTES).min(LARGEST_PIECE_BYTES) as usize)
            }
            Request::Close { stream } => {
                if let Some(open) = &mut self.open {
                    open.reading.with_dependent_mut(|_, streams| drop(streams.remove(&stream)));
                }
                Ok(Reply::Closed {})
            }
        }
    }

    /// If it fails, what was open stays so.
    fn open(&mut self, file_size: u64, keys: GivenKeys, version: Option<u64>) -> Result<Reply, Failure> {
        let archive = keys.open(PickedFile { size: file_size }, version)?;
        // The library refuses keys for an archive that is not encrypted.
        let is_encrypted = !keys.is_empty();
        let findings = archive.findings().to_vec();
        let reply = Reply::Listing { version: archive.version(), is_encrypted, entries: list(&archive) };
        let reading = ArchiveAndStreams::new(archive, |_| Streams::new());
        self.open = Some(OpenArchive { reading, file_size, keys, said: HashSet::new() });
        self.say_once(&findings);
        Ok(reply)
    }

    fn say_once(&mut self, messages: &[Message]) {
        let Some(open) = &mut self.open else { return };
        for message in messages.iter().map(ShownMessage::from) {
            if open.said.insert(message.clone()) {
                self.messages.push(message);
            }
        }
    }

    fn versions(&mut self) -> Result<Reply, Failure> {
        let archive = self.open.as_ref().ok_or_else(nothing_open)?.reading.borrow_owner();
        let mut findings = Vec::new();
        let history = archive.history(&[], |event| {
            if let Event::Message(message) = event {
                findings.push(message.clone());
            }
        });
        self.say_once(&findings);
        Ok(Reply::Versions { versions: history?.iter().map(ListedVersion::from).collect() })
    }

    fn add_stream(
        &mut self,
        open_stream: impl for<'a> FnOnce(
            &'a Archive<PickedFile>,
            &mut Vec<ShownMessage>,
        ) -> Result<Box<dyn Stream + 'a>, Failure>,
    ) -> Result<Reply, Failure> {
        let open = self.open.as_mut().ok_or_else(nothing_open)?;
        self.last_stream += 1;
        open.reading.with_dependent_mut(|archive, streams| {
            let stream = open_stream(archive, &mut self.messages)?;
            let size = stream.size();
            streams.insert(self.last_stream, stream);
            Ok(Reply::Stream { stream: self.last_stream, size })
        })
    }

    /// A stream that ends or fails is dropped.
    fn read(&mut self, number: u32, len: usize) -> Result<Reply, Failure> {
        let open = self.open.as_mut().ok_or_else(nothing_open)?;
        open.reading.with_dependent_mut(|_, streams| {
            let mut stream = streams.remove(&number).ok_or_else(|| Failure::invalid("that stream has ended"))?;
            let mut bytes = Vec::with_capacity(stream.size().min(len as u64) as usize);
            let is_end = stream.fill(&mut bytes, len, &mut self.messages)?;
            if !is_end {
                streams.insert(number, stream);
            }
            Ok(Reply::Piece { bytes, is_end })
        })
    }
}
