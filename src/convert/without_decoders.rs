//! Stands in for `beyond_tar.rs` in a build without the `convert` feature.

use super::intake::{InputEnd, Intake};
use super::recognised::RecognisedInput;
use crate::error::{Error, Result};
use crate::format::header::foreign_format;
use crate::options::PackOptions;

pub fn import(input: RecognisedInput<'_>, _: &PackOptions, _: &mut Intake<'_, '_>) -> Result<InputEnd> {
    match foreign_format(&input.start) {
        Some(kind @ ("a zip file" | "a 7z file")) if !input.foreign.must_be_tar => {
            Err(Error::Invalid(format!("this is {kind}, and this build lacks the `convert` feature")))
        }
        _ => Err(input.only_tar().refusal()),
    }
}

impl RecognisedInput<'_> {
    fn only_tar(self) -> Self {
        Self { foreign: self.foreign.only_tar(), ..self }
    }
}
