//! Ports the lock to the simulated machine.

use std::sync::atomic::Ordering;
use std::time::Duration;

use cts_checkers::{Cpu, Ending, LockHandle, Permit, Progress, Refused};

use super::{Port, refusable, sound};
use crate::protocol::Fault;
use crate::protocol::applications::lock::{self, Host, Lobby, Queue, Refusal};
use crate::protocol::memory::{Address, Growable, Memory, Word};
use crate::protocol::timestamps::Process;

impl<'a> Memory for &'a Cpu<'a> {
    fn load<W: Word>(self, register: Address<W>) -> W {
        self.memory().load(register)
    }

    fn store<W: Word>(self, register: Address<W>, value: W, ordering: Ordering) {
        self.memory().store(register, value, ordering);
    }

    fn fence(self, ordering: Ordering) {
        self.memory().fence(ordering);
    }

    fn load_bytes(self, offset: usize, bytes: &mut [u8]) {
        self.memory().load_bytes(offset, bytes);
    }

    fn store_bytes(self, offset: usize, bytes: &[u8]) {
        self.memory().store_bytes(offset, bytes);
    }
}

impl<'a> Host for &'a Cpu<'a> {
    fn compare_exchange(self, register: Address<u64>, old: u64, new: u64) -> bool {
        self.swap_if(register.offset(), old, new)
    }

    fn linger<T>(self, _: bool, mut look: impl FnMut() -> Option<T>) -> Option<T> {
        let found = (0..self.draw(5)).find_map(|_| {
            self.pause();
            look()
        });
        found.inspect(|_| self.count("lingerings that paid off"))
    }

    fn sleep(self, bell: Address<u32>, state: u32, timeout: Duration) -> bool {
        self.futex_wait(bell.offset(), state, timeout)
    }

    fn wake(self, bell: Address<u32>) {
        self.futex_wake(bell.offset());
    }

    fn is_alive(self, slot: usize) -> bool {
        self.probe(slot)
    }

    fn is_cancelled(self) -> bool {
        self.cancelled()
    }

    fn now(self) -> Duration {
        self.time()
    }

    fn date(self) -> u64 {
        self.time().as_nanos() as u64
    }
}

/// What a process has beside its [`Process`], if the segment is a lock.
pub type State = Option<Queue>;

pub fn take_over(cpu: &Cpu, process: &mut Process) -> Result<State, Refused> {
    (cpu.geometry().permits > 0).then(|| refusable(Queue::take_over(process, cpu))).transpose()
}

impl Port {
    fn lock(&mut self) -> (&mut Queue, &mut Process) {
        (self.lock.as_mut().expect("the segment is a lock"), &mut self.process)
    }

    fn advance(
        &mut self,
        step: impl FnOnce(&mut Queue, &mut Process) -> Result<bool, Refusal>,
    ) -> Progress {
        let (queue, process) = self.lock();
        match step(queue, process) {
            Ok(true) => {
                let hand = queue.hand();
                let permit =
                    |&number| Permit { number, holder_died: hand.inherited.contains(&number) };
                Progress::Holds(hand.permits.iter().map(permit).collect())
            }
            Ok(false) => Progress::Waiting,
            Err(Refusal::Cancelled) => Progress::Cancelled,
            Err(Refusal::NeverFits { .. }) => Progress::NeverFits,
            Err(Refusal::Stale) => Progress::Stale,
            Err(Refusal::Fault(Fault::NoSpace(_) | Fault::NoSpaceForPins(_))) => Progress::Refused,
            Err(Refusal::Fault(fault)) => sound(Err(fault)),
        }
    }
}

impl LockHandle for Port {
    fn arrive(&mut self, cpu: &Cpu, demand: usize) -> Progress {
        self.advance(|queue, process| queue.arrive(process, cpu, (demand, cpu.date()), b"note"))
    }

    fn wait(&mut self, cpu: &Cpu, period: Duration) -> Progress {
        self.advance(|queue, process| queue.wait(process, cpu, period))
    }

    fn last_try(&mut self, cpu: &Cpu) -> Progress {
        self.advance(|queue, process| queue.last_try(process, cpu))
    }

    fn leave(&mut self, cpu: &Cpu, ending: Ending) {
        let (queue, process) = self.lock();
        let ending = match ending {
            Ending::Release => lock::Ending::Release,
            Ending::Abandon => lock::Ending::Abandon,
            Ending::HandBack => lock::Ending::HandBack,
        };
        // The request has ended even if its last ring is refused.
        let _ = refusable(queue.leave(process, cpu, ending));
    }

    fn resize(&mut self, cpu: &Cpu, permits: usize) {
        sound(Lobby { host: cpu, layout: &self.process.place.layout }.resize(permits));
    }

    fn close_era(&mut self, cpu: &Cpu) -> bool {
        Lobby { host: cpu, layout: &self.process.place.layout }.close_era()
    }
}
