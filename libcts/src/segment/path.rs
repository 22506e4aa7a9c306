//! Names, and where they live in the file system.

use std::fmt;
use std::path::PathBuf;

use crate::error::{Action, Error, Remedy, Result, fail};
use crate::escape::Escaped;
use crate::protocol::layout::Name;

/// Where Linux keeps POSIX shared-memory objects.
pub const DIRECTORY: &str = "/dev/shm";
const PREFIX: &str = "cts.";

/// Checks the name of a `thing`: a segment or a member.
pub fn checked_name(thing: &str, bytes: &[u8]) -> Result<Name> {
    Name::new(bytes).or_else(|fault| {
        let (shown, cut) = bytes.split_at(bytes.len().min(80));
        fail!(
            InvalidName,
            "the {thing} name \"{}{}\" {fault}; \
             use 1 to {} bytes of UTF-8 without control characters",
            Escaped(shown),
            if cut.is_empty() { "" } else { "..." },
            Name::MAX_LEN,
        )
    })
}

/// The valid name of a segment. It displays quoted and escaped.
#[derive(Clone, Copy)]
pub struct SegmentName(Name);

impl SegmentName {
    /// Checks `name`, after dropping one leading slash.
    pub fn new(name: impl AsRef<[u8]>) -> Result<Self> {
        let bytes = name.as_ref();
        let name = Self(checked_name("segment", bytes.strip_prefix(b"/").unwrap_or(bytes))?);
        if name.as_str().contains('/') {
            let shown = Escaped(bytes);
            fail!(InvalidName, "the segment name \"{shown}\" has a slash; use a name, not a path");
        }
        Ok(name)
    }

    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }

    pub fn path(&self) -> PathBuf {
        format!("{DIRECTORY}/{PREFIX}{}", self.as_str()).into()
    }

    /// The advice to do `action` on this segment.
    pub fn remedy(&self, action: Action) -> Remedy {
        Remedy::on(self.as_str(), action)
    }
}

impl fmt::Display for SegmentName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", Escaped(self.0.as_bytes()))
    }
}

/// The files in the directory whose names start with `prefix`, by the rest of their names.
pub fn files_starting(prefix: &str) -> Result<impl Iterator<Item = String>> {
    let entries = std::fs::read_dir(DIRECTORY)
        .map_err(|cause| Error::system(format_args!("list {DIRECTORY}"), cause))?;
    Ok(entries.flatten().filter_map(move |entry| {
        Some(entry.file_name().to_str()?.strip_prefix(prefix)?.to_owned())
    }))
}

/// The names of the segments on this host, sorted. It does not open them.
pub fn list() -> Result<Vec<String>> {
    let mut names: Vec<_> =
        files_starting(PREFIX)?.filter(|name| SegmentName::new(name).is_ok()).collect();
    names.sort();
    Ok(names)
}
