//! The few threads that decode blocks for all readers.
//!
//! Allocators keep freed memory for the thread that took it. If every thread that serves a reader also decoded,
//! each would end up with a cache's worth.

use crate::codec::BlockDecoder;
use crate::error::{Error, Result};
use crate::read::Block;
use crate::threads::queue::task_queue;
use std::io;
use std::sync::mpsc::{Sender, channel};

/// Decodes one block with the decoder of the thread that runs it.
pub type DecodeTask = Box<dyn FnOnce(&mut BlockDecoder) -> Result<Block> + Send>;

/// Asks for one block, on behalf of a reader that waits for the reply.
struct DecodeRequest {
    task: DecodeTask,
    reply: Sender<Result<Block>>,
}

/// Decodes blocks for any number of callers. The threads end when this is dropped.
pub struct Decoders {
    requests: Sender<DecodeRequest>,
}

impl Decoders {
    pub fn start(count: usize) -> Self {
        let (requests, queue) = task_queue::<DecodeRequest>();
        for _ in 0..count {
            // Threads that the system refuses are done without. With none, every request fails.
            queue.start_thread(move |requests| {
                let mut decoder = BlockDecoder::default();
                for request in requests {
                    let _ = request.reply.send((request.task)(&mut decoder));
                }
            });
        }
        Self { requests }
    }

    pub fn run(&self, task: DecodeTask) -> Result<Block> {
        let (reply, outcome) = channel();
        drop(self.requests.send(DecodeRequest { task, reply }));
        outcome.recv().unwrap_or_else(|_| Err(Error::Read(io::Error::other("there is no thread to decode it"))))
    }
}
