//! A data folder with some bytes changed. Recovery either says what is wrong, or gives a part of
//! the true history: never another one.

#![no_main]

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use legwork_fuzz::Rig;
use legwork_journal::{Folder, Reader, Record, Replayed};
use tempfile::TempDir;

/// The folder of a venue that started and stopped.
struct Sound {
    dir: TempDir,
    /// Each without the zeros at its end, but for a few.
    files: Vec<(PathBuf, Vec<u8>)>,
    records: Vec<Vec<u8>>,
}

static SOUND: LazyLock<Sound> = LazyLock::new(|| {
    let dir = TempDir::new().unwrap();
    Rig::on(Folder::lock(dir.path()).unwrap(), "feeds = {}").stop();
    let records = records(&Folder::open(dir.path()).unwrap());
    let paths = fs::read_dir(dir.path().join("unit-1")).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect();
    for (_, bytes) in &mut files {
        bytes.truncate(bytes.iter().rposition(|&byte| byte != 0).unwrap_or(0) + 256);
    }
    files.sort();
    Sound { dir, files, records }
});

/// As many as can be read.
fn records(folder: &Folder) -> Vec<Vec<u8>> {
    let Ok(mut reader) = Reader::open(folder, 1) else { return Vec::new() };
    std::iter::from_fn(|| Some(reader.next_bytes().ok()??.to_vec())).collect()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = Record::decode(bytes);
    let mut files = SOUND.files.clone();
    for &[file, low, high, value] in bytes.as_chunks().0.iter().take(16) {
        let (_, content) = &mut files[usize::from(file & 0x7f) % SOUND.files.len()];
        let at = usize::from(u16::from_le_bytes([low, high])) % content.len().max(1);
        match content.get_mut(at) {
            Some(byte) if file < 0x80 => *byte = value,
            _ => content.truncate(at),
        }
    }
    files.iter().for_each(|(path, content)| fs::write(path, content).unwrap());
    let folder = Folder::open(SOUND.dir.path()).unwrap();
    assert!(SOUND.records.starts_with(&records(&folder)), "the history has changed");
    _ = Replayed::new(&folder, 1);
});
