//! What the kernel tells of the host.

use std::collections::BTreeSet;
use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{fmt, fs, io, mem};

use anyhow::Context;

const MAX_CORE: usize = 8191;

/// A set of cores, written as the kernel does: `0,2-6`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Cores(BTreeSet<usize>);

impl Cores {
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter().copied()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn without(&self, other: &Self) -> Self {
        Self(&self.0 - &other.0)
    }

    pub fn meets(&self, other: &Self) -> bool {
        !self.0.is_disjoint(&other.0)
    }

    pub fn those(&self, is_wanted: impl Fn(usize) -> bool) -> Self {
        Self(self.iter().filter(|&core| is_wanted(core)).collect())
    }
}

impl FromStr for Cores {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut cores = BTreeSet::new();
        for range in text.split(',') {
            let (first, last) = range.split_once('-').unwrap_or((range, range));
            match (first.trim().parse(), last.trim().parse()) {
                (Ok(first), Ok(last @ ..=MAX_CORE)) if first <= last => cores.extend(first..=last),
                _ => return Err("expected core numbers or ranges, such as 2,4-6"),
            }
        }
        Ok(Self(cores))
    }
}

impl fmt::Display for Cores {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cores: Vec<_> = self.iter().collect();
        let ranges = cores.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        });
        f.write_str(&ranges.collect::<Vec<_>>().join(","))
    }
}

/// The files of /proc and /sys. Each may be missing, as in a container.
pub(super) struct Host {
    root: PathBuf,
}

impl Host {
    pub fn at(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into() }
    }

    pub fn text(&self, path: impl AsRef<Path>) -> Option<String> {
        fs::read_to_string(self.root.join(path)).ok().map(|text| text.trim().to_owned())
    }

    pub fn cores(&self, path: impl AsRef<Path>) -> Cores {
        self.text(path).and_then(|list| list.parse().ok()).unwrap_or_default()
    }

    pub fn entries(&self, folder: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.root.join(folder)).into_iter().flatten().flatten();
        entries.map(|entry| entry.path()).collect()
    }

    /// The word after `label` on the line of `path` that starts with it.
    pub fn labelled(&self, path: &str, label: &str) -> Option<String> {
        let text = self.text(path)?;
        let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
        rest.split_whitespace().next().map(str::to_owned)
    }

    pub fn likely_stage_cores(&self) -> Cores {
        let isolated = self.cores("sys/devices/system/cpu/isolated");
        if isolated.is_empty() {
            return Cores(legwork_pin::allowed_cores().last().copied().into_iter().collect());
        }
        isolated
    }
}

/// Whether NTP or PTP has the clock. `None` if the kernel will not say.
pub(super) fn clock_is_synchronised() -> Option<bool> {
    // SAFETY: all zeros is a `timex` that only asks, and it outlives the call.
    let state = unsafe { libc::adjtimex(&mut mem::zeroed()) };
    (state >= 0).then_some(state != libc::TIME_ERROR)
}

/// The file system that would hold a data folder.
pub(crate) struct Disk {
    pub free_bytes: u64,
    pub is_memory: bool,
    pub is_writable: bool,
}

impl Disk {
    pub fn under(data: &Path) -> anyhow::Result<Self> {
        let absolute = std::path::absolute(data)?;
        let nearest = absolute.ancestors().find(|path| path.exists()).unwrap_or(&absolute);
        let path = CString::new(nearest.as_os_str().as_bytes())?;
        // SAFETY: all zeros is a valid `statfs`, and it and the path outlive the calls.
        let (stats, may_write) = unsafe {
            let mut stats: libc::statfs = mem::zeroed();
            if libc::statfs(path.as_ptr(), &mut stats) != 0 {
                let error = io::Error::last_os_error();
                return Err(error).with_context(|| format!("cannot look at {}", data.display()));
            }
            (stats, libc::access(path.as_ptr(), libc::W_OK) == 0)
        };
        Ok(Self {
            free_bytes: stats.f_bavail.saturating_mul(stats.f_bsize as u64),
            is_memory: stats.f_type == libc::TMPFS_MAGIC,
            is_writable: may_write && nearest.is_dir(),
        })
    }
}
