//! Cases in which processes queue for a lock.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use loom::cell::UnsafeCell;

use crate::explore::{Case, Pass};
pub use crate::protocol::applications::lock::{ALL, Ending};
use crate::protocol::applications::lock::{Host, Lobby, Queue, Refusal};
use crate::protocol::layout::{Geometry, Name};
use crate::protocol::timestamps::Process;
use crate::segment::Segment;
use crate::view::View;

/// One operation. A slot that nobody holds is joined first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// The doorway of a request for so many permits, which finds another ahead.
    Arrive(usize),
    /// Arrives, unless it has, and waits. It comes to nothing if the lock has shrunk.
    Enter(usize),
    /// The same, but it gives up in place of sleeping.
    Try(usize),
    /// Ends the request, if it has entered.
    Leave(Ending),
    /// Sets the number of permits.
    Resize(usize),
    /// Wipes the slots, if nobody is busy.
    Shrink,
    /// Puts this process's clock forward, so that its next wait passes over those ahead.
    LosePatience,
}

/// A sequential scene, then a thread for each member. Each permit guards a loom cell, and no waiter
/// may sleep for ever. Where members only enter and leave, a single permit must go round in the
/// order of the labels.
#[derive(Clone, Copy, Debug)]
pub struct Lock {
    /// K.
    pub permits: usize,
    /// How many members have used the lock before the scene. At most one other may join.
    pub regulars: usize,
    /// Steps with their slots, taken one after another before the threads start.
    pub scene: &'static [(usize, Step)],
    /// The steps of each member's thread.
    pub threads: &'static [&'static [Step]],
    /// See [`Case::preemptions`].
    pub preemptions: usize,
}

impl Case for Lock {
    fn preemptions(&self) -> usize {
        self.preemptions
    }

    fn prepare(self) -> impl Fn(&Arc<Pass>) + Send + Sync + 'static {
        move |pass| {
            let members = self.threads.len();
            let geometry = Geometry { members, permits: self.permits, ..pass.geometry() };
            self.execute(&Rc::new(World {
                segment: Segment::new(pass, geometry),
                guarded: (0..members).map(|_| Default::default()).collect(),
                entered: RefCell::default(),
            }));
        }
    }
}

impl Lock {
    fn execute(self, world: &Rc<World>) {
        let (segment, steps) = (&world.segment, || self.threads.iter().copied().flatten());
        let actor = |slot| Actor { world: world.clone(), slot, user: None, now: Duration::ZERO };
        let mut actors: Vec<_> = (0..self.threads.len()).map(actor).collect();
        // After three rounds each regular has every other's symbol in both of its buffers. Its
        // labeling then has no further fence, which could stand in for the doorway's.
        for slot in (0..3).flat_map(|_| 0..self.regulars) {
            actors[slot].take(Step::Enter(1));
            actors[slot].take(Step::Leave(Ending::Release));
        }
        self.scene.iter().for_each(|&(slot, step)| actors[slot].take(step));
        if steps().any(|&step| step == Step::Shrink) {
            segment.pages.watch(segment.layout.lobby().end..segment.layout.size());
        }
        let mut actors = segment.in_parallel(actors, self.threads, Actor::take);

        if self.permits == 1 && steps().all(|step| matches!(step, Step::Enter(_) | Step::Leave(_)))
        {
            let (process, _) = actors[0].user.as_mut().expect("slot 0 takes a turn");
            process.scan(View::new(segment, 0)).expect("scan");
            assert_eq!(*world.entered.borrow(), process.ranking(), "served out of order");
        }
    }
}

struct World {
    segment: Segment,
    /// What the holder of each permit writes as it enters and as it leaves, and whether it has one.
    guarded: Vec<(UnsafeCell<()>, Cell<bool>)>,
    /// The members, in the order of their last turns.
    entered: RefCell<Vec<u16>>,
}

impl World {
    fn write_guarded(&self, permits: impl Iterator<Item = usize>, enters: bool) {
        for (cell, is_held) in permits.map(|permit| &self.guarded[permit]) {
            assert!(is_held.replace(enters) != enters, "a permit has two holders");
            cell.with_mut(|_| ());
        }
    }
}

struct Actor {
    world: Rc<World>,
    slot: usize,
    user: Option<(Box<Process>, Box<Queue>)>,
    now: Duration,
}

impl Actor {
    fn take(&mut self, step: Step) {
        let (world, me) = (&*self.world, self.slot as u16);
        let host = View { now: self.now, ..View::new(&world.segment, self.slot) };
        let lobby = Lobby { host, layout: &world.segment.layout };
        let (process, queue) = self.user.get_or_insert_with(|| {
            let mut process = host.attach(Name::ANONYMOUS);
            let queue = Queue::take_over(&mut process, host).expect("takeover");
            (process, Box::new(queue))
        });
        // A request for all the permits keeps out even the holders of those added later.
        let use_permits = |queue: &Queue, enters| match lobby.ticket(me.into()).demand() {
            ALL => world.write_guarded(0..world.guarded.len(), enters),
            _ => world.write_guarded(queue.hand().permits.iter().copied(), enters),
        };

        match step {
            Step::Arrive(demand) => {
                assert_eq!(queue.arrive(process, host, (demand, host.date()), &[]), Ok(false));
            }
            Step::Enter(demand) | Step::Try(demand) => {
                let arrival = match queue.has_request() {
                    true => Ok(false),
                    false => queue.arrive(process, host, (demand, host.date()), &[]),
                };
                if arrival == Err(Refusal::Stale) {
                    return;
                }
                let period = if step == Step::Try(demand) { Duration::ZERO } else { Duration::MAX };
                if !arrival.expect("doorway") && !queue.wait(process, host, period).expect("wait") {
                    return queue.leave(process, host, Ending::HandBack).expect("leave");
                }
                use_permits(queue, true);
                world.entered.borrow_mut().retain(|&member| member != me);
                world.entered.borrow_mut().push(me);
            }
            Step::Leave(_) if !queue.has_request() => {}
            Step::Leave(ending) => {
                use_permits(queue, false);
                queue.leave(process, host, ending).expect("leave");
            }
            Step::Resize(permits) => lobby.resize(permits).expect("resize"),
            Step::Shrink if lobby.close_era() => world.segment.pages.wipe(),
            Step::Shrink => {}
            Step::LosePatience => self.now += Duration::from_secs(60),
        }
    }
}
