//! `inspect`.

use super::console::Console;
use super::failure::Failure;
use super::input::ArchiveBytes;
use super::keys::DecryptArguments;
use super::output::{standard_output, write_json_line};
use super::units;
use eah_archive::eahn::Layout;
use eah_archive::{BlockInfo, RecodedInfo};
use serde_json::json;
use std::io::{self, Write};
use std::path::PathBuf;

/// What was typed after `inspect`.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  eah-archive inspect photos.eah\n  eah-archive inspect photos.eah --json | jq 'select(.layout) | .e_bits'"
)]
pub struct InspectArguments {
    /// The archive: a file, a URL, s3://BUCKET/KEY, or - for standard input [default: the only .eah file here]
    archive: Option<PathBuf>,
    /// Print one JSON object for each block, each kind of thing recoded in it, and each stream
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    decrypting: DecryptArguments,
}

pub fn run(arguments: InspectArguments, console: &mut Console) -> Result<(), Failure> {
    let mut archive = ArchiveBytes::open(arguments.archive, console)?.archive(&arguments.decrypting.options()?)?;
    let mut out = standard_output()?;
    let mut written = if arguments.json { Ok(()) } else { write_row(&mut out, &HEADINGS.map(String::from)) };
    let mut blocks = 0;
    let mut content = 0;
    let mut coded = 0;
    let on_block = |block: BlockInfo| {
        blocks += 1;
        content += block.content_bytes as u64;
        coded += block.coded_bytes as u64;
        if written.is_ok() {
            written = if arguments.json { write_json(&mut out, &block) } else { write_text(&mut out, &block) };
        }
    };
    let _ = archive.inspect(on_block, console.listener())?;
    written?;
    if !arguments.json {
        writeln!(
            out,
            "total: {}, {} coded to {}",
            units::counted(blocks, "block", "blocks"),
            units::size(content),
            units::size(coded)
        )?;
    }
    Ok(out.flush()?)
}

const HEADINGS: [&str; 13] = [
    "block", "method", "filter", "content", "coded", "symbols", "m", "n", "A bits", "B bits", "C bits", "D bits",
    "E bits",
];
const WIDTHS: [usize; 13] = [5, 6, 6, 9, 9, 9, 3, 2, 6, 8, 8, 8, 9];

fn write_row(out: &mut impl Write, cells: &[String]) -> io::Result<()> {
    let padded: Vec<_> = cells.iter().zip(WIDTHS).map(|(cell, width)| format!("{cell:>width$}")).collect();
    writeln!(out, "{}", padded.join(" "))
}

fn write_text(out: &mut impl Write, block: &BlockInfo) -> io::Result<()> {
    write_rows(out, block)?;
    for RecodedInfo { kind, depth, count, bytes, .. } in &block.recoded {
        let nesting = if *depth > 0 { format!(", at depth {depth}") } else { String::new() };
        writeln!(out, "      recoded: {count} {kind}, {}{nesting}", units::size(*bytes as u64))?;
    }
    Ok(())
}

/// One row for each stream, the first of them with the block's own columns.
fn write_rows(out: &mut impl Write, block: &BlockInfo) -> io::Result<()> {
    let mut lead = [
        block.number.to_string(),
        block.method.to_owned(),
        block.filter.to_owned(),
        block.content_bytes.to_string(),
        block.coded_bytes.to_string(),
    ];
    if block.streams.is_empty() {
        return write_row(out, &lead);
    }
    for stream in &block.streams {
        let numbers = [stream.symbols, stream.m, stream.n]
            .into_iter()
            .chain(stream.section_bits)
            .map(|number| number.to_string());
        write_row(out, &std::mem::take(&mut lead).into_iter().chain(numbers).collect::<Vec<_>>())?;
    }
    Ok(())
}

fn write_json(out: &mut impl Write, block: &BlockInfo) -> io::Result<()> {
    write_json_line(
        out,
        &json!({
            "type": "block", "block": block.number, "offset": block.offset, "method": block.method, "filter": block.filter,
            "content_bytes": block.content_bytes, "coded_bytes": block.coded_bytes,
        }),
    )?;
    for RecodedInfo { kind, depth, count, bytes, .. } in &block.recoded {
        write_json_line(
            out,
            &json!({ "type": "recoded", "block": block.number, "kind": kind, "depth": depth, "count": count, "bytes": bytes }),
        )?;
    }
    for stream in &block.streams {
        let [a, b, c, d, e] = stream.section_bits;
        write_json_line(
            out,
            &json!({
                "type": "stream", "block": block.number, "layout": if stream.layout == Layout::Paper { "paper" } else { "compact" },
                "symbols": stream.symbols, "m": stream.m, "n": stream.n, "a_bits": a, "b_bits": b, "c_bits": c, "d_bits": d, "e_bits": e,
            }),
        )?;
    }
    Ok(())
}
