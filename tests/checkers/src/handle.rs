//! The operations of one process, behind a trait, so that the scenarios are compiled only once
//! however many copies of the protocol there are.

use std::ops::Range;

use crate::{Cpu, LockHandle, Refused};

/// The name under which a [`TakeOver`] starts an observer, and leaves the slot alone.
pub const OBSERVER: &str = "";

/// Takes over the slot of a [`Cpu`] under a name. Each copy of the protocol has one of these.
pub type TakeOver = fn(&Cpu, &str) -> Result<Box<dyn Handle>, Refused>;

/// What a scan says of one member.
#[derive(Clone)]
pub struct Entry {
    /// The member's slot.
    pub member: usize,
    /// Its name.
    pub name: String,
    /// Its data.
    pub data: Data,
    /// Its time, in a segment with times.
    pub time: Option<u64>,
    /// Whether it came from a tombstone.
    pub is_withdrawn: bool,
}

/// Where a scan has left a member's data.
#[derive(Clone)]
pub enum Data {
    /// In the handle.
    Copied(Vec<u8>),
    /// In the segment.
    Lent(Range<usize>),
}

/// The protocol's operations under their own names. Any fault but a refusal of memory, or an
/// observer's giving up, fails the trial, for nothing here damages the segment.
#[allow(missing_docs)]
pub trait Handle: LockHandle {
    fn labeling(&mut self, cpu: &Cpu, data: &[u8]) -> Result<(), Refused>;
    fn forget(&mut self, cpu: &Cpu) -> Result<(), Refused>;
    fn scan(&mut self, cpu: &Cpu) -> Result<Vec<Entry>, Refused>;
    fn latest(&mut self, cpu: &Cpu) -> Result<Option<Entry>, Refused>;
    fn is_after(&mut self, cpu: &Cpu, member: usize) -> Result<bool, Refused>;

    fn propose(&mut self, cpu: &Cpu, value: &[u8]) -> Vec<u8>;
    fn decision(&mut self, cpu: &Cpu) -> Option<Vec<u8>>;
}
