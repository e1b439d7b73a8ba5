//! Snapshot files: a head, then one named section for the engine and for each projection.
//!
//! Each section has its own checksums, so it is read without touching the others.

use serde::Serialize;
use serde::de::DeserializeOwned;
use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout};

use crate::error::{During, Error, Result};
use crate::folder::UnitFolder;
use crate::format::{FORMAT_VERSION, Preamble};

const SNAPSHOT_MAGIC: [u8; 8] = *b"LEGWORKS";
const NAME_LEN: usize = 16;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct SectionHead {
    /// Padded with zeros. The last section's is empty.
    name: [u8; NAME_LEN],
    /// How many records the state covers.
    position: U64,
    len: U64,
    body_checksum: U32,
    head_checksum: U32,
}

impl SectionHead {
    fn checksum(&self) -> u32 {
        crc32c::crc32c(&self.as_bytes()[..size_of::<Self>() - size_of::<U32>()])
    }
}

fn padded(name: &str) -> [u8; NAME_LEN] {
    let mut padded = [0; NAME_LEN];
    padded[..name.len()].copy_from_slice(name.as_bytes());
    padded
}

/// A snapshot that is being put together.
pub(crate) struct Draft<'a> {
    folder: &'a UnitFolder,
    position: u64,
    bytes: Vec<u8>,
}

impl<'a> Draft<'a> {
    pub(crate) fn new(folder: &'a UnitFolder, position: u64) -> Self {
        Self {
            folder,
            position,
            bytes: Preamble::new(SNAPSHOT_MAGIC, folder.unit).as_bytes().to_vec(),
        }
    }

    pub(crate) fn add(&mut self, name: &str, state: &impl Serialize) -> Result<()> {
        let start = self.bytes.len();
        let body = start + size_of::<SectionHead>();
        self.bytes.resize(body, 0);
        self.bytes = postcard::to_extend(state, std::mem::take(&mut self.bytes))
            .map_err(std::io::Error::other)
            .during("encode", &self.folder.snapshot(self.position))?;
        let mut head = SectionHead {
            name: padded(name),
            position: self.position.into(),
            len: ((self.bytes.len() - body) as u64).into(),
            body_checksum: crc32c::crc32c(&self.bytes[body..]).into(),
            head_checksum: U32::ZERO,
        };
        head.head_checksum = head.checksum().into();
        self.bytes[start..body].copy_from_slice(head.as_bytes());
        Ok(())
    }

    /// The journal must be synced as far as the snapshot goes, or a power loss could leave a
    /// snapshot of records that are gone.
    pub(crate) fn save(mut self) -> Result<()> {
        self.add("", &())?;
        let path = self.folder.snapshot(self.position);
        self.folder.storage().replace(&path, &self.bytes).during("write", &path)
    }
}

/// One section of the snapshot at `position`; `None` if it has none of that name.
pub(crate) fn read<S: DeserializeOwned>(
    folder: &UnitFolder,
    position: u64,
    name: &str,
) -> Result<Option<S>> {
    let path = folder.snapshot(position);
    let damaged = |cause: &str| Error::Snapshot { path: path.clone(), cause: cause.to_owned() };
    let file = folder.storage().open(&path).during("open", &path)?;
    let fill = |offset, buffer: &mut [u8]| {
        let is_whole = file.read_at(offset, buffer).during("read", &path)? == buffer.len();
        is_whole.then_some(()).ok_or_else(|| damaged("it is cut short"))
    };

    let mut preamble = Preamble::new_zeroed();
    fill(0, preamble.as_mut_bytes())?;
    if preamble.magic != SNAPSHOT_MAGIC || preamble.unit.get() != u32::from(folder.unit) {
        return Err(damaged("it does not start as this unit's snapshots do"));
    }
    if preamble.version.get() != FORMAT_VERSION {
        return Err(Error::Version { path, found: preamble.version.get(), known: FORMAT_VERSION });
    }
    let (mut offset, mut head) = (size_of::<Preamble>(), SectionHead::new_zeroed());
    loop {
        fill(offset, head.as_mut_bytes())?;
        if head.head_checksum.get() != head.checksum() {
            return Err(damaged("a checksum is wrong"));
        }
        if head.position.get() != position {
            return Err(damaged("it has been renamed"));
        }
        offset += size_of::<SectionHead>();
        if head.len.get() > file.size().during("read", &path)?.saturating_sub(offset) as u64 {
            return Err(damaged("it is cut short"));
        }
        match head.name {
            found if found == padded(name) => break,
            found if found == padded("") => return Ok(None),
            _ => offset += head.len.get() as usize,
        }
    }
    let mut body = vec![0; head.len.get() as usize];
    fill(offset, &mut body)?;
    if head.body_checksum.get() != crc32c::crc32c(&body) {
        return Err(damaged("a checksum is wrong"));
    }
    match postcard::take_from_bytes(&body) {
        Ok((state, [])) => Ok(Some(state)),
        _ => Err(damaged(&format!("its {name} section is not in this release's format"))),
    }
}
