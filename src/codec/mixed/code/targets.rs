//! Codes the target of each site: as a guess, as a recent target, or by its distance from something.

use super::model::{AddressSite, GUESSES, ROLES, SiteRole, TargetModel};
use crate::bytes::fault::{Decoded, Fault, ensure};
use crate::bytes::wire::{Fields, unzigzag, zigzag};
use crate::codec::mixed::buckets::{RawWriter, is_used_up, join, open_bits, split};
use crate::codec::recipe::Recipe;
use crate::codec::uniform::{PartCoding, UniformDecoder, UniformEncoder};
use crate::eah::bits::BitReader;
use crate::eah::compact::ContextRule;
use crate::platform::memory::zeroed;

// The first symbol of each way to give a target.
const NO_OPERAND: u8 = 0;
const GUESS: u8 = 1;
const RECENT: u8 = GUESS + GUESSES as u8;
const FROM_BASE: u8 = 72;
const FROM_LAST: u8 = 136;
/// Compilers start functions at multiples of 16.
const ALIGNED: u8 = 200;

fn distance(from: u32, to: u32) -> u64 {
    zigzag(i64::from(to.wrapping_sub(from) as i32))
}

/// Gathers a symbol and raw bits for each site of a block.
pub struct TargetWriter {
    block_len: usize,
    /// The model and, by a target's slot, its latest place among its role's targets. Made for the first site, since
    /// most blocks have none.
    tables: Option<(TargetModel, Vec<u32>)>,
    roles: [RoleHistory; ROLES],
    raw: RawWriter,
}

/// The symbols and the targets of all sites of one role, in order.
#[derive(Default)]
struct RoleHistory {
    symbols: Vec<u8>,
    targets: Vec<u32>,
    /// The last target that was given by a distance.
    last_new: u32,
}

impl TargetWriter {
    pub fn new(block_len: usize) -> Self {
        Self { block_len, tables: None, roles: Default::default(), raw: RawWriter::default() }
    }

    pub fn put_nothing(&mut self, role: SiteRole) {
        self.roles[role as usize].symbols.push(NO_OPERAND);
    }

    #[inline(always)]
    pub fn put(&mut self, site: AddressSite, target: u32) {
        let (model, last_uses) = self.tables.get_or_insert_with(|| {
            let model = TargetModel::new(self.block_len);
            let last_uses = zeroed(model.slots());
            (model, last_uses)
        });
        let history = &mut self.roles[site.role as usize];
        let last_use = std::mem::replace(&mut last_uses[model.slot_of(target)], history.targets.len() as u32) as usize;
        model.visit(site, |guesses| {
            // Where several guesses hold, the one that holds most often for the role makes the longest runs.
            let order = if site.role == SiteRole::Jump { [0, 1, 2, 3] } else { [1, 2, 0, 3] };
            let symbol = match order.into_iter().find(|&guess| guesses[guess] == target) {
                Some(guess) => GUESS + guess as u8,
                None => history.spell_out(site.base, target, last_use, &mut self.raw),
            };
            history.symbols.push(symbol);
            target
        });
        history.targets.push(target);
    }

    pub fn finish(mut self, recipe: Recipe, uniform: &mut UniformEncoder, out: &mut Vec<u8>) {
        drop(self.tables);
        // The context is how the last three targets were given: eight classes, of three bits each.
        let rule = ContextRule::classes(3, 3, |symbol| match symbol {
            ..RECENT => symbol,
            RECENT..FROM_BASE => 5,
            FROM_LAST..ALIGNED => 6,
            _ => 7,
        });
        let coding = PartCoding { rule: &rule, tables: recipe.level.most_tables(), recipe: Some(recipe) };
        for history in &self.roles {
            uniform.put_part(&history.symbols, coding, out);
        }
        self.raw.drain_into(out);
    }
}

impl RoleHistory {
    /// Takes the way that leaves the fewest raw bits.
    #[inline(always)]
    fn spell_out(&mut self, base: u32, target: u32, last_use: usize, raw: &mut RawWriter) -> u8 {
        let recent = if self.targets.get(last_use) == Some(&target) {
            Some((self.targets.len() - 1 - last_use) as u64)
        } else {
            None
        };
        let aligned = if target.is_multiple_of(16) {
            Some(zigzag(i64::from(target.wrapping_sub(base & !15) as i32 >> 4)))
        } else {
            None
        };
        let mut best = (FROM_BASE, distance(base, target));
        for (first, value) in [(FROM_LAST, Some(distance(self.last_new, target))), (ALIGNED, aligned), (RECENT, recent)]
        {
            let (_, least) = best;
            if let Some(value) =
                value.filter(|&value| open_bits::<1>(value) < open_bits::<1>(least) + u32::from(first == RECENT))
            {
                best = (first, value);
            }
        }
        let (first, value) = best;
        if first != RECENT {
            self.last_new = target;
        }
        first + split::<1>(value, raw)
    }
}

/// Gives the target of one site after another.
pub struct TargetReader<'a> {
    model: TargetModel,
    roles: [RoleHistory; ROLES],
    symbols_read: [usize; ROLES],
    raw: BitReader<'a>,
}

impl<'a> TargetReader<'a> {
    pub fn read(
        uniform: &mut UniformDecoder,
        input: &mut Fields<'a>,
        mut most_sites: usize,
        block_len: usize,
    ) -> Decoded<Self> {
        let mut roles: [RoleHistory; ROLES] = Default::default();
        for history in &mut roles {
            uniform.take_part(input, most_sites, &mut history.symbols)?;
            most_sites -= history.symbols.len();
        }
        let raw = BitReader::whole(input.counted("the size of raw bits", usize::MAX)?);
        Ok(Self { model: TargetModel::new(block_len), roles, symbols_read: [0; ROLES], raw })
    }

    /// The target at `site`, if it has an operand.
    #[inline(always)]
    pub fn take(&mut self, site: AddressSite) -> Decoded<Option<u32>> {
        let history = &mut self.roles[site.role as usize];
        let read = &mut self.symbols_read[site.role as usize];
        let symbol = *history.symbols.get(*read).ok_or(Fault::Malformed("machine code has more sites than targets"))?;
        *read += 1;
        let mut step = |first| unzigzag(join::<1>(symbol - first, &mut self.raw)) as u32;
        let spelt = match symbol {
            NO_OPERAND => return Ok(None),
            GUESS..RECENT => 0,
            RECENT..FROM_BASE => {
                let age = join::<1>(symbol - RECENT, &mut self.raw);
                let found = history.targets.iter().nth_back(usize::try_from(age).unwrap_or(usize::MAX));
                *found.ok_or(Fault::Malformed("a recent target lies before the first"))?
            }
            FROM_BASE..FROM_LAST => site.base.wrapping_add(step(FROM_BASE)),
            FROM_LAST..ALIGNED => history.last_new.wrapping_add(step(FROM_LAST)),
            ALIGNED.. => (site.base & !15).wrapping_add(step(ALIGNED) << 4),
        };
        if symbol >= FROM_BASE {
            history.last_new = spelt;
        }
        let target =
            self.model.visit(site, |guesses| guesses.get(usize::from(symbol - GUESS)).copied().unwrap_or(spelt));
        history.targets.push(target);
        Ok(Some(target))
    }

    pub fn finish(self) -> Decoded<()> {
        let are_all_read = self.roles.iter().map(|history| history.symbols.len()).eq(self.symbols_read);
        ensure(are_all_read && is_used_up(&self.raw), "the targets do not end with the machine code")
    }
}
