//! Extracting from a pipe.

use crate::error::Result;
use crate::options::ExtractOptions;
use crate::read::{Delivery, OutputLimit, Piped, StreamReader};
use crate::report::{Event, Report, Summary};
use crate::storage::trailer_skipper::Trailers;
use crate::tree::Restorer;
use std::io::Read;
use std::path::Path;

pub fn extract(
    piped: Piped<&mut dyn Read>,
    destination: impl AsRef<Path>,
    options: &ExtractOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Summary> {
    Report::run(options.cancel.as_ref(), on_event, |report| {
        let mut choice = options.choice(&[])?;
        let stream = StreamReader::open(piped, Trailers::Skip, &options.keys, options.resources())?;
        let mut restorer = Restorer::new(destination.as_ref(), &[], options, report)?;
        let passed = restorer.passed_folders();
        let outcome = stream.deliver(&mut Delivery {
            sink: &mut restorer,
            report,
            output_limit: OutputLimit::new(options.max_size),
            wants: &mut |entry| {
                let is_wanted = choice.wants(entry);
                if !is_wanted {
                    passed.note(entry);
                }
                is_wanted
            },
        });
        outcome.and(restorer.finish(report)).and_then(|()| choice.finish(report))
    })
}
