//! Tells the user what damage has cost, and what of it the update heals.

use super::UpdatePlanner;
use crate::error::Result;
use crate::report::{MessageKind, Report, Severity};
use crate::versions::damage::KnownDamage;
use std::collections::HashSet;

impl UpdatePlanner<'_> {
    /// What the new version heals is a warning. What stays lost in it is a problem. Returns whether there is any such.
    pub(super) fn report_losses(&self, damage: &KnownDamage, report: &mut Report<'_>) -> Result<bool> {
        let gone: HashSet<_> = self.gone.iter().map(|&old| self.old[old].path()).collect();
        let mut lost = Vec::from_iter(damage.lost_entries(self.reader)?);
        lost.sort_unstable();
        let mut healed = 0;
        let mut stays_lost = false;
        for path in lost.iter().map(|&old| self.old[old].path()) {
            if self.tree.has(path) {
                healed += 1;
            } else if !gone.contains(path) {
                stays_lost = true;
                let text = "lost to damage, and not stored again, since this update does not read it";
                report.problem(MessageKind::Lost, path, text);
            }
        }
        if !lost.is_empty() || !damage.lost_blocks.is_empty() {
            let outcome = match healed {
                0 => String::new(),
                1 => ", so 1 file is stored again".to_owned(),
                _ => format!(", so {healed} files are stored again"),
            };
            let text = format!("some earlier content is damaged past mending{outcome}; `verify` tells more");
            report.about_archive(Severity::Warning, MessageKind::Damage, text);
        }
        Ok(stays_lost)
    }
}
