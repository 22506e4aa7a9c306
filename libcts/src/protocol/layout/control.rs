//! Where the words of a lock's control block lie, and what the locks of each format can do.
//!
//! The block starts on the page after the segment's header.
//!
//! | Format | Parts, in order |
//! |---|---|
//! | 1 | a record of 64 bytes for each slot; K permits |
//! | 2 | a header; room for as many permits as slots; the same records |
//! | 3 | a longer header; the same room; for each 64 slots, an array of each of their fields |
//!
//! The slots come last so that they need memory only as they come into use. Format 3's arrays let
//! a sweep over one field load eight slots with each cache line.

use std::marker::PhantomData;
use std::ops::Range;

use crate::protocol::layout::geometry::{Format, Geometry};
use crate::protocol::memory::{Address, Column, Run, Word};

/// How many slots have their fields side by side.
const GROUP: usize = 64;

/// What only the locks of some formats can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ability {
    TakeSeveral,
    Resize,
    PassOver,
    Shrink,
    /// cts 0.1.0 shrinks it under open handles.
    ShrinkInUse,
    Disable,
    /// Waiters publish when they arrived, so that nobody needs a scan to find whom to wake.
    WakeByArrival,
}

impl Ability {
    pub fn is_in(self, format: Format) -> bool {
        match self {
            Self::TakeSeveral | Self::Resize | Self::PassOver | Self::Shrink => {
                format >= Format::Compact
            }
            Self::ShrinkInUse => format == Format::Compact,
            Self::Disable | Self::WakeByArrival => format >= Format::Dense,
        }
    }
}

/// One word of each slot.
#[derive(Clone, Copy)]
pub struct Field<W> {
    first: usize,
    /// The bytes from one slot to the next, and from one group to the next.
    stride: usize,
    group: usize,
    width: PhantomData<W>,
}

impl<W: Word> Field<W> {
    #[inline]
    pub fn of(self, slot: usize) -> Address<W> {
        Address::at(self.first + slot / GROUP * self.group + slot % GROUP * self.stride)
    }

    /// The words of the first `members` slots, as runs that each come with their first slot.
    #[inline]
    pub fn runs(self, members: usize) -> impl Iterator<Item = (usize, Run<W>)> {
        (0..members.div_ceil(GROUP)).map(move |group| {
            let column = Column::new(self.first + group * self.group, self.stride);
            (group * GROUP, column.run(GROUP.min(members - group * GROUP)))
        })
    }
}

/// The words by which waiters publish when they arrived.
#[derive(Clone, Copy)]
pub struct Arrivals {
    pub counter: Address<u64>,
    pub of_slot: Field<u64>,
}

/// The words of one lock. Those that its format lacks are `None`.
#[derive(Clone, Copy)]
pub struct ControlLayout {
    pub geometry: Geometry,
    /// How many permits it has, once it has been resized.
    pub capacity: Option<Address<u64>>,
    /// The date of the last patrol by any waiter.
    pub patrolled: Option<Address<u64>>,
    /// The first word of a mask with a bit for each permit that is out of service.
    pub disabled: Option<Address<u64>>,
    pub arrivals: Option<Arrivals>,
    /// The first permit. Each says who has it.
    pub permits: Address<u64>,
    /// How many of the low bits of a permit are its holder's slot.
    pub stamp_bits: u32,
    pub ticket: Field<u64>,
    pub futex: Field<u32>,
    pub heartbeat: Field<u64>,
    /// When the holder got its permits. For display only.
    pub granted: Field<u64>,
    /// The process ID of the slot's handle above its user ID, or 0 once that has closed.
    pub owner: Field<u64>,
    /// In format 2, cts 0.1.0 shrinks a lock unless a living process has set this.
    pub busy: Option<Field<u32>>,
}

/// The offsets of a lock's parts, in bytes.
struct Parts {
    permits: usize,
    slots: usize,
    /// The size of [`GROUP`] slots.
    group: usize,
}

impl Parts {
    fn of(geometry: &Geometry) -> Self {
        let (start, members) = (geometry.page_size, geometry.members);
        let after = |header, group| {
            let permits = start + header;
            Self { permits, slots: permits + 8 * members.next_multiple_of(8), group }
        };
        match geometry.format {
            Format::Paper => {
                Self { permits: start + 64 * members, slots: start, group: 64 * GROUP }
            }
            Format::Compact => after(64, 64 * GROUP),
            // With pages of 4 KiB, the first group ends just where the third page does.
            Format::Dense => after(512, 56 * GROUP),
        }
    }
}

/// The bytes of a lock's control block that can be touched while `members` slots are in use.
pub fn footprint(geometry: &Geometry, members: usize) -> Range<usize> {
    let Parts { permits, slots, group } = Parts::of(geometry);
    let end = match geometry.format {
        Format::Paper => permits + 8 * geometry.members,
        Format::Compact => slots + 64 * members,
        Format::Dense => slots + group * members.div_ceil(GROUP),
    };
    geometry.page_size..end
}

impl ControlLayout {
    pub fn new(geometry: &Geometry) -> Self {
        let (parts, format) = (Parts::of(geometry), geometry.format);
        let header = |ability: Ability, offset| {
            ability.is_in(format).then(|| Address::at(geometry.page_size + offset))
        };
        // A field lies at `offset` in a record, or else is an array at 64 times that.
        fn field<W>(parts: &Parts, format: Format, offset: usize) -> Field<W> {
            let (offset, stride) = if format == Format::Dense {
                (GROUP * offset, size_of::<W>())
            } else {
                (offset, 64)
            };
            Field { first: parts.slots + offset, stride, group: parts.group, width: PhantomData }
        }
        let wide = |offset| field(&parts, format, offset);
        let narrow = |offset| field(&parts, format, offset);
        Self {
            geometry: *geometry,
            capacity: header(Ability::Resize, 0),
            patrolled: header(Ability::PassOver, 16),
            disabled: header(Ability::Disable, 128),
            arrivals: header(Ability::WakeByArrival, 64)
                .map(|counter| Arrivals { counter, of_slot: wide(40) }),
            permits: Address::at(parts.permits),
            stamp_bits: if format == Format::Paper { 8 } else { 12 },
            ticket: wide(0),
            granted: wide(8),
            futex: narrow(16),
            busy: Ability::ShrinkInUse.is_in(format).then(|| narrow(20)),
            owner: wide(24),
            heartbeat: wide(32),
        }
    }

    #[inline]
    pub fn can(&self, ability: Ability) -> bool {
        ability.is_in(self.geometry.format)
    }
}
