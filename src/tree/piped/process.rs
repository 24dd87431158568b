//! Reads the output of a command, which counts only if the command succeeds.

use std::io::{self, Read};
use std::process::Child;

/// A command's standard output. Where that ends, reading fails unless the command has succeeded.
pub struct ProcessOutput(pub Child);

impl Read for ProcessOutput {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.0.stdout.as_mut().map_or(Ok(0), |pipe| pipe.read(out))?;
        if count > 0 || out.is_empty() {
            return Ok(count);
        }
        let status = self.0.wait()?;
        match status.code() {
            Some(0) => Ok(0),
            Some(code) => Err(io::Error::other(format!("its command failed, with exit code {code}"))),
            None => Err(io::Error::other(format!("its command was stopped by {status}"))),
        }
    }
}

/// A job that has failed leaves no command running. Programs that the command has started lose their pipe.
impl Drop for ProcessOutput {
    fn drop(&mut self) {
        self.0.stdout = None;
        // Both do nothing if it has ended already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
