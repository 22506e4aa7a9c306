//! Runs the coroutines to their end.

use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::Duration;

use corosensei::Coroutine;
use corosensei::stack::DefaultStack;

use super::policy::Policy;
use super::{Cpu, Machine, Play, Status, fail};
use crate::Tally;

/// A trial that is still going after this many long operations' worth of steps never ends.
const PATIENCE: u64 = 20_000;

thread_local! {
    /// Mapping a stack takes longer than most trials do.
    static STACKS: RefCell<Vec<DefaultStack>> = const { RefCell::new(Vec::new()) };
}

type Actor = Coroutine<(), (), ()>;

impl Machine {
    /// About how many steps a renewing labeling takes among `n` slots.
    pub fn long_operation(n: usize) -> u64 {
        (4 * n * n + 20 * n) as u64
    }

    /// Has each of `slots`, in ascending order, act its part in `play`.
    pub fn run(self, slots: &[usize], play: impl Play + 'static) -> Result<Tally, String> {
        let stage = Rc::new((self, play));
        let actor = |&slot: &usize| {
            let stage = Rc::clone(&stage);
            let stack = STACKS.with_borrow_mut(Vec::pop).unwrap_or_default();
            Actor::with_stack(stack, move |yielder, ()| {
                let (machine, play) = &*stage;
                play.act(&Cpu::new(machine, play, yielder, slot));
            })
        };
        let mut actors: Vec<_> = slots.iter().map(actor).collect();

        let (machine, play) = &*stage;
        let outcome = catch_unwind(AssertUnwindSafe(|| machine.schedule(slots, &mut actors, play)));
        for mut actor in actors {
            actor.force_unwind();
            STACKS.with_borrow_mut(|stacks| stacks.push(actor.into_stack()));
        }
        outcome.map(|()| machine.tally.take()).map_err(|cause| machine.explain(cause))
    }

    fn schedule(&self, slots: &[usize], actors: &mut [Actor], play: &dyn Play) {
        let members = self.segment.layout.geometry.members;
        let in_use = slots.iter().map(|&slot| if slot < members { slot + 1 } else { 0 }).max();
        let scale = Self::long_operation(slots.len().max(in_use.unwrap_or_default()));
        let mut policy = Policy::new(&self.dice, actors.len(), scale);
        let mut ready = Vec::with_capacity(actors.len());
        loop {
            ready.clear();
            let mut alarm = Duration::MAX;
            for (actor, &slot) in slots.iter().enumerate().filter(|&(i, _)| !actors[i].done()) {
                match self.status(slot) {
                    Status::Idle(until) | Status::Stopped(until) | Status::Asleep(until, _)
                        if until > self.now.get() =>
                    {
                        alarm = alarm.min(until);
                    }
                    _ => ready.push(actor),
                }
            }
            if let Some(snare) = &self.snare {
                let is_free = |&actor: &usize| !snare.holds(slots[actor]);
                if alarm < Duration::MAX || ready.iter().any(is_free) {
                    ready.retain(is_free);
                }
                snare.count_a_turn(slots);
            }
            if !ready.is_empty() {
                let summoned = self.ambush.as_ref().and_then(|ambush| ambush.summoned.take());
                let (actor, turn) = match ready.iter().find(|&&it| Some(slots[it]) == summoned) {
                    Some(&actor) => (actor, self.dice.spread(scale)),
                    None if self.snare.is_some() => (self.dice.pick(&ready), PATIENCE * scale),
                    None => policy.next(&self.dice, &ready, self.steps.get()),
                };
                let is_coarse = self.ambush.as_ref().is_some_and(|ambush| ambush.is_coarse);
                self.turn.set(if is_coarse { PATIENCE * scale } else { turn });
                self.status[slots[actor]].set(Status::Ready);
                actors[actor].resume(());
            } else if alarm < Duration::MAX {
                play.on_lull(self, alarm - self.now.get());
                self.now.set(alarm);
            } else {
                break;
            }
            if self.steps.get() > PATIENCE * scale {
                fail("the processes never finish".into());
            }
        }
        play.on_end(self);
        self.count("schedules");
        self.count(if self.snare.is_some() { "schedules: snared" } else { policy.name() });
        self.tally.borrow_mut().add("steps", self.steps.get());
    }

    /// A panic inside the protocol is a failure like any other, and gets its seed too.
    fn explain(&self, cause: Box<dyn Any + Send>) -> String {
        let text = cause.downcast_ref::<String>().map(String::as_str);
        let text = text.or(cause.downcast_ref::<&str>().copied()).unwrap_or("a panic");
        format!("{text}\nat step {} in {:?}", self.steps.get(), self.segment.layout.geometry)
    }
}
