//! Writes a block as stretches, if any part of it gains from a filter.

use super::choose;
use super::code::CodeWriter;
use super::numbers::{self, NumberWriter};
use super::stretch::{self, Stretch, StretchKind};
use crate::bytes::wire::Put;
use crate::codec::recipe::Recipe;
use crate::codec::streams::ByteStringWriter;
use crate::codec::tag::MIXED_TAG;
use crate::codec::uniform::UniformEncoder;
use crate::platform::memory::with_room;

/// Appends the coded block, which is a uniform one if no stretch needs a filter.
pub fn encode(data: &[u8], recipe: Recipe, uniform: &mut UniformEncoder, out: &mut Vec<u8>) {
    let stretches = choose::stretches(data, recipe, uniform);
    if stretches.iter().all(|stretch| matches!(stretch.kind, StretchKind::Plain)) {
        uniform.encode(data, recipe, out);
    } else {
        write(data, stretches, recipe, uniform, out);
    }
}

pub fn write(
    data: &[u8],
    mut stretches: Vec<Stretch>,
    recipe: Recipe,
    uniform: &mut UniformEncoder,
    out: &mut Vec<u8>,
) {
    let mut main = with_room(stretches.iter().map(Stretch::main_len).sum());
    let mut code = CodeWriter::new(data.len());
    for Stretch { range, kind } in &mut stretches {
        let bytes = &data[range.clone()];
        match kind {
            StretchKind::Plain => main.extend_from_slice(bytes),
            StretchKind::Code { machine, address, kept } => *kept = code.strip(*machine, bytes, *address, &mut main),
            StretchKind::Records(records) => records.apply(bytes, &mut main),
            StretchKind::Numbers(_) => (),
        }
    }
    out.push(MIXED_TAG);
    let most_tables = recipe.level.most_tables();
    ByteStringWriter { encoder: &mut uniform.transforms.eah, most_tables, out }.put(&stretch::write(&stretches));
    if stretches.iter().any(|stretch| matches!(stretch.kind, StretchKind::Code { .. })) {
        code.finish(recipe, uniform, out);
    }
    if !main.is_empty() {
        // The size goes before the block, and is not known until after it.
        let start = out.len();
        uniform.encode(&main, recipe, out);
        let mut size = Vec::new();
        size.put_size(out.len() - start);
        out.splice(start..start, size);
    }
    drop(main);
    write_numbers(data, &stretches, recipe, uniform, out);
}

fn write_numbers(data: &[u8], stretches: &[Stretch], recipe: Recipe, uniform: &mut UniformEncoder, out: &mut Vec<u8>) {
    let numeric: Vec<_> = stretches
        .iter()
        .filter_map(|stretch| match stretch.kind {
            StretchKind::Numbers(layout) => Some((stretch.range.clone(), layout)),
            _ => None,
        })
        .collect();
    let Some((first, _)) = numeric.first() else { return };
    let Some((last, _)) = numeric.last() else { return };
    let repeats = numbers::CopyCandidates::find(data, first.start..last.end);
    let mut writer = NumberWriter::new(recipe.level);
    for (range, layout) in numeric {
        let copies = repeats.within(range.clone(), layout.frame_bytes());
        writer.write(&data[range], layout, &copies, recipe, uniform, out);
    }
}
