//! Takes the records of a pipe in turn, and has its blocks decoded on other threads.

use super::input::{Piped, PipedRecords};
use super::router::StreamRouter;
use crate::error::Result;
use crate::format::entry::Entry;
use crate::format::record::Kind;
use crate::read::blocks::{CodedBlock, DecodeWorker, IdleBuffers, decoding_pool};
use crate::read::index::Index;
use crate::read::transfer::Delivery;
use crate::report::Report;
use crate::storage::crypt::Keys;
use crate::storage::trailer_skipper::Trailers;
use crate::threads::pool::Pool;
use crate::threads::resources::{Resources, ThreadAllowance};
use std::collections::VecDeque;
use std::io::Read;

/// Lists or delivers the entries of a streamable archive on a pipe.
pub struct StreamReader<R> {
    pub is_encrypted: bool,
    records: PipedRecords<R>,
    router: StreamRouter,
    resources: Resources,
    /// It is made at the first block, whose size decides how many threads it starts with.
    pool: Option<(Pool<DecodeWorker>, ThreadAllowance)>,
    /// For each block in the pool, the tables that came between it and the next.
    later_tables: VecDeque<Vec<Vec<u8>>>,
    idle: IdleBuffers,
}

impl<R: Read> StreamReader<R> {
    /// Where trailers are checked, even damage that harms no entry is a problem.
    pub fn open(piped: Piped<R>, trailers: Trailers, keys: &Keys, resources: Resources) -> Result<Self> {
        Ok(Self {
            is_encrypted: piped.header.encrypted,
            records: PipedRecords::open(piped, trailers, keys)?,
            router: StreamRouter::default(),
            resources,
            pool: None,
            later_tables: VecDeque::new(),
            idle: IdleBuffers::default(),
        })
    }

    pub fn list(mut self, report: &mut Report<'_>) -> Result<Vec<Entry>> {
        Ok(Index::from_records(|buffer| self.records.next(buffer, report))?.entries)
    }

    /// Delivers each entry that is wanted.
    pub fn deliver(mut self, delivery: &mut Delivery<'_, '_>) -> Result<()> {
        while self.step(delivery)? {}
        Ok(())
    }

    /// Reads one record, and delivers what is ready. Returns whether there is more.
    pub fn step(&mut self, delivery: &mut Delivery<'_, '_>) -> Result<bool> {
        let record = self.records.next(self.idle.payloads.pop().unwrap_or_default(), delivery.report)?;
        let must_drain =
            !record.as_ref().is_some_and(|record| matches!(record.frame.kind, Kind::Table | Kind::Block(_)));
        while let Some((pool, _)) = &mut self.pool
            && let Some((block, payload)) = if must_drain { pool.wait() } else { pool.make_room() }
        {
            self.router.take_block(&block, delivery)?;
            for table in self.later_tables.pop_front().unwrap_or_default() {
                self.router.take_table(&table, delivery)?;
            }
            self.idle = IdleBuffers { payloads: vec![payload], buffers: Vec::from_iter(block.bytes.into_buffer()) };
        }
        let Some(record) = record else {
            return self.router.finish(self.records.is_damaged(), delivery).map(|()| false);
        };
        match record.frame.kind {
            Kind::Table if record.intact => match self.later_tables.back_mut() {
                Some(tables) => tables.push(record.payload.clone()),
                None => self.router.take_table(&record.payload, delivery)?,
            },
            Kind::Block(span) => {
                let buffer = self.idle.buffers.pop().unwrap_or_default();
                let block =
                    CodedBlock { span, payload: record.payload, intact: record.intact, wanted: span.len, buffer };
                let (pool, allowance) = match &mut self.pool {
                    Some(pool) => pool,
                    none => none.insert(decoding_pool(self.resources, span.len, 0)?),
                };
                let threads = allowance.admit(block.memory())?;
                pool.submit_with_threads(block, threads);
                self.later_tables.push_back(Vec::new());
            }
            Kind::TableCopy if record.intact => self.router.take_table_copy(&record.payload, delivery)?,
            _ => (),
        }
        Ok(true)
    }
}
