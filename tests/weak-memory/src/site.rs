//! Names one ordering in the protocol's source, to weaken it or to die in front of it.

use std::panic::Location;
use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release, SeqCst};
use std::{fmt, fs};

const PROTOCOL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../libcts/src/protocol");

/// Every site, with the number of its line.
static SITES: LazyLock<Vec<(Site, u32)>> = LazyLock::new(|| sites_under(Path::new(PROTOCOL)));

/// A store or a fence, found by its function so that it can move within its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site {
    file: &'static str,
    function: &'static str,
    ordering: Ordering,
    skip: usize,
}

impl Site {
    /// The first use of `ordering` in `function` of `file`.
    pub const fn new(file: &'static str, function: &'static str, ordering: Ordering) -> Self {
        Self { file, function, ordering, skip: 0 }
    }

    /// The next use of the same ordering in the same function.
    pub const fn next(self) -> Self {
        Self { skip: self.skip + 1, ..self }
    }

    /// Every ordering of the protocol that is stronger than `Relaxed`.
    pub fn all() -> impl Iterator<Item = Self> {
        SITES.iter().map(|&(site, _)| site)
    }

    /// Panics if the source no longer has this site.
    pub(crate) fn locate(self) -> Line {
        let found = SITES.iter().find(|(site, _)| *site == self);
        let &(_, number) = found.unwrap_or_else(|| panic!("`{self}` is gone"));
        Line { file: self.file, number }
    }
}

/// As `docs/checking.md` names it.
impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {} {:?}", self.file, self.function, self.ordering)?;
        if self.skip > 0 { write!(f, " {}", self.skip + 1) } else { Ok(()) }
    }
}

fn sites_under(path: &Path) -> Vec<(Site, u32)> {
    if path.is_dir() {
        let entries = fs::read_dir(path).expect("the protocol's source").flatten();
        return entries.flat_map(|entry| sites_under(&entry.path())).collect();
    }
    let file = path.strip_prefix(PROTOCOL).expect("it lies there").display().to_string();
    let source = fs::read_to_string(path).expect("the protocol's source");
    sites_in(file.leak(), source.leak())
}

fn sites_in(file: &'static str, source: &'static str) -> Vec<(Site, u32)> {
    let mut sites: Vec<(Site, u32)> = Vec::new();
    let mut function = "";
    for (line, number) in source.lines().zip(1..).filter(|(line, _)| !line.starts_with("use ")) {
        let code = line.split("//").next().unwrap_or_default();
        let words = || code.split(|c: char| !c.is_alphanumeric() && c != '_');
        function = words().skip_while(|&word| word != "fn").nth(1).unwrap_or(function);
        if line == "}" {
            function = "";
        }
        for ordering in [Release, Acquire, AcqRel, SeqCst] {
            // The lock's `Ending` has a variant of the same name.
            let name = format!("{ordering:?}");
            let is_another = function.is_empty() || code.contains(&format!("Ending::{name}"));
            if words().any(|word| word == name) && !is_another {
                let mut site = Site::new(file, function, ordering);
                while sites.iter().any(|(earlier, _)| *earlier == site) {
                    site = site.next();
                }
                sites.push((site, number));
            }
        }
    }
    sites
}

/// Where a [`Site`] is now.
#[derive(Clone, Copy)]
pub(crate) struct Line {
    file: &'static str,
    number: u32,
}

impl Line {
    pub fn is(self, caller: &Location) -> bool {
        caller.line() == self.number && caller.file().ends_with(self.file)
    }
}
