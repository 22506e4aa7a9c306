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

/// Who is ahead of a request. They are struck off only when it matters.
#[derive(Default)]
pub struct Predecessors {
    /// By slot. A queued ticket here has an earlier label than ours, and two labels never change places.
    earlier: Vec<Ticket>,
    /// How many of those there were at first.
    earlier_at_first: usize,
    /// Their doorways overlapped ours, so only a comparison of the labels can tell.
    pub concurrent: Vec<Predecessor>,
}

impl Predecessors {
    /// The doorway: raises `ticket`, labels with `note`, notes who is ahead, and marks the ticket
    /// as queued. Returns the [counts](arrival::count) around the label.
    #[inline]
    pub fn pass_doorway<H: Host>(
        &mut self,
        control: Control<'_, H>,
        process: &mut Process,
        ticket: Ticket,
        note: &[u8],
    ) -> Result<[u64; 2], Fault> {
        let (host, me) = (control.host, process.place.me);
        let address = control.layout.ticket.of(me);

        // A handle's first label gets its memory from the kernel, and may sleep for that. A crowd
        // that did so inside the doorway would all overlap, and have to compare every pair.
        let is_first_request = self.earlier.is_empty();
        if is_first_request && control.members() >= H::TUNING.crowd {
            process.labeling(host, note)?;
        }

        // A request that is queued by now has finished its label before ours begins.
        let members = control.members();
        self.earlier.resize(members, Ticket::NONE);
        let (earlier, mut count) = (&mut self.earlier[..], 0);
        control.sweep(control.layout.ticket, members).for_each(|(slot, word)| {
            earlier[slot] = Ticket(word);
            count += usize::from(Ticket(word).is_queued());
        });
        self.earlier_at_first = count;
        let before = arrival::count(control);

        // Release: whoever sees this ticket does not go by the heartbeat of an earlier one.
        host.store(address, ticket.0, Release);
        // Pairs with the fence in a peer's labeling: either it sees this ticket and notes us, or
        // we see its label and come after it.
        host.fence(SeqCst);
        process.labeling(host, note)?;
        let after = arrival::count(control);
        // A labeling that could not grow the segment has not loaded the roster since its fence.
        process.refresh(host)?;

        let members = process.place.roster.members().max(members);
        self.earlier.resize(members, Ticket::NONE);
        self.concurrent.clear();
        let (earlier, concurrent) = (&self.earlier[..], &mut self.concurrent);
        control.sweep(control.layout.ticket, members).for_each(|(slot, word)| {
            let ticket = Ticket(word);
            let is_new = (ticket != earlier[slot]) | ticket.is_arriving();
            if is_new && ticket.is_raised() && slot != me {
                concurrent.push(Predecessor { slot, ticket });
            }
        });
        // Release: whoever sees us queued finds this request's label.
        host.store(address, ticket.queued().0, Release);
        Ok([before, after])
    }

    /// How many the doorway found.
    #[inline]
    pub fn count(&self) -> usize {
        self.earlier_at_first + self.concurrent.len()
    }

    /// Those that are known to be earlier, and have not been struck off. Some may have ended.
    pub fn earlier(&self) -> impl Iterator<Item = Predecessor> {
        let earlier = (0..).zip(&self.earlier).filter(|(_, ticket)| ticket.is_queued());
        earlier.map(|(slot, &ticket)| Predecessor { slot, ticket })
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
        for (slot, noted) in (0..).zip(&mut self.earlier).filter(|(_, noted)| noted.is_queued()) {
            if control.ticket(slot) != *noted {
                *noted = Ticket::NONE;
            } else if holders.is_in_line(control, slot) {
                line.add(noted.demand());
                if line.waiting >= far {
                    break;
                }
            }
        }
        self.concurrent.retain_mut(|other| {
            let noted = std::mem::replace(&mut other.ticket, control.ticket(other.slot));
            other.ticket.continues(noted)
        });
        // Acquire: a comparison finds the labels of those that are queued, or later ones.
        control.host.fence(Acquire);

        // Labels are compared only if that can keep us out, or show that we are far back.
        let mut at_worst = line;
        let waits = |other: &Predecessor| holders.is_in_line(control, other.slot);
        self.concurrent
            .iter()
            .filter(|it| waits(it))
            .for_each(|it| at_worst.add(it.ticket.demand()));
        let is_admitted = |line: Line| line.standing(demand) == Standing::Admitted;
        if is_admitted(line) != is_admitted(at_worst) || at_worst.waiting - line.waiting >= far {
            for index in (0..self.concurrent.len()).rev() {
                let other = self.concurrent[index];
                if line.waiting >= far {
                    break;
                } else if !process.is_after(control.host, other.slot)? {
                    self.concurrent.swap_remove(index);
                    continue;
                }
                // One that is still arriving may have been judged by the label of its last request.
                if other.ticket.is_queued() {
                    self.earlier[other.slot] = self.concurrent.swap_remove(index).ticket;
                }
                if waits(&other) {
                    line.add(other.ticket.demand());
                }
            }
        }
        Ok(line.standing(demand))
    }
}
