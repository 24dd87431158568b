//! Codes one block, choosing its form from its content.

use super::content::looks_random;
use super::filter::Filter;
use super::recipe::{Level, Method, Recipe};
use super::recode::{self, RecodePlan};
use super::tag::tag;
use super::transform::Transform;
use super::uniform::{UniformEncoder, store_if_shorter};
use super::{mixed, repeats};
use crate::eah::compact::{ContextRule, MAX_TABLES};
use crate::eah::paper;

/// In a small block, chance in the choice of filters can outweigh what a higher level gains.
const LARGEST_CODED_TWICE: usize = 1 << 20;
/// Order 1 has only 256 contexts, and they share this many tables at most. Higher orders get all that a stream allows.
const PLAIN_ORDER_1_TABLES: usize = 64;
/// A recoded block that is below this share of what the quickest method leaves is kept without trying the ordinary way.
const CLEARLY_SMALLER_PERCENT: usize = 97;
const NEGLIGIBLE_INNER_ONE_IN: usize = 8;

/// Turns bytes into coded blocks.
/// Holds the memory that one block after another reuses.
#[derive(Default)]
pub struct BlockEncoder {
    uniform: UniformEncoder,
}

impl BlockEncoder {
    /// Appends the coded block, which is a recoded one if that is smaller. The method must be one that transforms.
    pub fn encode_recoding(&mut self, data: &[u8], plan: RecodePlan, recipe: Recipe, out: &mut Vec<u8>) {
        let start = out.len();
        let Some(inner) = recode::write_layers(data, plan, recipe, &mut self.uniform, out) else {
            self.encode(data, recipe, out);
            return;
        };
        if !inner.is_empty() {
            // Restoring the streams takes longer than any method, so a quick one would gain a reader little.
            self.encode(&inner, Recipe { many_files: false, ..recipe }, out);
        }
        // What leaves next to no inner string is photos or weights, of which slower methods make no more.
        let bound = if inner.len() < data.len() / NEGLIGIBLE_INNER_ONE_IN { 100 } else { CLEARLY_SMALLER_PERCENT };
        drop(inner);
        let size = out.len() - start;
        if size > self.uniform.transforms.quick_size(data).min(data.len()) / 100 * bound {
            let mut rival = Vec::new();
            self.encode(data, recipe, &mut rival);
            if rival.len() <= size {
                out.splice(start.., rival);
            }
        }
    }

    /// Appends the coded block. Returns the order used, where the paper layout had to lower it.
    pub fn encode(&mut self, data: &[u8], recipe: Recipe, out: &mut Vec<u8>) -> Option<usize> {
        let start = out.len();
        match recipe.method {
            Method::Paper => {
                out.push(tag(Transform::Plain, Filter::None));
                let used = paper::encode(data, recipe.order, out);
                return (used < recipe.order).then_some(used);
            }
            Method::Plain => {
                out.push(tag(Transform::Plain, Filter::None));
                let tables = if recipe.order == 1 { PLAIN_ORDER_1_TABLES } else { MAX_TABLES };
                self.uniform.transforms.eah.encode(data, &ContextRule::bytes(recipe.order), tables, out);
            }
            _ if !recipe.has_repeats && looks_random(data) && !repeats::any_in_random(data) => (),
            _ => {
                mixed::encode(data, recipe, &mut self.uniform, out);
                if recipe.level > Level::DEFAULT && data.len() <= LARGEST_CODED_TWICE {
                    let mut rival = Vec::new();
                    mixed::encode(data, Recipe { level: Level::DEFAULT, ..recipe }, &mut self.uniform, &mut rival);
                    if rival.len() < out.len() - start {
                        out.splice(start.., rival);
                    }
                }
            }
        }
        store_if_shorter(data, start, out);
        None
    }
}
