//! Names one ordering in the protocol's source, to weaken it or to die in front of it.

use std::fs;
use std::panic::Location;
use std::sync::atomic::Ordering;

/// A store or a fence, found by its function so that it can move within its file.
#[derive(Clone, Copy, Debug)]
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

    /// Panics if the source no longer has this site.
    pub(crate) fn locate(self) -> Line {
        let directory = concat!(env!("CARGO_MANIFEST_DIR"), "/../../libcts/src/protocol");
        let source = fs::read_to_string(format!("{directory}/{}", self.file)).expect(self.file);
        let ordering = format!("{:?}", self.ordering);

        let mut function = "";
        let mut uses = source.lines().zip(1..).filter(|(line, _)| {
            let code = line.split("//").next().unwrap_or_default();
            let words = || code.split(|c: char| !c.is_alphanumeric() && c != '_');
            function = words().skip_while(|&word| word != "fn").nth(1).unwrap_or(function);
            function == self.function && words().any(|word| word == ordering)
        });
        let (_, number) = uses.nth(self.skip).unwrap_or_else(|| panic!("{self:?} is gone"));
        Line { file: self.file, number }
    }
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
