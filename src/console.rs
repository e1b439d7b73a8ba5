//! Output whose reader may leave, as `head` does, without changing a command's exit status.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Standard output for a command whose exit status is a verdict. When the reader leaves, the
/// command goes on untold.
#[derive(Default)]
pub struct Verdicts {
    /// Whether what is written is dropped.
    pub is_muted: bool,
}

impl Write for Verdicts {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match (!self.is_muted).then(|| io::stdout().write_all(bytes)) {
            Some(Err(error)) if error.kind() == ErrorKind::BrokenPipe => self.is_muted = true,
            Some(Err(error)) => return Err(error),
            _ => {}
        }
        Ok(bytes.len())
    }

    /// Standard output flushes each line.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
