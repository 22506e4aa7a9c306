//! The part of a [`Handle`](crate::Handle) that is the lock's.

use std::time::Duration;

use crate::{Cpu, Refused};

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

/// The way from a member's handle to a lock's.
pub trait LockHandle {
    /// Takes over the slot's words in the control block too.
    fn into_requester(self: Box<Self>, cpu: &Cpu) -> Result<Box<dyn Requester>, Refused>;
}

/// The lock's operations under their own names.
#[allow(missing_docs)]
pub trait Requester {
    fn arrive(&mut self, cpu: &Cpu, demand: usize) -> Progress;
    fn wait(&mut self, cpu: &Cpu, period: Duration) -> Progress;
    fn last_try(&mut self, cpu: &Cpu) -> Progress;
    fn leave(&mut self, cpu: &Cpu, ending: Ending);
    fn resize(&mut self, cpu: &Cpu, permits: usize);
    fn set_service(&mut self, cpu: &Cpu, permits: &[usize], is_enabled: bool);
    fn reap_all(&mut self, cpu: &Cpu);
}
