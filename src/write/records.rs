//! Codes tables and blocks on worker threads, and writes their records and the index in order.

use super::landmarks::{SharedLandmarks, landmarks_in};
use super::output::SectionOutput;
use super::settings::Settings;
use crate::bytes::fault::within;
use crate::codec::recode::RecodePlan;
use crate::codec::{BlockEncoder, Recipe, is_recoded};
use crate::error::{Error, Result};
use crate::format::index::{BlockListCursor, BlockPlace};
use crate::format::limits::MAX_INDEX_BYTES;
use crate::format::record::{Frame, Kind, SHORT_FRAME, Span};
use crate::format::table::Table;
use crate::format::version::{End, Version};
use crate::platform::memory::with_room;
use crate::report::{MessageKind, Report};
use crate::storage::crypt::KeyAndRecord;
use crate::storage::spares::Exposed;
use crate::threads::pool::{Pool, Worker};
use crate::threads::resources::ThreadAllowance;
use crate::threads::sync::lock;
use std::io::Write;
use std::sync::Arc;

/// A block list is ended at this length, which keeps its record far below the limit on payloads.
const BLOCK_LIST_BYTES: usize = 1 << 20;
/// The most that the version's copy and the end record take.
const VERSION_AND_END_BYTES: u64 = 128;

/// What a worker turns into one record.
pub enum EncodeTask {
    Table(Table),
    /// A block that another archive has coded already.
    Copy {
        payload: Vec<u8>,
        span: Span,
    },
    /// `path` is the last file in it, for notices.
    Block {
        buffer: Vec<u8>,
        span: Span,
        path: Arc<[u8]>,
        many_files: bool,
        has_repeats: bool,
        /// `None` if it is not to be recoded.
        plan: Option<RecodePlan>,
    },
}

/// A record that is ready to be written.
struct CodedRecord {
    frame: Frame,
    payload: Vec<u8>,
    /// The file to name and the order that was used, if the order that was asked for was too high.
    lowered_order: Option<(Arc<[u8]>, usize)>,
    /// The block's memory, to be used again.
    buffer: Vec<u8>,
}

/// One thread's encoder, whose memory is kept from block to block.
#[derive(Default)]
struct EncodeWorker {
    encoder: BlockEncoder,
}

impl Worker for EncodeWorker {
    /// With memory for the payload, and where landmarks go.
    type Task = (EncodeTask, Recipe, Vec<u8>, Option<SharedLandmarks>);
    type Output = CodedRecord;

    fn run(&mut self, (task, recipe, mut payload, landmarks): Self::Task) -> CodedRecord {
        match task {
            EncodeTask::Table(table) => {
                let payload = table.write(&mut self.encoder, recipe.for_tables());
                CodedRecord {
                    frame: Frame::around(Kind::Table, &payload),
                    payload,
                    lowered_order: None,
                    buffer: Vec::new(),
                }
            }
            EncodeTask::Copy { payload, span } => CodedRecord {
                frame: Frame::around(Kind::Block(span), &payload),
                payload,
                lowered_order: None,
                buffer: Vec::new(),
            },
            EncodeTask::Block { buffer, span, path, many_files, has_repeats, plan } => {
                if let Some(landmarks) = landmarks {
                    let found = landmarks_in(&buffer, span.start);
                    let mut landmarks = lock(&landmarks);
                    landmarks.add(found);
                    landmarks.covered = landmarks.covered.max(span.end());
                }
                payload.clear();
                // Room for a stored block. Untouched pages cost nothing.
                if payload.capacity() <= span.len {
                    payload = with_room(span.len + 1);
                }
                let recipe = Recipe { many_files, has_repeats, ..recipe };
                let mut lowered = None;
                match plan {
                    Some(plan) => self.encoder.encode_recoding(&buffer, plan, recipe, &mut payload),
                    None => lowered = self.encoder.encode(&buffer, recipe, &mut payload),
                }
                CodedRecord {
                    frame: Frame::around(Kind::Block(span), &payload),
                    payload,
                    lowered_order: lowered.map(|order| (path, order)),
                    buffer,
                }
            }
        }
    }
}

/// Writes a section's records, and keeps what its index will need.
pub struct RecordWriter<W: Write> {
    pub out: SectionOutput<W>,
    pool: Pool<EncodeWorker>,
    allowance: ThreadAllowance,
    settings: Settings,
    /// For the recipe of the blocks that come next.
    pub has_few_blocks: bool,
    /// The payloads of the tables so far, which the index repeats.
    pub tables: Vec<Vec<u8>>,
    block_lists: Vec<Vec<u8>>,
    list_cursor: BlockListCursor,
    /// Memory that finished tasks gave back, for content and for payloads.
    pub free_buffers: Vec<Vec<u8>>,
    free_payloads: Vec<Vec<u8>>,
    /// How many buffers of each of the two kinds are kept.
    most_free: usize,
    /// The last file that got a notice, so that its other blocks get none.
    last_noticed: Option<Arc<[u8]>>,
}

impl<W: Write> RecordWriter<W> {
    pub fn new(out: W, settings: Settings, allowance: ThreadAllowance, queued: usize) -> Result<Self> {
        let threads = allowance.threads();
        let mut out = SectionOutput::new(out, &settings, threads).map_err(Error::Write)?;
        if let Some(payload) = settings.version.map(Version::write) {
            out.write_record(Frame::around(Kind::Version, &payload), &payload).map_err(Error::Write)?;
        }
        Ok(Self {
            out,
            settings,
            has_few_blocks: false,
            pool: Pool::new(threads, queued, threads + 1),
            allowance,
            tables: Vec::new(),
            block_lists: Vec::new(),
            list_cursor: BlockListCursor::default(),
            free_buffers: Vec::new(),
            free_payloads: Vec::new(),
            most_free: if queued > 0 { 2 * threads + 2 } else { 1 },
            last_noticed: None,
        })
    }

    pub fn submit(&mut self, mut task: EncodeTask, report: &mut Report<'_>) -> Result<()> {
        while self.pool.is_full()
            && let Some(coded) = self.pool.make_room()
        {
            self.write_coded(coded, report)?;
        }
        let payload = if matches!(task, EncodeTask::Block { .. }) {
            self.free_payloads.pop().unwrap_or_default()
        } else {
            Vec::new()
        };
        let recipe = Recipe { is_one_of_few: self.has_few_blocks, ..self.settings.recipe };
        if let EncodeTask::Block { plan: Some(plan), span, .. } = &mut task {
            self.allowance.admit(plan.claim_memory(span.len, recipe, self.allowance.most_for_task()))?;
        }
        let threads = self.allowance.threads();
        self.pool.submit_with_threads((task, recipe, payload, self.settings.landmarks.clone()), threads);
        while let Some(coded) = self.pool.take_ready() {
            self.write_coded(coded, report)?;
        }
        Ok(())
    }

    fn write_record(&mut self, frame: Frame, payload: &[u8]) -> Result<()> {
        self.out.write_record(frame, payload).map_err(Error::Write)
    }

    fn write_coded(&mut self, coded: CodedRecord, report: &mut Report<'_>) -> Result<()> {
        if matches!(coded.frame.kind, Kind::Block(_)) && is_recoded(&coded.payload) {
            self.out.allow_recoding().map_err(Error::Write)?;
        }
        let offset = self.out.offset();
        self.write_record(coded.frame, &coded.payload)?;
        let Kind::Block(span) = coded.frame.kind else {
            self.tables.push(coded.payload);
            return Ok(());
        };
        if self.block_lists.last().is_none_or(|list| list.len() >= BLOCK_LIST_BYTES) {
            self.block_lists.push(Vec::new());
        }
        let list = self.block_lists.last_mut().expect("pushed above");
        self.list_cursor.write(BlockPlace { offset, payload_len: coded.payload.len(), span }, list);
        if let Some((path, order)) = coded.lowered_order
            && self.last_noticed.replace(Arc::clone(&path)).is_none_or(|last| last != path)
        {
            report.notice(
                MessageKind::Adapted,
                &path,
                format!("its alphabet is too large for order {}, so it has order {order}", self.settings.recipe.order),
            );
        }
        for (free, memory) in [(&mut self.free_buffers, coded.buffer), (&mut self.free_payloads, coded.payload)] {
            if free.len() < self.most_free {
                free.push(memory);
            }
        }
        report.advance(span.len as u64)?;
        Ok(())
    }

    /// Writes all that was submitted, after which no block may come. Returns about how long the section's records will be, with the index.
    pub fn drain(&mut self, report: &mut Report<'_>) -> Result<u64> {
        while let Some(coded) = self.pool.wait() {
            self.write_coded(coded, report)?;
        }
        self.out.release().map_err(Error::Write)?;
        let index = self.tables.iter().chain(&self.block_lists).map(|payload| SHORT_FRAME + payload.len());
        Ok(self.out.stored_len(self.out.offset() + index.sum::<usize>() as u64 + VERSION_AND_END_BYTES))
    }

    /// `summary` are the payloads of the summary records, if there are to be any.
    pub fn finish(mut self, summary: Vec<Vec<u8>>, exposed: &mut Exposed, report: &mut Report<'_>) -> Result<W> {
        self.drain(report)?;
        let Settings { header, version, .. } = self.settings;
        let index_offset = self.out.start_index();
        for (kind, payloads) in [
            (Kind::VersionCopy, Vec::from_iter(version.map(Version::write))),
            (Kind::TableCopy, std::mem::take(&mut self.tables)),
            (Kind::BlockList, std::mem::take(&mut self.block_lists)),
            (Kind::Summary, summary),
        ] {
            for payload in &payloads {
                self.write_record(Frame::around(kind, payload), payload)?;
            }
        }
        within("the index's size", self.out.offset() - index_offset, MAX_INDEX_BYTES)?;
        let appended = match version {
            Some(version) if header.appended => Some((header.geometry, version.previous.end)),
            _ => None,
        };
        let (out, end) = self.out.finish(End { index_offset, appended }, exposed).map_err(Error::Write)?;
        report.summary.archive_bytes = end;
        report.summary.key_fingerprint = self.settings.archive_key.as_ref().map(KeyAndRecord::fingerprint);
        Ok(out)
    }
}
