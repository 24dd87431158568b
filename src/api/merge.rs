//! Putting one archive together from several damaged copies.

use crate::error::Result;
use crate::report::{Event, Reporter};
use crate::storage::merge::MergedCopies;
use crate::storage::source::Source;

/// Takes from each copy of an archive what is intact in it. Each comes with a name for messages. It needs no key.
///
/// The result reads as one archive that is damaged only where all copies are. Give it to
/// [`Archive::repair`](crate::Archive::repair) or [`locked::repair`](crate::locked::repair) to get the original.
/// Copies of different archives, or of one that has since been rewritten or updated in different ways, are an error.
///
/// ```
/// use eah_archive::{Archive, Source, merge_copies};
/// # use eah_archive::{Entry, PackOptions, Writer};
/// # let mut writer = Writer::new(Vec::new(), &PackOptions::default(), |_| {})?;
/// # writer.add_file(Entry::file("a.txt"), &b"one"[..])?;
/// # let original: &'static [u8] = writer.finish()?.0.leak();
/// # let mut wiped = original.to_vec();
/// # wiped[..40].fill(0);
/// # let without_start: &'static [u8] = wiped.leak();
/// # let without_end = &original[..60];
///
/// let copies: Vec<(String, Box<dyn Source>)> =
///     vec![("disk".into(), Box::new(without_start)), ("tape".into(), Box::new(without_end))];
/// let mut repaired = Vec::new();
/// let _ = Archive::from_source(merge_copies(copies, |_| {})?)?.repair(&mut repaired, |_| {})?;
/// assert_eq!(repaired, original);
/// # Ok::<(), eah_archive::Error>(())
/// ```
pub fn merge_copies(copies: Vec<(String, Box<dyn Source>)>, on_event: impl FnMut(Event<'_>)) -> Result<MergedCopies> {
    MergedCopies::new(copies, &mut Reporter::new(None, on_event))
}
