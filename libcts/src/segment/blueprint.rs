//! The settings of a new segment: their defaults, and whether they can work.

use super::header::{self, Kind};
use super::path::{DIRECTORY, SegmentName};
use super::space::{self, Pages, Room};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::protocol::layout::{Features, Format, Geometry, Layout, Roster, Usage};

/// Up to this many slots, a segment is by default reserved and has 8 guest slots.
const SMALL: usize = Format::Paper.max_members();

/// Everything that fixes a new segment.
#[derive(Clone, Copy)]
pub struct Blueprint {
    pub kind: Kind,
    pub geometry: Geometry,
    pub mode: u32,
    pub group: Option<u32>,
    /// Whether `/dev/shm` must be large enough for all its members.
    pub must_fit: bool,
}

/// The format with this `number`, or else the one in `CTS_FORMAT`, or else the newest.
pub fn format(number: Option<u32>) -> Result<Format> {
    if let Some(number) = number {
        let Some(format) = Format::numbered(number) else {
            fail!(InvalidArgument, "the format is {number} and must be 1, 2 or 3");
        };
        return Ok(format);
    }
    let Some(text) = std::env::var_os("CTS_FORMAT").filter(|text| !text.is_empty()) else {
        return Ok(Format::NEWEST);
    };
    let Some(format) = text.to_str().and_then(|text| Format::numbered(text.parse().ok()?)) else {
        let text = crate::Escaped(text.as_encoded_bytes());
        fail!(InvalidArgument, "CTS_FORMAT is \"{text}\"; set it to 1, 2 or 3, or unset it");
    };
    Ok(format)
}

impl Blueprint {
    /// A segment for its owner alone, with the default ticks, guests and memory.
    pub fn new(kind: Kind, format: Format, members: usize, data_size: usize) -> Self {
        let is_large = members > SMALL && format != Format::Paper;
        let geometry = Geometry {
            format,
            on_demand: is_large,
            members,
            guests: if is_large { format } else { Format::Paper }.max_guests(),
            data_size,
            ticks: Geometry::MAX_TICKS,
            permits: 0,
            page_size: header::page_size(),
            features: Features::default(),
        };
        // The slots of a lock are a limit and no intention, and those of a small segment can be.
        let must_fit = kind == Kind::Timestamps && is_large;
        Self { kind, geometry, mode: 0o600, group: None, must_fit }
    }

    pub fn validate(&self) -> Result<()> {
        if self.mode > 0o777 {
            let mode = self.mode;
            fail!(
                InvalidArgument,
                "the mode is {mode:04o} and must be from 0000 to 0777, in octal"
            );
        }
        header::check_limits(&self.geometry)
            .map_err(|fault| Error::new(ErrorKind::InvalidArgument, fault))
    }

    /// Fails if there is no room for even one member, or could never be for all.
    pub(super) fn check_room(&self, name: &SegmentName, layout: &Layout) -> Result<()> {
        let Geometry { members, on_demand, .. } = self.geometry;
        let least = Usage { buffers: 2, symbols: 2, ..Usage::default() };
        let up_to = |members| Pages::of_members(layout, members, least);
        if self.must_fit
            && let (Some(room), need) = (Room::now(), up_to(members).bytes())
            && need > room.total
        {
            let [need, total] = [need, room.total].map(|bytes| bytes.div_ceil(1 << 20));
            let or_on_demand = if on_demand { "" } else { "memory on demand, " };
            fail!(
                NoSpace,
                "segment {name} would need at least {need} MiB for {members} members, and all of \
                 {DIRECTORY} is {total} MiB; ask for {or_on_demand}fewer slots or less data, or \
                 enlarge it (a container's `--shm-size`)"
            );
        }
        up_to(1).check_room(name, 0)?;
        Ok(space::check_length_limit(space::length_for(layout, layout.least_size(Roster::EMPTY)))?)
    }
}
