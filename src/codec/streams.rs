//! The byte strings that transforms produce: EAHn streams, or verbatim where that is shorter.

use super::content::looks_random;
use crate::bytes::fault::Decoded;
use crate::bytes::wire::{Fields, Put};
use crate::eah::compact::{CompactDecoder, CompactEncoder, ContextRule, GuidedReader};
use crate::eah::{Layout, ParsedStream, StreamInfo, paper};
use crate::platform::memory::recycle;
use crate::threads::sharing::share;

/// The first byte of a string that is not coded. A stream starts with its layout, 1 or 2.
const VERBATIM: u8 = 0;
/// Up to here a header costs more than coding can save.
const SHORTEST_STREAM: usize = 16;

/// Appends the fields that the spec calls `bytes` and `guided` to a block.
pub struct ByteStringWriter<'a> {
    pub encoder: &'a mut CompactEncoder,
    /// The most code tables in each stream.
    pub most_tables: usize,
    pub out: &'a mut Vec<u8>,
}

impl ByteStringWriter<'_> {
    pub fn reborrow(&mut self) -> ByteStringWriter<'_> {
        ByteStringWriter { encoder: self.encoder, most_tables: self.most_tables, out: self.out }
    }

    /// Lets `write` code each item, on idle threads too, and returns the codings with whatever else it gives.
    /// Each thread has a state of its own, and gets its items in ascending order.
    pub fn code_each<Item: Send, State, Output: Send>(
        &mut self,
        items: impl ExactSizeIterator<Item = Item> + Send,
        new_state: impl Fn() -> State + Sync,
        write: impl Fn(&mut State, Item, ByteStringWriter<'_>) -> Output + Sync,
    ) -> Vec<(Vec<u8>, Output)> {
        let most_tables = self.most_tables;
        let code = |(encoder, state): &mut (CompactEncoder, State), item| {
            let mut coded = Vec::new();
            let output = write(state, item, ByteStringWriter { encoder, most_tables, out: &mut coded });
            (coded, output)
        };
        let mut own = (std::mem::take(self.encoder), new_state());
        let codings = share(items, &mut own, || (CompactEncoder::default(), new_state()), code);
        (*self.encoder, _) = own;
        codings
    }

    /// The same, but the codings are appended.
    pub fn put_each<Item: Send, State>(
        &mut self,
        items: impl ExactSizeIterator<Item = Item> + Send,
        new_state: impl Fn() -> State + Sync,
        write: impl Fn(&mut State, Item, ByteStringWriter<'_>) + Sync,
    ) {
        for (coded, ()) in self.code_each(items, new_state, write) {
            self.out.extend_from_slice(&coded);
        }
    }

    /// Writes `bytes` with the previous byte as context.
    pub fn put(&mut self, bytes: &[u8]) {
        self.put_with(bytes, &ContextRule::bytes(1));
    }

    /// Writes `bytes` with the contexts of `rule`.
    pub fn put_with(&mut self, bytes: &[u8], rule: &ContextRule) {
        let start = self.out.len();
        if bytes.len() > SHORTEST_STREAM && !looks_random(bytes) {
            self.encoder.encode(bytes, rule, self.most_tables, self.out);
            if self.out.len() - start < bytes.len() {
                return;
            }
            self.out.truncate(start);
        }
        self.out.push(VERBATIM);
        self.out.put_counted(bytes);
    }

    /// Writes symbols with contexts that the reader will know, each pair as a `guided_key`.
    pub fn put_guided(&mut self, keys: &[u32]) {
        let start = self.out.len();
        if keys.len() > SHORTEST_STREAM {
            self.encoder.encode_guided(keys, self.most_tables, self.out);
            if self.out.len() - start < keys.len() {
                return;
            }
            self.out.truncate(start);
        }
        self.out.push(VERBATIM);
        self.out.put_size(keys.len());
        self.out.extend(keys.iter().map(|&key| key as u8));
    }
}

/// Passes over a field of either kind that has at most `most` symbols.
pub fn skip_byte_string(input: &mut Fields<'_>, most: usize) -> Decoded<()> {
    if input.rest().first() == Some(&VERBATIM) {
        input.byte()?;
        return input.counted("a stream's length", most).map(drop);
    }
    ParsedStream::parse(input, most).map(drop)
}

/// Reads the fields that the spec calls `bytes` and `guided` from a block.
#[derive(Default)]
pub struct ByteStringReader {
    decoder: CompactDecoder,
    /// The headers met so far, where a caller wants them.
    pub seen: Option<Vec<StreamInfo>>,
}

impl ByteStringReader {
    /// Reads one byte string of at most `most` bytes into `out`.
    pub fn take(&mut self, input: &mut Fields<'_>, most: usize, out: &mut Vec<u8>) -> Decoded<()> {
        if input.rest().first() == Some(&VERBATIM) {
            input.byte()?;
            out.clear();
            out.extend_from_slice(input.counted("a stream's length", most)?);
            return Ok(());
        }
        self.take_coded(input, most, out)
    }

    /// The same, where it must be an EAHn stream.
    pub fn take_coded(&mut self, input: &mut Fields<'_>, most: usize, out: &mut Vec<u8>) -> Decoded<()> {
        let stream = self.parse(input, most)?;
        recycle(out, stream.info.symbols);
        match stream.info.layout {
            Layout::Compact => self.decoder.decode(&stream, out),
            Layout::Paper => paper::decode(&stream, out),
        }
    }

    /// Opens a guided string of at most `most` symbols. Several may be open at once, each with its `tables`.
    pub fn open_guided<'a, 'input: 'a>(
        &mut self,
        input: &mut Fields<'input>,
        most: usize,
        tables: &'a mut CompactDecoder,
    ) -> Decoded<GuidedReader<'a>> {
        if input.rest().first() == Some(&VERBATIM) {
            input.byte()?;
            return Ok(tables.open_verbatim(input.counted("a stream's length", most)?));
        }
        tables.open_guided(&self.parse(input, most)?)
    }

    fn parse<'a>(&mut self, input: &mut Fields<'a>, most: usize) -> Decoded<ParsedStream<'a>> {
        let stream = ParsedStream::parse(input, most)?;
        if let Some(seen) = &mut self.seen {
            seen.push(stream.info);
        }
        Ok(stream)
    }
}
