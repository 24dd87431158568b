//! Patterns of what to leave out. Each is read as a line of a `.gitignore` in the packed folder, and
//! as a path that leads there. One that was typed is also read as tar would.

pub mod gitignore;
mod home;
mod origin;
mod pattern;
mod restore_site;

pub use origin::Origin;

use crate::error::Result;
use crate::format::entry::components;
use crate::platform::paths::{real_path, with_slashes, without_drive};
use crate::platform::{bytes_of, path_of};
use crate::report::{MessageKind, Report, Severity};
use crate::text::glob::{Globs, Slashes, is_special, quote};
use crate::text::{composed, escape, join, last_name, unescape, way_to};
use crate::threads::sync::lock;
use home::FromHome;
use pattern::{Anchor, Pattern, without_last_spaces};
use restore_site::RestoreSite;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// One pattern, and what it has matched so far.
struct ExcludeRule {
    pattern: Pattern,
    /// The text, unless it comes from a file.
    typed: Option<String>,
    /// Whether it starts with a `~` that stands for a known home folder.
    is_from_home: bool,
    has_matched: AtomicBool,
    /// The first path that only tar's reading matched.
    only_as_tar: Mutex<Option<Vec<u8>>>,
}

impl ExcludeRule {
    /// Whether it may be meant from outside the packed folder, as `project/build` is.
    fn may_lead_to(&self, origin: &Origin) -> bool {
        let starts_with_name = !self.pattern.plain_start().is_empty();
        !origin.is_alone
            || match (self.typed.is_some(), self.pattern.anchor) {
                (true, Anchor::None) => true,
                (true, Anchor::Dot) => starts_with_name,
                (false, Anchor::Slash) => false,
                _ => starts_with_name && !origin.repeats_name,
            }
    }

    /// Warns where a `~` has done less, or may have done more, than was meant.
    fn report_home(&self, report: &mut Report<'_>) {
        if FromHome::of(&self.pattern).is_none() {
            return;
        }
        let pattern = escape(&self.pattern.body);
        let text = match (self.is_from_home, self.has_matched.load(Relaxed)) {
            (false, false) => {
                format!("the exclude pattern `{pattern}` matched nothing, since that home folder is unknown")
            }
            // In a `.gitignore`, it is there to catch folders that got this name by mistake.
            (true, true) if self.typed.is_none() && self.pattern.body == b"~" && !self.pattern.is_negated => {
                "the exclude pattern `~` stands for the whole home folder, as well as for that name".to_owned()
            }
            _ => return,
        };
        report.about_archive(Severity::Warning, MessageKind::Advice, text);
    }

    /// In a file, `/tmp/*` is not about all that lies in the system's `/tmp`.
    fn may_be_absolute(&self, origin: &Origin, root: &[u8]) -> bool {
        let spells_root = || path_of(&composed(&join(b"/", self.pattern.plain_start()))).starts_with(path_of(root));
        self.typed.is_some()
            || self.is_from_home
            || !origin.is_alone && origin.typed.starts_with(b"/")
            || !origin.repeats_name && spells_root()
    }
}

/// All exclude patterns of a job. The numbers in the globs are those of the rules, and the last rule that matches
/// decides.
#[derive(Default)]
pub struct Excludes {
    rules: Vec<ExcludeRule>,
    /// Matched against the last name of a path.
    names: Globs,
    /// Matched against a relative path.
    paths: Globs,
    /// Matched against an absolute path.
    absolute: Globs,
    /// The typed patterns as tar reads them: at any depth, and with wildcards that match `/`.
    as_tar: Globs,
    /// Only for a job that deletes.
    site: Option<RestoreSite>,
}

impl Excludes {
    /// Takes patterns as [`PackOptions::exclude`](crate::PackOptions::exclude) does.
    pub fn new(patterns: &[String]) -> Result<Self> {
        let mut excludes = Self::default();
        for text in patterns {
            if text.ends_with('\n') {
                for pattern in Pattern::all_in(text.as_bytes()) {
                    excludes.add(pattern, None);
                }
            } else {
                let mut pattern = Pattern::new(&with_slashes(text.as_bytes()));
                pattern.body = components(&pattern.body).collect::<Vec<_>>().join(&b'/');
                excludes.add(pattern, Some(text.clone()));
            }
        }
        Ok(excludes)
    }

    fn add(&mut self, pattern: Pattern, typed: Option<String>) {
        let number = self.rules.len();
        let mut globs = vec![pattern.glob()];
        if typed.is_some() {
            // It may also be a name with brackets in it, or one as `list` prints it.
            let names = [Some(pattern.body.clone()), unescape(&pattern.body)].into_iter().flatten();
            globs.extend(names.map(|name| quote(&composed(&name))));
            globs.push(without_last_spaces(&pattern.glob()).to_vec());
            globs.sort();
            globs.dedup();
        }
        let is_absolute = pattern.anchor == Anchor::Slash && !pattern.plain_start().is_empty();
        let start_for_tar: Option<&[u8]> = match pattern.anchor {
            _ if typed.is_none() || pattern.is_negated || pattern.is_for_names() => None,
            Anchor::None => Some(b"**/"),
            Anchor::Dot => Some(b"./"),
            Anchor::Slash => is_absolute.then_some(b"/"),
        };
        for glob in globs {
            let globs = if pattern.is_for_names() { &mut self.names } else { &mut self.paths };
            globs.add(&glob, Slashes::Separate, number);
            if is_absolute {
                self.absolute.add(&join(b"/", &glob), Slashes::Separate, number);
            }
            if let Some(start) = start_for_tar {
                self.as_tar.add(&[start, &glob].concat(), Slashes::Ordinary, number);
            }
        }
        let home_globs = FromHome::of(&pattern).map(|from_home| from_home.globs()).unwrap_or_default();
        for glob in &home_globs {
            self.absolute.add(glob, Slashes::Separate, number);
        }
        let is_from_home = !home_globs.is_empty();
        self.rules.push(ExcludeRule {
            pattern,
            typed,
            is_from_home,
            has_matched: AtomicBool::new(false),
            only_as_tar: Mutex::new(None),
        });
    }

    /// Also takes typed paths as the shell would in `directory`, through `..` and links.
    pub fn seen_from(mut self, directory: &Path) -> Self {
        for (number, ExcludeRule { pattern, .. }) in
            self.rules.iter().enumerate().filter(|(_, rule)| rule.typed.is_some())
        {
            let wildcard = pattern.body.iter().position(is_special).unwrap_or(pattern.body.len());
            let Some(slash) = memchr::memrchr(b'/', &pattern.body[..wildcard]) else { continue };
            let start = if pattern.anchor == Anchor::Slash { Path::new("/") } else { directory };
            if let Ok(real) = real_path(&start.join(path_of(&pattern.body[..=slash]))) {
                let glob = join(&quote(bytes_of(&real)), &pattern.body[slash + 1..]);
                self.absolute.add(&composed(&glob), Slashes::Separate, number);
            }
        }
        self
    }

    pub fn is_empty(&self) -> bool {
        self.rules.is_empty()
    }

    /// Whether to leave out what is at `inner` in a packed folder, if any pattern says. `has_sibling`
    /// tells whether a name is in the same folder.
    pub fn verdict(
        &self,
        origin: &Origin,
        inner: &[u8],
        is_folder: bool,
        has_sibling: impl Fn(&[u8]) -> bool,
    ) -> Option<bool> {
        let name = last_name(inner);
        let path = composed(inner);
        let mut plainly: Vec<_> = self.names.matching(last_name(&path)).chain(self.paths.matching(&path)).collect();
        let mut as_tar = Vec::new();
        if !self.paths.is_empty() || !self.absolute.is_empty() {
            // A reading that takes in the packed folder itself cannot be the one meant.
            let below = |globs: &Globs, root: &[u8]| {
                let mut numbers: Vec<_> = globs.matching(&join(root, &path)).collect();
                numbers.retain(|&number| globs.matching(root).all(|other| other != number));
                numbers
            };
            plainly.extend(self.leading_to(origin, below));
            as_tar = below(&self.as_tar, &origin.typed);
        }
        // Of two names that differ only in how their accents are stored, a pattern means the one that it spells.
        let spells_twin = |number: &usize| {
            let spelled = last_name(&self.rules[*number].pattern.body);
            spelled != name && composed(spelled) == last_name(&path) && has_sibling(spelled)
        };
        plainly.retain(|number| !spells_twin(number));
        as_tar.retain(|number| !spells_twin(number));
        self.decide(&plainly, &as_tar, is_folder, || join(&origin.typed, inner))
    }

    /// The rules that `matching` finds for some spelling of the packed path, and that may be meant so.
    fn leading_to(&self, origin: &Origin, matching: impl Fn(&Globs, &[u8]) -> Vec<usize>) -> Vec<usize> {
        let mut numbers = Vec::new();
        for root in [Some(&origin.stored[..]), origin.typed_relative()].into_iter().flatten() {
            numbers.extend(matching(&self.paths, root).into_iter().filter(|&at| self.rules[at].may_lead_to(origin)));
        }
        for root in [&origin.real, &origin.typed].into_iter().filter(|root| without_drive(root).starts_with(b"/")) {
            let found = matching(&self.absolute, root).into_iter();
            numbers.extend(found.filter(|&at| self.rules[at].may_be_absolute(origin, root)));
        }
        numbers
    }

    /// As [`verdict`](Self::verdict), for a packed path itself. A folder that is packed alone always is.
    pub fn verdict_on_root(&self, origin: &Origin, is_folder: bool) -> Option<bool> {
        if origin.is_nameless || origin.is_alone && is_folder {
            return None;
        }
        let typed_folders = if origin.keeps_folders { Some(&origin.stored[..]) } else { origin.typed_relative() };
        let folders = way_to(typed_folders.unwrap_or(&origin.typed));
        for folder in folders.take_while(|folder| folder.len() < typed_folders.unwrap_or(&origin.typed).len()) {
            let mut numbers: Vec<_> = self.absolute.matching(folder).collect();
            if typed_folders.is_some() && last_name(folder) != b".." {
                numbers.extend(self.listed(folder).chain(self.as_tar.matching(folder)));
            }
            numbers.retain(|&number| origin.keeps_folders || self.rules[number].typed.is_some());
            let is_folder = true;
            if self.decide(&numbers, &[], is_folder, Vec::new) == Some(true) {
                return Some(true);
            }
        }
        let mut plainly = self.leading_to(origin, |globs, root| globs.matching(root).collect());
        plainly.extend(self.listed(&origin.stored));
        let as_tar: Vec<_> = self.as_tar.matching(&origin.typed).collect();
        self.decide(&plainly, &as_tar, is_folder, || origin.typed.clone())
    }

    fn listed(&self, path: &[u8]) -> impl Iterator<Item = usize> {
        self.names.matching(last_name(path)).chain(self.paths.matching(path))
    }

    /// For the members of a tar file or an archive, which are not walked: also matches through a parent.
    pub fn matches_listed(&self, path: &[u8], is_folder: bool) -> bool {
        if self.is_empty() {
            return false;
        }
        let path = components(&composed(path)).collect::<Vec<_>>().join(&b'/');
        way_to(&path).any(|step| {
            let mut plainly: Vec<_> = self.listed(step).chain(self.matching_at_site(step)).collect();
            if !self.absolute.is_empty() {
                plainly.extend(self.absolute.matching(&join(b"/", step)).filter(|&at| self.rules[at].is_from_home));
            }
            let as_tar: Vec<_> = self.as_tar.matching(step).collect();
            self.decide(&plainly, &as_tar, is_folder || step.len() < path.len(), || step.to_vec()) == Some(true)
        })
    }

    fn decide(&self, plainly: &[usize], as_tar: &[usize], is_folder: bool, path: impl Fn() -> Vec<u8>) -> Option<bool> {
        let applies = |number: &&usize| is_folder || !self.rules[**number].pattern.only_folders;
        for &number in plainly.iter().filter(applies) {
            self.rules[number].has_matched.store(true, Relaxed);
        }
        for number in as_tar.iter().filter(applies).filter(|number| !plainly.contains(number)) {
            let mut first = lock(&self.rules[*number].only_as_tar);
            *first = first.take().into_iter().chain([path()]).min();
        }
        plainly.iter().chain(as_tar).filter(applies).max().map(|&number| !self.rules[number].pattern.is_negated)
    }

    /// Names the typed patterns that matched nothing, or more than git would. Call it after the last match.
    pub fn report_unmatched(&self, report: &mut Report<'_>) {
        for rule in &self.rules {
            rule.report_home(report);
            let Some(typed) = &rule.typed else { continue };
            let text = match (rule.has_matched.load(Relaxed), &*lock(&rule.only_as_tar)) {
                (false, None) => "this exclude pattern matched nothing".to_owned(),
                (true, Some(path)) => format!(
                    "as in tar, this pattern also leaves out {}; one that starts with / and leads from the packed folder would not",
                    escape(path)
                ),
                _ => continue,
            };
            report.notice(MessageKind::Advice, typed.as_bytes(), text);
        }
    }
}
