//! Taking a place in the order, and keeping track of who is ahead of it.

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use crate::protocol::Fault;
use crate::protocol::applications::lock::admission::{Holders, Line, Standing};
use crate::protocol::applications::lock::arrival;
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::host::Host;
use crate::protocol::applications::lock::ticket::Ticket;
use crate::protocol::timestamps::Process;

/// A request that was found raised in the doorway.
#[derive(Clone, Copy)]
pub struct Predecessor {
    pub slot: usize,
    pub ticket: Ticket,
}

/// Who is ahead of a request. They are in no order, and are struck off only when it matters.
#[derive(Default)]
pub struct Predecessors {
    /// Their labels are earlier than ours, and stay so (P1).
    pub earlier: Vec<Predecessor>,
    /// Their doorways overlapped ours, so only a comparison of the labels can tell.
    pub unplaced: Vec<Predecessor>,
}

impl Predecessors {
    /// The doorway: raises `ticket`, labels with `note`, marks the ticket as queued, and notes who
    /// is ahead. Returns the [counts](arrival::count) around the label.
    #[inline]
    pub fn pass_doorway(
        &mut self,
        control: Control<'_, impl Host>,
        process: &mut Process,
        ticket: Ticket,
        note: &[u8],
    ) -> Result<[u64; 2], Fault> {
        let (host, me) = (control.host, process.place.me);
        let address = control.layout.ticket.of(me);

        // A request that is queued by now has finished its label before ours begins.
        self.earlier.clear();
        let queued = control.raised(control.members()).filter(|(_, ticket)| ticket.is_queued());
        queued.for_each(|(slot, ticket)| self.earlier.push(Predecessor { slot, ticket }));
        let before = arrival::count(control);

        // Release: whoever sees this ticket does not go by the heartbeat of an earlier one.
        host.store(address, ticket.0, Release);
        // Pairs with the fence in a peer's labeling: either it sees this ticket and notes us, or
        // we see its label and come after it.
        host.fence(SeqCst);
        process.labeling(host, note)?;
        let after = arrival::count(control);
        // A labeling that has put off its last steps has not looked at the roster since its fence.
        process.refresh(host)?;
        // Release: whoever sees us queued finds this request's label.
        host.store(address, ticket.queued().0, Release);

        self.unplaced.clear();
        let mut known = &self.earlier[..];
        control.raised(process.place.roster.members()).for_each(|(slot, ticket)| {
            while known.first().is_some_and(|other| other.slot < slot) {
                known = &known[1..];
            }
            let is_known = known.first().is_some_and(|it| it.slot == slot && it.ticket == ticket);
            if !is_known && slot != me {
                self.unplaced.push(Predecessor { slot, ticket });
            }
        });
        // Acquire: what was done under a request that we found ended comes before our turn.
        host.fence(Acquire);
        Ok([before, after])
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.earlier.len() + self.unplaced.len()
    }

    /// Where a request for `demand` permits stands. It stops counting at the position `far`, so a
    /// waiter in a long queue loads each predecessor's ticket about once in all.
    pub fn standing(
        &mut self,
        control: Control<'_, impl Host>,
        process: &mut Process,
        holders: &Holders,
        demand: usize,
        far: usize,
    ) -> Result<Standing, Fault> {
        let mut line = Line::behind(holders);
        for index in (0..self.earlier.len()).rev() {
            let Predecessor { slot, ticket } = self.earlier[index];
            if line.waiting >= far {
                break;
            } else if !control.ticket(slot).continues(ticket) {
                self.earlier.swap_remove(index);
            } else if holders.is_in_line(control, slot) {
                line.add(ticket.demand());
            }
        }
        self.unplaced.retain_mut(|other| {
            let noted = std::mem::replace(&mut other.ticket, control.ticket(other.slot));
            other.ticket.continues(noted)
        });
        // Acquire: as in the doorway, and we find the labels of the queued, or later ones.
        control.host.fence(Acquire);

        // Labels are compared only if the outcome can keep us out.
        let mut at_worst = line;
        let waits = |other: &Predecessor| holders.is_in_line(control, other.slot);
        self.unplaced.iter().filter(|it| waits(it)).for_each(|it| at_worst.add(it.ticket.demand()));
        if line.standing(demand) == Standing::Admitted
            && at_worst.standing(demand) != Standing::Admitted
        {
            for index in (0..self.unplaced.len()).rev() {
                let other = self.unplaced[index];
                if !process.is_after(control.host, other.slot)? {
                    self.unplaced.swap_remove(index);
                    continue;
                }
                // One that is still arriving may have been judged by the label of its last request.
                if other.ticket.is_queued() {
                    self.earlier.push(self.unplaced.swap_remove(index));
                }
                if waits(&other) {
                    line.add(other.ticket.demand());
                }
            }
        }
        Ok(line.standing(demand))
    }
}
