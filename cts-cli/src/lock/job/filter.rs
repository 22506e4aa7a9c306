//! Telling a signal that was meant for the job alone from one that it has had already.
//!
//! Nothing in a signal says whether it was sent to a process or to its group. But one to the group
//! reaches both the wrapper and the keeper, so the keeper waits a moment for the other copy.

use std::time::{Duration, Instant};

use nix::libc::{SIGCONT, SIGTSTP, SIGTTIN, SIGTTOU};

use crate::sys::signals::Signal;

/// How long the keeper's copy may lag. The kernel sends both at once, but timeout(1) and systemd
/// signal the wrapper first and everybody just after.
const KEEPER_LAG: Duration = Duration::from_millis(10);
/// How long the wrapper's copy may lag, since it has to be scheduled to report it.
const WRAPPER_LAG: Duration = Duration::from_millis(500);

/// Who got a signal.
#[derive(Clone, Copy)]
pub enum Receiver {
    Wrapper,
    Keeper,
}

/// A signal to be passed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Relay {
    pub signal: Signal,
    /// Those in our process group have it already.
    pub reached_group: bool,
}

/// Copies of one signal that came close together.
struct Burst {
    signal: Signal,
    by_wrapper: usize,
    by_keeper: usize,
    due: Instant,
}

#[derive(Default)]
pub struct SignalFilter(Vec<Burst>);

impl SignalFilter {
    pub fn note(&mut self, signal: Signal, receiver: Receiver, now: Instant) {
        // As among a process's pending signals, stopping and continuing cancel each other.
        let undoes = |one, other| one == SIGCONT && stops(other);
        self.0.retain(|burst| !undoes(signal, burst.signal) && !undoes(burst.signal, signal));

        let index = self.0.iter().position(|burst| burst.signal == signal).unwrap_or_else(|| {
            self.0.push(Burst { signal, by_wrapper: 0, by_keeper: 0, due: now + KEEPER_LAG });
            self.0.len() - 1
        });
        let burst = &mut self.0[index];
        match receiver {
            Receiver::Wrapper => burst.by_wrapper += 1,
            Receiver::Keeper => burst.by_keeper += 1,
        }
        if burst.by_keeper > 0 {
            burst.due =
                now + if burst.by_keeper > burst.by_wrapper { WRAPPER_LAG } else { KEEPER_LAG };
        }
    }

    /// Puts off the signals that lack a copy from the wrapper, if that may yet report one.
    pub fn wait_longer_if(&mut self, wrapper_is_behind: impl Fn() -> bool, now: Instant) {
        for burst in &mut self.0 {
            if burst.due <= now && burst.by_keeper > burst.by_wrapper && wrapper_is_behind() {
                burst.due = now + WRAPPER_LAG;
            }
        }
    }

    /// How long until the next is due.
    pub fn next_due(&self, now: Instant) -> Option<Duration> {
        self.0.iter().map(|burst| burst.due.saturating_duration_since(now)).min()
    }

    /// Takes out what is due.
    pub fn due(&mut self, now: Instant) -> Vec<Relay> {
        let due = self.0.extract_if(.., |burst| burst.due <= now);
        due.flat_map(|Burst { signal, by_wrapper, by_keeper, .. }| {
            let relay = |reached_group| Relay { signal, reached_group };
            let (relay, times) = match (by_wrapper, by_keeper) {
                (_, 0) => (relay(false), by_wrapper),
                // The wrapper's copy may have been cancelled, and by now this one is stale.
                (0, _) if signal == SIGCONT || stops(signal) => (relay(true), 0),
                (0, _) => (relay(false), by_keeper),
                (_, _) => (relay(true), by_keeper),
            };
            std::iter::repeat_n(relay, times)
        })
        .collect()
    }
}

/// Whether job control stops a process with this signal.
pub fn stops(signal: Signal) -> bool {
    matches!(signal, SIGTSTP | SIGTTIN | SIGTTOU)
}

#[cfg(test)]
mod tests {
    use nix::libc::SIGTERM;

    use super::Receiver::{Keeper, Wrapper};
    use super::*;

    /// What is to be passed on to the group's members, given who got what at which millisecond.
    fn passed_on(events: &[(u64, Receiver, Signal)]) -> Vec<Signal> {
        let (mut filter, mut relays, start) = (SignalFilter::default(), Vec::new(), Instant::now());
        for &(time, receiver, signal) in events {
            let now = start + Duration::from_millis(time);
            relays.extend(filter.due(now));
            filter.note(signal, receiver, now);
        }
        relays.extend(filter.due(start + Duration::from_secs(60)));
        relays.iter().filter(|it| !it.reached_group).map(|it| it.signal).collect()
    }

    #[test]
    fn a_signal_that_only_one_of_the_two_got_is_passed_on_each_time() {
        assert_eq!(passed_on(&[(0, Wrapper, 40), (1, Wrapper, 40), (50, Wrapper, 40)]), [40; 3]);
        assert_eq!(passed_on(&[(0, Keeper, SIGTERM), (900, Wrapper, SIGTERM)]), [SIGTERM; 2]);
    }

    #[test]
    fn a_signal_to_the_group_is_not_passed_on_and_does_not_hide_a_later_one() {
        let slow_wrapper = [(0, Keeper, SIGTERM), (300, Wrapper, SIGTERM)];
        let timeout = [(0, Wrapper, SIGTERM), (1, Keeper, SIGTERM), (2, Wrapper, SIGTERM)];
        for events in [&slow_wrapper[..], &timeout] {
            assert!(passed_on(events).is_empty());
            assert_eq!(passed_on(&[events, &[(350, Wrapper, SIGTERM)]].concat()), [SIGTERM]);
        }
    }

    #[test]
    fn the_last_word_on_stopping_stands() {
        let events = [(0, Wrapper, SIGTSTP), (1, Wrapper, SIGCONT), (2, Wrapper, SIGTSTP)];
        assert_eq!(passed_on(&events[..2]), [SIGCONT]);
        assert_eq!(passed_on(&events), [SIGTSTP]);
        assert!(passed_on(&[(0, Keeper, SIGTSTP)]).is_empty());
    }
}
