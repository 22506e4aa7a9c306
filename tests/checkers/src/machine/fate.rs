//! When processes are killed and stopped.

use std::cell::Cell;
use std::time::Duration;

use super::Dice;

/// A kill at a given step of the run, and perhaps one at a given step of the victim's successor.
#[derive(Clone, Copy)]
pub struct Kill {
    pub step: u64,
    pub again: Option<u64>,
}

/// Steps of the run, chosen beforehand. Whoever is about to take one of them is struck.
pub struct Fate {
    kills: Agenda<Kill>,
    stops: Agenda<()>,
    upheavals: Agenda<Upheaval>,
    /// More kills are in store.
    hunted: Cell<Option<Prey>>,
}

/// What befalls all processes at once.
#[derive(Clone, Copy)]
pub enum Upheaval {
    /// They are frozen together while both clocks go on, as in a container.
    Pause(Duration),
    /// Only the wall clock moves, as it also does when a laptop sleeps.
    ClockForward(Duration),
    ClockBack(Duration),
}

/// A process at a point that a step chosen at random would seldom be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Prey {
    /// It is about to wake another.
    Waker,
    /// It has just been woken by another.
    Woken,
    /// It has just got the permits of a lock.
    Entrant,
    /// It has made a relaxed store that may have overtaken a releasing one.
    Overtaker,
}

struct Agenda<T> {
    events: Vec<(u64, T)>,
    done: Cell<usize>,
}

impl<T: Copy> Agenda<T> {
    fn new(events: impl IntoIterator<Item = (u64, T)>) -> Self {
        let mut events: Vec<_> = events.into_iter().collect();
        events.sort_by_key(|&(step, _)| step);
        Self { events, done: Cell::new(0) }
    }

    #[inline]
    fn due(&self, now: u64) -> Option<T> {
        let &(_, event) = self.events.get(self.done.get()).filter(|(step, _)| *step <= now)?;
        self.done.set(self.done.get() + 1);
        Some(event)
    }
}

impl Fate {
    /// Nobody is struck.
    pub fn kind() -> Self {
        let (kills, stops, upheavals) = (Agenda::new([]), Agenda::new([]), Agenda::new([]));
        Self { kills, stops, upheavals, hunted: Cell::new(None) }
    }

    /// Just this kill.
    pub fn exactly(kill: Kill) -> Self {
        Self { kills: Agenda::new([(kill.step, kill)]), ..Self::kind() }
    }

    /// The same stops and upheavals, and just this kill.
    pub fn with_only(self, kill: Kill) -> Self {
        Self { stops: self.stops, upheavals: self.upheavals, ..Self::exactly(kill) }
    }

    /// So many kills and stops, anywhere in the first `horizon` steps. One victim in three has a
    /// successor that dies young too.
    pub fn random(dice: &Dice, kills: usize, stops: usize, horizon: u64) -> Self {
        let kill = |_| {
            let step = dice.roll(1..=horizon);
            (step, Kill { step, again: dice.one_in(3).then(|| dice.roll(1..=60)) })
        };
        let stop = |_| (dice.roll(1..=horizon), ());
        let (kills, stops) = (Agenda::new((0..kills).map(kill)), Agenda::new((0..stops).map(stop)));
        Self { kills, stops, ..Self::kind() }
    }

    /// So many kills at one step after another. They strike those who wake most often.
    pub fn massacre(dice: &Dice, kills: u64, horizon: u64) -> Self {
        let start = dice.roll(1..=horizon);
        let kills = (start..start + kills).map(|step| (step, Kill { step, again: None }));
        Self { kills: Agenda::new(kills), ..Self::kind() }
    }

    /// The same with an upheaval of some seconds or of an hour, in the first `horizon` steps.
    pub fn with_upheaval(self, dice: &Dice, horizon: u64) -> Self {
        let kind = dice.pick(&[Upheaval::Pause, Upheaval::ClockForward, Upheaval::ClockBack]);
        let upheaval = kind(Duration::from_millis(dice.pick(&[700, 3_000, 3_600_000])));
        Self { upheavals: Agenda::new([(dice.roll(1..=horizon), upheaval)]), ..self }
    }

    #[inline]
    pub fn upheaval_at(&self, step: u64) -> Option<Upheaval> {
        self.upheavals.due(step)
    }

    /// Kills of `prey`: any number of overtakers, or one of any other kind.
    pub fn hunting(prey: Prey) -> Self {
        Self { hunted: Cell::new(Some(prey)), ..Self::kind() }
    }

    pub fn kills(&self, prey: Prey, dice: &Dice) -> bool {
        self.hunted.get() == Some(prey)
            && match prey {
                Prey::Waker | Prey::Woken | Prey::Entrant => {
                    dice.one_in(8) && self.hunted.take().is_some()
                }
                Prey::Overtaker => dice.one_in(32),
            }
    }

    #[inline]
    pub fn kills_at(&self, step: u64) -> Option<Kill> {
        self.kills.due(step)
    }

    #[inline]
    pub fn stops_at(&self, step: u64) -> bool {
        self.stops.due(step).is_some()
    }
}
