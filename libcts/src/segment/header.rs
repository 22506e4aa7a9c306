//! Writing a header, and deciding whether to believe one.

use std::fmt;
use std::fs::File;
use std::hash::Hasher;
use std::mem::offset_of;
use std::os::unix::fs::FileExt;

use bytemuck::Zeroable;
use nix::unistd::{SysconfVar, sysconf};

use super::path::SegmentName;
use crate::error::{Action, Error, ErrorKind, REMEDY, Result, fail};
use crate::protocol::layout::records::Header;
use crate::protocol::layout::{Features, Format, Geometry};

pub(super) const MAGIC: [u8; 8] = *b"\x89CTS\r\n\x1a\n";
const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The newest format.
pub const FORMAT: u32 = Format::NEWEST as u32;

/// What a segment is for. It displays as `timestamps`, `lock` or `decision`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// Members label and anyone scans. A [`Register`](crate::Register) is one too.
    Timestamps = 1,
    /// A [`Lock`](crate::Lock).
    Lock = 2,
    /// What [`propose`](crate::propose) decides.
    Decision = 3,
}

impl Kind {
    /// The object of "the segment holds".
    pub(super) fn contents(self) -> &'static str {
        match self {
            Self::Timestamps => "timestamps",
            Self::Lock => "a lock",
            Self::Decision => "a decision",
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.contents().trim_start_matches("a "))
    }
}

pub fn page_size() -> usize {
    sysconf(SysconfVar::PAGE_SIZE).ok().flatten().map_or(4096, |size| size as usize)
}

/// 64-bit FNV-1a.
pub fn hash(bytes: &[u8]) -> u64 {
    let mut hasher = fnv::FnvHasher::default();
    hasher.write(bytes);
    hasher.finish()
}

fn checksum(header: &Header) -> u64 {
    let bytes = bytemuck::bytes_of(header);
    let end = match header.format {
        1 => offset_of!(Header, on_demand),
        2 => offset_of!(Header, required_features),
        _ => offset_of!(Header, reserved),
    };
    hash(
        &[&bytes[..offset_of!(Header, checksum)], &bytes[offset_of!(Header, on_demand)..end]]
            .concat(),
    )
}

// The required features. A member that ignored one would break what the creator asked for.
const TIMES: u32 = 1;
const NOTIFY: u32 = 2;
const EVICT: u32 = 4;

fn feature_bits(Features { times, notify, evict }: Features) -> u32 {
    (u32::from(times) * TIMES) | (u32::from(notify) * NOTIFY) | (u32::from(evict) * EVICT)
}

fn features(name: &SegmentName, bits: u32) -> Result<Features> {
    let has = |bit| bits & bit != 0;
    let features = Features { times: has(TIMES), notify: has(NOTIFY), evict: has(EVICT) };
    let unknown = bits & !feature_bits(features);
    if unknown != 0 {
        fail!(
            NewerFormat,
            "segment {name} needs features ({unknown:#x}) that cts {VERSION} does not have; \
             upgrade cts"
        );
    }
    Ok(features)
}

/// Checks a geometry against the limits. The error says which number is out of range.
pub fn check_limits(geometry: &Geometry) -> Result<(), String> {
    let format = geometry.format;
    if format == Format::Paper && (geometry.on_demand || geometry.members > format.max_members()) {
        let most = format.max_members();
        return Err(format!(
            "format 1 has at most {most} slots, with reserved memory; \
             use format 3, which is the default unless CTS_FORMAT is set"
        ));
    }
    if format < Format::Dense && geometry.features != Features::default() {
        return Err(format!(
            "format {} has no times, notify or evict; \
             use format 3, which is the default unless CTS_FORMAT is set",
            format as u32
        ));
    }
    for (what, number, range) in [
        ("the number of slots", geometry.members, 1..=format.max_members()),
        ("the number of guest slots", geometry.guests, 1..=format.max_guests()),
        ("the data size", geometry.data_size, 0..=Geometry::MAX_DATA_SIZE),
        ("the number of ticks", geometry.ticks as usize, 1..=Geometry::MAX_TICKS as usize),
        ("the number of permits", geometry.permits, 0..=geometry.members),
    ] {
        if !range.contains(&number) {
            let (low, high) = range.into_inner();
            return Err(format!("{what} is {number} and must be from {low} to {high}"));
        }
    }
    Ok(())
}

/// The header of a new segment, whose geometry is within the limits.
pub fn encode(kind: Kind, geometry: &Geometry) -> Header {
    let header = Header {
        magic: MAGIC,
        format: geometry.format as u32,
        kind: kind as u32,
        members: geometry.members as u32,
        guests: geometry.guests as u32,
        data_size: geometry.data_size as u32,
        ticks: geometry.ticks,
        permits: geometry.permits as u32,
        page_size: geometry.page_size as u32,
        on_demand: geometry.on_demand.into(),
        required_features: feature_bits(geometry.features),
        ..Header::zeroed()
    };
    Header { checksum: checksum(&header), ..header }
}

pub fn decode(name: &SegmentName, header: &Header) -> Result<(Kind, Geometry)> {
    if header.magic != MAGIC {
        return Err(damaged(name, "it does not start with a cts header"));
    }
    // Magic and format keep their places for ever. The rest may move.
    if header.format > FORMAT {
        let format = header.format;
        fail!(
            NewerFormat,
            "segment {name} has format {format}, newer than the format {FORMAT} that this version \
             of cts reads; upgrade cts"
        );
    }
    let format = Format::numbered(header.format).filter(|_| header.checksum == checksum(header));
    let format = format.ok_or_else(|| damaged(name, "its header fails its checksum"))?;
    let kinds = [Kind::Timestamps, Kind::Lock, Kind::Decision];
    let Some(kind) = kinds.into_iter().find(|&kind| kind as u32 == header.kind) else {
        fail!(
            NewerFormat,
            "segment {name} is of a kind that this version of cts does not know; upgrade cts"
        );
    };
    let geometry = Geometry {
        format,
        on_demand: format != Format::Paper && header.on_demand != 0,
        members: header.members as usize,
        guests: header.guests as usize,
        data_size: header.data_size as usize,
        ticks: header.ticks,
        permits: header.permits as usize,
        page_size: header.page_size as usize,
        features: features(
            name,
            if format < Format::Dense { 0 } else { header.required_features },
        )?,
    };
    check_limits(&geometry).map_err(|fault| damaged(name, fault))?;
    if (kind == Kind::Lock) != (geometry.permits > 0) {
        return Err(damaged(name, "its permits do not suit its kind"));
    }
    let pages = page_size()..=1 << 20;
    if !geometry.page_size.is_power_of_two() || !pages.contains(&geometry.page_size) {
        return Err(damaged(name, "its page size does not suit this host"));
    }
    Ok((kind, geometry))
}

pub fn damaged(name: &SegmentName, what: impl fmt::Display) -> Error {
    let message =
        format!("segment {name} is damaged: {what}; remove it with {REMEDY} and create it again");
    Error::new(ErrorKind::Damaged, message).with(name.remedy(Action::Destroy))
}

/// Whether `file` starts as a segment does, however damaged the rest may be.
pub fn has_magic(file: &File) -> bool {
    let mut start = [0; size_of::<Header>()];
    file.read_exact_at(&mut start, 0).is_ok() && start.starts_with(&MAGIC)
}
