//! Peels a block layer by layer, and keeps each layer only once it has been decoded and compared.

use super::find::{FoundStream, StreamFinder};
use super::layer::Layer;
use super::layer_writer::{LayerLimits, LayerWriter, WrittenLayer};
use super::limits::{BlockBudget, MAX_LAYERS};
use super::plan::RecodePlan;
use super::stretch::{RecodedKind, RecodedStretch};
use super::weights;
use crate::bytes::fault::{Decoded, ensure};
use crate::bytes::wire::Fields;
use crate::codec::recipe::Recipe;
use crate::codec::uniform::{UniformDecoder, UniformEncoder};
use std::ops::Range;

/// A layer whose streams have fewer bytes than this, or less than one byte in so many, would gain next to nothing.
const LEAST_RECODED_BYTES: usize = 256;
const LEAST_RECODED_ONE_IN: usize = 1024;
/// The streams of an inner string are searched for until they have unpacked to so many times its limit.
const NESTED_WORK: usize = 2;

/// Appends the layers of `data`, and returns the last one's inner string. `None` if nothing is worth recoding.
pub fn write_layers(
    data: &[u8],
    plan: RecodePlan,
    recipe: Recipe,
    uniform: &mut UniformEncoder,
    out: &mut Vec<u8>,
) -> Option<Vec<u8>> {
    let mut limits = LayerLimits {
        budget: BlockBudget::new(data.len()),
        most_inner: plan.affordable_inner(recipe),
        most_memory: plan.most_memory,
        block_len: data.len(),
    };
    let streams = with_weights(data, 0..data.len(), plan.streams, uniform);
    let mut layer = checked_layer(data, streams, limits, recipe, uniform)?;
    limits.most_inner = limits.most_inner.min(plan.most_inner.max(layer.inner.len()));
    let mut finder = StreamFinder::new(plan.most_inner);
    for depth in 1.. {
        out.extend(std::mem::take(&mut layer.coded));
        if depth == MAX_LAYERS {
            break;
        }
        limits.budget = layer.budget_left;
        finder.work_left = NESTED_WORK * limits.most_inner.min(limits.budget.work);
        let mut streams = Vec::new();
        for nest in layer.stretches.iter().filter_map(nest_of) {
            let found = finder.find_whole(&layer.inner, nest.clone());
            streams.extend(with_weights(&layer.inner, nest, found, uniform));
        }
        let Some(next) = checked_layer(&layer.inner, streams, limits, recipe, uniform) else { break };
        layer = next;
    }
    Some(layer.inner)
}

/// The part of the inner string in which a stretch may have streams of its own.
fn nest_of(RecodedStretch { inner, kind, .. }: &RecodedStretch) -> Option<Range<usize>> {
    match kind {
        RecodedKind::Deflate => Some(inner.clone()),
        // Its segments start as a JPEG does.
        RecodedKind::Jpeg => Some(inner.end.min(inner.start + 1)..inner.end),
        _ => None,
    }
}

/// The `streams` of `range`, with the pieces of each joined, and the weights that lie between them.
fn with_weights(
    data: &[u8],
    range: Range<usize>,
    streams: Vec<FoundStream>,
    uniform: &mut UniformEncoder,
) -> Vec<FoundStream> {
    let mut all: Vec<FoundStream> = Vec::new();
    let mut covered = range.start;
    for stream in streams {
        all.extend(weights::find(data, covered..stream.range.start, &mut uniform.transforms));
        covered = stream.range.end;
        if !all.last_mut().is_some_and(|last| last.join(&stream)) {
            all.push(stream);
        }
    }
    all.extend(weights::find(data, covered..range.end, &mut uniform.transforms));
    all
}

/// A layer that is known to give `data` back. Where a stream does not come back, it is written once more without that.
fn checked_layer(
    data: &[u8],
    mut streams: Vec<FoundStream>,
    limits: LayerLimits,
    recipe: Recipe,
    uniform: &mut UniformEncoder,
) -> Option<WrittenLayer> {
    const ATTEMPTS: usize = 2;
    for _ in 0..ATTEMPTS {
        let bytes: usize = streams.iter().map(|stream| stream.range.len()).sum();
        if bytes < LEAST_RECODED_BYTES.max(data.len() / LEAST_RECODED_ONE_IN) {
            break;
        }
        let layer = LayerWriter::write(data, &streams, limits, recipe, uniform);
        // A layer without stretches fails here too.
        let wrong = wrong_stretches(&layer, data, limits.budget).ok()?;
        if wrong.is_empty() {
            return Some(layer);
        }
        // A stream that was declined would be again. Copies go too, or one would take a wrong stream's place.
        streams.retain(|stream| {
            let number = layer.stretches.partition_point(|stretch| stretch.range.start < stream.range.start);
            layer.stretches.get(number).is_some_and(|stretch| {
                stretch.range.start < stream.range.end
                    && !matches!(stretch.kind, RecodedKind::Copy(_))
                    && wrong.binary_search(&number).is_err()
            })
        });
    }
    None
}

/// Reads the layer as any reader would.
fn wrong_stretches(written: &WrittenLayer, data: &[u8], mut budget: BlockBudget) -> Decoded<Vec<usize>> {
    let mut uniform = UniformDecoder::default();
    let mut input = Fields::new(&written.coded[1..]);
    let layer = Layer::read(&mut uniform.transforms.streams, &mut input, data.len(), &mut budget)?;
    input.finish()?;
    ensure(layer.inner_len == written.inner.len(), "an inner string has the wrong length")?;
    layer.wrong_stretches(&mut uniform, &written.inner, data)
}
