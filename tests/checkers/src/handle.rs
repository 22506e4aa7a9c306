//! The operations of one process, behind a trait, so that the scenarios are compiled only once
//! however many copies of the protocol there are.

use std::ops::Range;
use std::time::Duration;

use crate::{Cpu, Refused};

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

/// What a lock grants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Permit {
    /// From 0 to K − 1.
    pub number: usize,
    /// Its last holder did not give it back.
    pub holder_died: bool,
}

/// How far a request for a lock has got.
#[derive(PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Progress {
    Waiting,
    Holds(Vec<Permit>),
    Cancelled,
    NeverFits,
    Stale,
    Refused,
}

/// How it ends.
#[derive(Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Ending {
    Release,
    Abandon,
    HandBack,
}

/// The protocol's operations under their own names. Any fault but a refusal fails the trial, for
/// nothing here damages the segment.
#[allow(missing_docs)]
pub trait Handle {
    fn labeling(&mut self, cpu: &Cpu, data: &[u8]) -> Result<(), Refused>;
    fn forget(&mut self, cpu: &Cpu) -> Result<(), Refused>;
    fn scan(&mut self, cpu: &Cpu) -> Result<Vec<Entry>, Refused>;
    fn latest(&mut self, cpu: &Cpu) -> Result<Option<Entry>, Refused>;

    fn arrive(&mut self, cpu: &Cpu, demand: usize) -> Progress;
    fn wait(&mut self, cpu: &Cpu, period: Duration) -> Progress;
    fn last_try(&mut self, cpu: &Cpu) -> Progress;
    fn leave(&mut self, cpu: &Cpu, ending: Ending);
    fn resize(&mut self, cpu: &Cpu, permits: usize);
    fn close_era(&mut self, cpu: &Cpu) -> bool;

    fn propose(&mut self, cpu: &Cpu, value: &[u8]) -> Vec<u8>;
    fn decision(&mut self, cpu: &Cpu) -> Option<Vec<u8>>;
}
