//! Codes one block, choosing its form from its content.

use super::content::looks_random;
use super::filter::Filter;
use super::recipe::{Level, Method, Recipe};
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

/// Turns bytes into coded blocks.
/// Holds the memory that one block after another reuses.
#[derive(Default)]
pub struct BlockEncoder {
    uniform: UniformEncoder,
}

impl BlockEncoder {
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
