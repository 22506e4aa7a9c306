//! Ports the lock to the simulated machine.

use std::convert::Infallible;
use std::sync::atomic::Ordering;
use std::time::Duration;

use cts_checkers::{Cpu, Ending, LockHandle, Permit, Progress, Refused};

use super::{Port, refusable, sound};
use crate::protocol::Fault;
use crate::protocol::applications::lock::admin::{self, Service};
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::host::{Host, Wakeup};
use crate::protocol::applications::lock::reaper::{self, Claim};
use crate::protocol::applications::lock::request::{self, Refusal, Requester};
use crate::protocol::applications::lock::tuning::Tuning;
use crate::protocol::applications::lock::wait;
use crate::protocol::layout::Geometry;
use crate::protocol::layout::control::ControlLayout;
use crate::protocol::memory::{Address, Growable, Memory, Word};

const fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// The counts are scaled down, so that each takes effect in a queue of ten.
pub const TUNING: Tuning = Tuning {
    crowd: 4,
    spinners: 2,
    most_waste: Duration::from_micros(200),
    stall: Duration::from_micros(100),
    front_intervals: &[millis(8), millis(16), millis(72)],
    many_holders: 2,
    back_interval_per_waiter: millis(35),
    back_intervals: [millis(150), millis(240)],
    patrol_gap: millis(30),
    alert_interval: millis(50),
    grace_interval: millis(2),
    ..Tuning::SHIPPED
};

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
    const TUNING: &'static Tuning = &TUNING;

    fn compare_exchange(self, register: Address<u64>, old: u64, new: u64) -> bool {
        self.swap_if(register.offset(), old, new)
    }

    fn spin<T>(self, _: bool, mut check: impl FnMut() -> Option<T>) -> Option<T> {
        let found = (0..self.draw(5)).find_map(|_| {
            self.pause();
            check()
        });
        found.inspect(|_| self.count("spins that paid off"))
    }

    fn park(self, futex: Address<u32>, state: u32, timeout: Duration) -> Wakeup {
        if self.futex_wait(futex.offset(), state, timeout) {
            Wakeup::Woken
        } else {
            Wakeup::TimedOut
        }
    }

    fn wake(self, futex: Address<u32>) {
        self.futex_wake(futex.offset());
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
        self.wall_clock().as_nanos() as u64
    }
}

/// If the slot is a member's in a lock, comes to hold it as the library does.
pub fn claim(cpu: &Cpu, geometry: &Geometry) {
    if geometry.permits == 0 || cpu.slot() >= geometry.members {
        return;
    }
    cpu.map_control_block();
    let raise = |claim| {
        cpu.hold_slot(claim == Claim::Held);
        Ok::<_, Infallible>(claim)
    };
    let control = Control { host: cpu, layout: &ControlLayout::new(geometry) };
    while reaper::claim(control, cpu.slot(), raise) != Ok(Claim::Held) {}
}

impl LockHandle for Port {
    fn into_requester(
        self: Box<Self>,
        cpu: &Cpu,
    ) -> Result<Box<dyn cts_checkers::Requester>, Refused> {
        let layout = ControlLayout::new(&self.process.place.layout.geometry);
        let requester = Requester::take_over(Control { host: cpu, layout: &layout }, self.process);
        Ok(Box::new(LockPort { requester: refusable(requester)?, layout }))
    }
}

struct LockPort {
    requester: Requester,
    layout: ControlLayout,
}

impl LockPort {
    fn report(&self, cpu: &Cpu, outcome: Result<request::Progress, Refusal>) -> Progress {
        match outcome {
            Ok(request::Progress::Granted) => {
                // As in the library. It is a store that may overtake those before it.
                cpu.store(self.layout.granted.of(cpu.slot()), cpu.date(), Ordering::Relaxed);
                let held = &self.requester.held;
                let permit =
                    |&number| Permit { number, holder_died: held.inherited.contains(&number) };
                Progress::Holds(held.numbers.iter().map(permit).collect())
            }
            Ok(request::Progress::Waiting) => Progress::Waiting,
            Err(Refusal::Cancelled) => Progress::Cancelled,
            Err(Refusal::NeverFits { .. }) => Progress::NeverFits,
            Err(Refusal::Fault(Fault::NoSpace(_))) => Progress::Refused,
            Err(Refusal::Fault(fault)) => sound(Err(fault)),
        }
    }
}

impl cts_checkers::Requester for LockPort {
    fn arrive(&mut self, cpu: &Cpu, demand: usize) -> Progress {
        let control = Control { host: cpu, layout: &self.layout };
        let outcome = self.requester.arrive(control, demand, cpu.date(), b"note");
        self.report(cpu, outcome)
    }

    fn wait(&mut self, cpu: &Cpu, period: Duration) -> Progress {
        let control = Control { host: cpu, layout: &self.layout };
        let outcome = wait::wait(&mut self.requester, control, period);
        self.report(cpu, outcome)
    }

    fn last_try(&mut self, cpu: &Cpu) -> Progress {
        let control = Control { host: cpu, layout: &self.layout };
        let outcome = wait::last_try(&mut self.requester, control);
        self.report(cpu, outcome)
    }

    fn leave(&mut self, cpu: &Cpu, ending: Ending) {
        let ending = match ending {
            Ending::Release => request::Ending::Release,
            Ending::Abandon => request::Ending::Abandon,
            Ending::HandBack => request::Ending::HandBack,
        };
        // The request has ended even if waking the others is refused memory.
        let _ =
            refusable(self.requester.leave(Control { host: cpu, layout: &self.layout }, ending));
    }

    fn resize(&mut self, cpu: &Cpu, permits: usize) {
        sound(admin::resize(Control { host: cpu, layout: &self.layout }, permits));
    }

    fn set_service(&mut self, cpu: &Cpu, permits: &[usize], is_enabled: bool) {
        let service = if is_enabled { Service::Enabled } else { Service::Disabled };
        sound(admin::set_service(Control { host: cpu, layout: &self.layout }, permits, service));
    }

    fn reap_all(&mut self, cpu: &Cpu) {
        reaper::reap_all(Control { host: cpu, layout: &self.layout });
    }
}
