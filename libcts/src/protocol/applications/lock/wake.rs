//! Waking waiters. Each slot has a futex word, which its owner sets before it parks.

use std::sync::atomic::Ordering::{Acquire, SeqCst};

use crate::protocol::Fault;
use crate::protocol::applications::lock::admission::{Holders, Line, Standing};
use crate::protocol::applications::lock::arrival::Span;
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::host::Host;
use crate::protocol::applications::lock::ticket::Ticket;
use crate::protocol::layout::control::Arrivals;
use crate::protocol::timestamps::Process;

/// The futex word of one who needs no waking.
pub const AWAKE: u32 = 0;
/// Of a *watcher*, who will wake soon in any case, to patrol.
pub const WATCHING: u32 = 1;
/// Of one who seldom wakes.
pub const SLEEPING: u32 = 2;

/// Whether at least `count` waiters are parked as watchers.
pub fn has_watchers(control: Control<'_, impl Host>, count: usize) -> bool {
    let futexes = control.sweep(control.layout.futex, control.members());
    let mut found = 0;
    futexes.filter(|&(_, state)| state == WATCHING).any(|_| {
        found += 1;
        found == count
    })
}

/// Should the waiter have begun a later park meanwhile, this costs it one more check.
#[inline]
pub fn wake(control: Control<'_, impl Host>, slot: usize) {
    let futex = control.layout.futex.of(slot);
    if control.host.load(futex) != AWAKE {
        control.host.wake(futex);
    }
}

/// For news that concerns everybody, or when the order is not to be had.
#[cold]
pub fn wake_all(control: Control<'_, impl Host>) {
    // Pairs with the fence before a waiter's last check, and with the one after taking permits.
    control.host.fence(SeqCst);
    (0..control.members()).for_each(|slot| wake(control, slot));
}

/// Wakes those who are admitted, and the next in line too if there are too few watchers.
#[inline]
pub fn wake_successors(
    control: Control<'_, impl Host>,
    process: &mut Process,
    scratch: &mut Scratch,
) -> Result<(), Fault> {
    scratch.first_in_line.clear();
    // Pairs with the fence before a waiter's last check.
    control.host.fence(SeqCst);
    let outcome = process.refresh(control.host).and_then(|()| {
        let mut futexes = control.sweep(control.layout.futex, process.place.roster.members());
        if futexes.all(|(_, state)| state == AWAKE) {
            Ok(())
        } else {
            wake_front(control, process, scratch)
        }
    });
    // Those far back would not learn for seconds that the lock is destroyed.
    outcome.inspect_err(|_| wake_all(control))
}

/// A waiter that may have to be woken, and when it arrived.
#[derive(Clone, Copy)]
struct Candidate {
    slot: usize,
    demand: usize,
    span: Span,
}

/// The lists of [`wake_successors`]. A handle keeps them, since the whole queue waits for a release.
#[derive(Default)]
pub struct Scratch {
    candidates: Vec<Candidate>,
    /// The few whose spans end first, in that order.
    first_to_end: Vec<Candidate>,
    /// The slots that the last call found admitted or next in line, if anybody was parked.
    pub first_in_line: Vec<usize>,
}

/// Counts before each waiter only those that surely arrived earlier. So it may wake one too many,
/// and never one too few.
#[inline(never)]
fn wake_front<H: Host>(
    control: Control<'_, H>,
    process: &mut Process,
    scratch: &mut Scratch,
) -> Result<(), Fault> {
    let holders = Holders::find(control)?;
    let mut line = Line::behind(&holders);
    let mut search = Search::new(control, &holders, line.free + H::TUNING.watchers, scratch);
    match control.layout.arrivals {
        Some(arrivals) => search.fill_by_arrival(arrivals, process.place.roster.members()),
        None => search.fill_by_label(process)?,
    }

    let Scratch { candidates, first_to_end, first_in_line } = scratch;
    candidates.sort_unstable_by_key(|candidate| candidate.span.begin);
    let mut earlier = first_to_end.iter().peekable();
    for &Candidate { slot, demand, span } in &*candidates {
        while let Some(other) = earlier.next_if(|other| other.span.end <= span.begin) {
            line.add(other.demand);
        }
        match line.standing(demand) {
            Standing::Admitted => wake(control, slot),
            Standing::Behind(position) if position < H::TUNING.watchers => {}
            _ => continue,
        }
        first_in_line.push(slot);
    }

    // In a busy queue new arrivals keep up the number of watchers, which costs no wake-up. But
    // cts 0.1.0, which may share an older format, counts on the front to watch.
    let is_older = control.layout.arrivals.is_none();
    let is_asleep = |slot| control.host.load(control.layout.futex.of(slot)) == SLEEPING;
    let mut recruits = first_in_line.iter().filter(|&&slot| is_asleep(slot)).peekable();
    if recruits.peek().is_some() && (is_older || !has_watchers(control, H::TUNING.watchers)) {
        recruits.for_each(|&slot| wake(control, slot));
    }
    Ok(())
}

/// Collects the waiters that may be among the first `len` in line.
struct Search<'a, H> {
    control: Control<'a, H>,
    holders: &'a Holders,
    len: usize,
    found: &'a mut Scratch,
    /// Where the `len`th span to end does so. Whoever begins later is behind that many.
    limit: i32,
}

impl<'a, H: Host> Search<'a, H> {
    fn new(
        control: Control<'a, H>,
        holders: &'a Holders,
        len: usize,
        found: &'a mut Scratch,
    ) -> Self {
        found.candidates.clear();
        found.first_to_end.clear();
        Self { control, holders, len, found, limit: i32::MAX }
    }

    /// A waiter that has yet to publish its span has yet to take its last check too.
    fn fill_by_arrival(&mut self, arrivals: Arrivals, members: usize) {
        let control = self.control;
        let counter = control.host.load(arrivals.counter);
        control.sweep(arrivals.of_slot, members).for_each(|(slot, word)| {
            if let Some(span) = Span::decode(word, counter).filter(|span| span.begin < self.limit) {
                self.consider(slot, control.ticket(slot), span);
            }
        });
    }

    /// In the older formats, a label's rank in a scan serves as its span.
    fn fill_by_label(&mut self, process: &mut Process) -> Result<(), Fault> {
        let control = self.control;
        let tickets = control.sweep(control.layout.ticket, process.place.roster.members());
        let tickets: Vec<_> = tickets.map(|(_, word)| Ticket(word)).collect();
        // Acquire: the scan finds the labels of these requests, or later ones.
        control.host.fence(Acquire);
        process.scan(control.host)?;
        for (rank, slot) in (0..).zip(process.ranking().iter().map(|&slot| usize::from(slot))) {
            if let Some(&ticket) = tickets.get(slot).filter(|_| rank < self.limit) {
                self.consider(slot, ticket, Span { begin: rank, end: rank + 1 });
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn consider(&mut self, slot: usize, ticket: Ticket, span: Span) {
        let waiter = Candidate { slot, demand: ticket.demand(), span };
        if ticket.is_queued()
            && self.holders.capacity.can_serve(waiter.demand)
            && self.holders.is_in_line(self.control, slot)
        {
            let Scratch { candidates, first_to_end, .. } = self.found;
            let place = first_to_end.partition_point(|other| other.span.end <= span.end);
            first_to_end.insert(place, waiter);
            first_to_end.truncate(self.len);
            self.limit = first_to_end.get(self.len - 1).map_or(i32::MAX, |last| last.span.end);
            candidates.push(waiter);
            candidates.retain(|other| other.span.begin < self.limit);
        }
    }
}
