//! Writes a block as stretches, if any part of it gains from a filter.

use super::choose::{self, Margin};
use super::code::CodeWriter;
use super::numbers::{self, NumberWriter};
use super::stretch::{self, Stretch, StretchKind};
use crate::bytes::ranges::RangeSet;
use crate::bytes::wire::Put;
use crate::codec::recipe::{Level, Recipe};
use crate::codec::streams::ByteStringWriter;
use crate::codec::tag::MIXED_TAG;
use crate::codec::uniform::UniformEncoder;
use crate::platform::memory::with_room;

/// A wrong choice costs up to a quarter of what it concerns, so less than this is not worth a trial.
const LEAST_DISPUTED_ONE_IN: usize = 40;

/// Appends the coded block, which is a uniform one if no stretch needs a filter.
pub fn encode(data: &[u8], recipe: Recipe, uniform: &mut UniformEncoder, out: &mut Vec<u8>) {
    let mut stretches = choose::stretches(data, recipe.level, Margin::USUAL, uniform);
    if recipe.level > Level::DEFAULT {
        stretches = best_of_surveys(data, stretches, recipe, uniform);
    }
    write_any(data, stretches, recipe, uniform, out);
}

/// A closer look at samples is not always a better one: no sample shows how much a signal gains from its rows, or how much
/// the BWT makes of it. So where other surveys disagree much with `close` on what is numbers, each is tried on the whole block.
fn best_of_surveys(data: &[u8], close: Vec<Stretch>, recipe: Recipe, uniform: &mut UniformEncoder) -> Vec<Stretch> {
    let differ =
        |first: &[Stretch], second: &[Stretch]| disputed_bytes(first, second) * LEAST_DISPUTED_ONE_IN >= data.len();
    let mut candidates = vec![close];
    for margin in Margin::WIDER {
        let last = candidates.last().expect("there is a first");
        if !differ(last, &[]) {
            break;
        }
        let stricter = choose::stretches(data, recipe.level, margin, uniform);
        if !differ(last, &stricter) {
            break;
        }
        candidates.push(stricter);
    }
    let rough = choose::stretches(data, Level::DEFAULT, Margin::USUAL, uniform);
    if candidates.iter().all(|candidate| differ(candidate, &rough)) {
        candidates.push(rough);
    }
    if candidates.len() == 1 {
        return candidates.remove(0);
    }
    let size_with = |stretches: &Vec<Stretch>| {
        let mut trial = Vec::new();
        write_any(data, stretches.clone(), Recipe { level: Level::DEFAULT, ..recipe }, uniform, &mut trial);
        trial.len()
    };
    candidates.into_iter().min_by_key(size_with).expect("there are several")
}

/// How many bytes only one of the lists takes for numbers.
fn disputed_bytes(first: &[Stretch], second: &[Stretch]) -> usize {
    let numbers_in = |lists: &[&[Stretch]]| {
        let mut numbers = RangeSet::default();
        for Stretch { range, kind } in lists.iter().copied().flatten() {
            if matches!(kind, StretchKind::Numbers(_)) {
                numbers.add(range.start as u64..range.end as u64);
            }
        }
        numbers.packed().len as usize
    };
    2 * numbers_in(&[first, second]) - numbers_in(&[first]) - numbers_in(&[second])
}

fn write_any(data: &[u8], stretches: Vec<Stretch>, recipe: Recipe, uniform: &mut UniformEncoder, out: &mut Vec<u8>) {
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
