//! The few threads that decode blocks for all readers.
//!
//! Allocators keep freed memory for the thread that took it. If every thread that serves a reader also decoded,
//! each would end up with a cache's worth.

use super::pieces::FilePosition;
use crate::codec::BlockDecoder;
use crate::error::{Error, Result};
use crate::read::Block;
use crate::threads::queue::task_queue;
use std::io;
use std::sync::mpsc::{Sender, channel};

/// Asks for one block, on behalf of a reader that waits for the reply.
struct DecodeRequest {
    block: usize,
    /// Where the reader is, from which the pieces worth saving are forecast.
    reader_at: FilePosition,
    reply: Sender<Result<Block>>,
}

/// Decodes blocks for any number of callers. The threads end when this is dropped.
pub struct Decoders {
    requests: Sender<DecodeRequest>,
}

impl Decoders {
    /// `decode` gives `None` once there is nothing left to decode for.
    pub fn start(
        count: usize,
        decode: impl Fn(usize, FilePosition, &mut BlockDecoder) -> Option<Result<Block>> + Clone + Send + 'static,
    ) -> Self {
        let (requests, queue) = task_queue::<DecodeRequest>();
        for _ in 0..count {
            let decode = decode.clone();
            // Threads that the system refuses are done without. With none, every request fails.
            queue.start_thread(move |requests| {
                let mut decoder = BlockDecoder::default();
                for request in requests {
                    let Some(outcome) = decode(request.block, request.reader_at, &mut decoder) else { return };
                    let _ = request.reply.send(outcome);
                }
            });
        }
        Self { requests }
    }

    pub fn decode(&self, block: usize, reader_at: FilePosition) -> Result<Block> {
        let (reply, outcome) = channel();
        drop(self.requests.send(DecodeRequest { block, reader_at, reply }));
        outcome.recv().unwrap_or_else(|_| Err(Error::Read(io::Error::other("there is no thread to decode it"))))
    }
}
