//! What a scan returns.

use std::fmt;
use std::time::Duration;

use crate::error::Result;
use crate::protocol::layout::Name;
use crate::protocol::timestamps::{Data, Kept, Process};
use crate::segment::Attachment;
use crate::segment::observe::persistently;
use crate::sys::clock;
use crate::sys::view::View;

/// Each member's latest data, oldest first. Members that have never labelled are left out.
///
/// It borrows the data from the handle, or where it lies in shared memory. Nobody overwrites that
/// until the handle's next operation, which the borrow rules out:
///
/// ```compile_fail,E0499
/// # fn misuse(member: &mut cts::Member) -> cts::Result<()> {
/// let scan = member.scan()?;
/// member.label(b"again")?;
/// println!("{}", scan.len());
/// # Ok(()) }
/// ```
#[derive(Clone, Copy)]
pub struct Scan<'a> {
    pub(crate) process: &'a Process,
    pub(crate) memory: View<'a>,
}

impl<'a> Scan<'a> {
    /// How many members it lists.
    #[inline]
    pub fn len(&self) -> usize {
        self.process.ranking().len()
    }

    /// Whether no member has labelled.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The entries, oldest first.
    #[inline]
    pub fn iter(&self) -> Entries<'a> {
        Entries { scan: *self, slots: self.process.ranking().iter() }
    }
}

impl<'a> IntoIterator for Scan<'a> {
    type Item = Entry<'a>;
    type IntoIter = Entries<'a>;

    #[inline]
    fn into_iter(self) -> Entries<'a> {
        self.iter()
    }
}

impl<'a> IntoIterator for &Scan<'a> {
    type Item = Entry<'a>;
    type IntoIter = Entries<'a>;

    #[inline]
    fn into_iter(self) -> Entries<'a> {
        self.iter()
    }
}

impl fmt::Debug for Scan<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self).finish()
    }
}

/// An iterator over a [`Scan`].
#[derive(Clone, Debug)]
pub struct Entries<'a> {
    scan: Scan<'a>,
    slots: std::slice::Iter<'a, u16>,
}

impl<'a> Iterator for Entries<'a> {
    type Item = Entry<'a>;

    #[inline]
    fn next(&mut self) -> Option<Entry<'a>> {
        self.slots.next().map(|&slot| Entry::new(self.scan.process, self.scan.memory, slot.into()))
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.slots.size_hint()
    }
}

impl DoubleEndedIterator for Entries<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        let slot = self.slots.next_back();
        slot.map(|&slot| Entry::new(self.scan.process, self.scan.memory, slot.into()))
    }
}

impl ExactSizeIterator for Entries<'_> {}

/// One member's latest data.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub(crate) name: &'a Name,
    data: &'a [u8],
    slot: usize,
    time: Option<u64>,
}

impl<'a> Entry<'a> {
    #[inline(always)]
    pub(crate) fn new(process: &'a Process, memory: View<'a>, slot: usize) -> Self {
        let data = match process.data(slot) {
            Data::Copied(bytes) => bytes,
            Data::Lent { offset, len } => memory.bytes(offset, len),
        };
        Self { name: process.name(slot), data, slot, time: process.time(slot) }
    }

    /// The name of the member that published this very data.
    #[inline]
    pub fn member(&self) -> &'a str {
        self.name.as_str()
    }

    /// The bytes that it published.
    #[inline]
    pub fn data(&self) -> &'a [u8] {
        self.data
    }

    /// How long ago the label was made, to within a few milliseconds. `None` unless the segment was
    /// created with times.
    pub fn age(&self) -> Option<Duration> {
        self.time.map(clock::age)
    }

    /// The member's slot. Once the member is forgotten, another can get the same number.
    #[inline]
    pub fn slot(&self) -> usize {
        self.slot
    }
}

impl fmt::Debug for Entry<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entry")
            .field("member", &self.member())
            .field("slot", &self.slot)
            .field("data", &format_args!("\"{}\"", crate::Escaped(self.data)))
            .finish()
    }
}

impl Attachment {
    /// Scans, and also returns what it has kept of the last scan.
    #[inline(always)]
    pub fn scan(&mut self) -> Result<(Scan<'_>, Kept)> {
        let (process, segment) = self.enter()?;
        persistently(
            process,
            #[inline(always)]
            move |process| process.scan(segment),
        )?;
        let kept = process.drop_namesakes();
        Ok((Scan { process, memory: segment.view() }, kept))
    }

    #[inline(always)]
    pub fn latest(&mut self) -> Result<Option<Entry<'_>>> {
        let (process, segment) = self.enter()?;
        let newest = persistently(
            process,
            #[inline(always)]
            move |process| process.latest(segment),
        )?;
        Ok(newest.map(|slot| Entry::new(process, segment.view(), slot)))
    }
}
