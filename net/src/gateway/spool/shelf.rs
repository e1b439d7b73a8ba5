//! Where the spool's files are: a folder, or memory.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use super::Stream;

const EXTENSION: &str = "boe";

/// One file a stream, written and read by position. None is held open, since a venue may have
/// more streams than it may have descriptors.
pub(super) enum Shelf {
    Folder(PathBuf),
    Memory(BTreeMap<Stream, Vec<u8>>),
}

impl Shelf {
    /// Makes the folder, or empties it of an earlier run's files.
    pub fn folder(dir: &Path) -> io::Result<Self> {
        let prepare = || {
            fs::create_dir_all(dir)?;
            fs::read_dir(dir)?.try_for_each(|entry| {
                let path = entry?.path();
                let is_ours = path.extension().is_some_and(|extension| extension == EXTENSION);
                if is_ours { fs::remove_file(path) } else { Ok(()) }
            })
        };
        prepare().map_err(|error| failed(dir, error))?;
        Ok(Self::Folder(dir.to_owned()))
    }

    pub fn write(&mut self, stream: Stream, offset: u64, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Folder(dir) => {
                let mut options = File::options();
                options.write(true).create(true).truncate(false).mode(0o600);
                let file = options.open(path(dir, stream));
                file.and_then(|file| file.write_all_at(bytes, offset)).map_err(|e| failed(dir, e))
            }
            Self::Memory(files) => {
                let (file, end) = (files.entry(stream).or_default(), offset as usize + bytes.len());
                file.resize(file.len().max(end), 0);
                file[offset as usize..end].copy_from_slice(bytes);
                Ok(())
            }
        }
    }

    pub fn read(&self, stream: Stream, offset: u64, into: &mut [u8]) -> io::Result<()> {
        match self {
            Self::Folder(dir) => File::open(path(dir, stream))
                .and_then(|file| file.read_exact_at(into, offset))
                .map_err(|error| failed(dir, error)),
            Self::Memory(files) => {
                let rest = files.get(&stream).and_then(|file| file.get(offset as usize..));
                let bytes = rest.and_then(|rest| rest.get(..into.len()));
                into.copy_from_slice(bytes.ok_or(ErrorKind::UnexpectedEof)?);
                Ok(())
            }
        }
    }

    pub fn remove(&mut self, stream: Stream) {
        match self {
            // The stream may never have filled its buffer, and the next start sweeps up the rest.
            Self::Folder(dir) => _ = fs::remove_file(path(dir, stream)),
            Self::Memory(files) => _ = files.remove(&stream),
        }
    }
}

fn path(dir: &Path, Stream { unit, day, port }: Stream) -> PathBuf {
    dir.join(format!("{unit}-{day}-{port}.{EXTENSION}"))
}

fn failed(dir: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("the replay spool in {}: {error}", dir.display()))
}
