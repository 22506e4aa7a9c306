//! What a request asks for.

use std::fmt;

use crate::error::{Action, Error, ErrorKind, REMEDY, Result, fail};
use crate::protocol::applications::lock::ticket::ALL;
use crate::protocol::layout::control::Ability;
use crate::segment::Segment;

/// How many permits a request is for. It displays as the number, or as `all`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Take {
    /// So many, which is at least one.
    Count(usize),
    /// All that are in service at the request's turn. Nobody else is in while it holds, even if
    /// permits are added. With one permit for each reader, this makes a fair reader-writer lock.
    All,
}

impl Take {
    /// One permit.
    pub const ONE: Self = Self::Count(1);

    pub(super) fn of_demand(demand: usize) -> Self {
        if demand == ALL { Self::All } else { Self::Count(demand) }
    }

    /// What its ticket says, if a lock with so many `permits` can serve it.
    pub(super) fn demand(self, lock: &Segment, permits: usize) -> Result<usize> {
        let takes_several = Ability::TakeSeveral.is_in(lock.layout.geometry.format);
        match self {
            Self::Count(0) => fail!(InvalidArgument, "a request is for 0 permits; take 1 or more"),
            Self::Count(count) if count > permits => Err(never_fits(lock, count, permits)),
            Self::Count(count) if takes_several => Ok(count),
            Self::All if takes_several => Ok(ALL),
            _ if self == Self::ONE || permits == 1 => Ok(1),
            _ => Err(lock.too_old("grant several permits at once")),
        }
    }
}

impl fmt::Display for Take {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Count(count) => count.fmt(f),
            Self::All => f.pad("all"),
        }
    }
}

#[cold]
pub fn never_fits(lock: &Segment, demand: usize, permits: usize) -> Error {
    let (name, geometry) = (lock.name, &lock.layout.geometry);
    let message = format!(
        "a request for {demand} permits can never fit lock {name}, which has {permits}; take fewer"
    );
    if !Ability::Resize.is_in(geometry.format) || demand > geometry.members {
        return Error::new(ErrorKind::Mismatch, message);
    }
    Error::new(ErrorKind::Mismatch, format!("{message}, or add permits with {REMEDY}"))
        .with(name.remedy(Action::Resize(demand)))
}
