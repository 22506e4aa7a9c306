//! Cases in which processes queue for a lock.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use loom::cell::UnsafeCell;

use crate::explore::{Case, Pass};
use crate::protocol::applications::lock::{Ending, Queue};
use crate::protocol::layout::Geometry;
use crate::protocol::layout::Name;
use crate::protocol::timestamps::Process;
use crate::segment::Segment;
use crate::view::View;

/// One pass through the doorway and the critical section, by how it ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    /// The holder gives its permit back.
    GiveBack,
    /// The holder ends its request and leaves the permit as it is.
    Abandon,
    /// The holder has entered before the threads start, and only gives its permit back.
    Finish,
}

/// A thread for each member. Each permit guards a loom cell, no waiter may sleep for ever, and a
/// single permit must go round in the order of the labels.
#[derive(Clone, Copy, Debug)]
pub struct Lock {
    /// K.
    pub permits: usize,
    /// How many members have used the lock before the threads start. At most one other may join.
    pub regulars: usize,
    /// The turns of each member's thread.
    pub threads: &'static [&'static [Turn]],
    /// See [`Case::preemptions`].
    pub preemptions: usize,
}

impl Case for Lock {
    fn preemptions(&self) -> usize {
        self.preemptions
    }

    fn prepare(self) -> impl Fn(&Arc<Pass>) + Send + Sync + 'static {
        move |pass| {
            let (members, ticks) = (self.threads.len(), Geometry::MAX_TICKS);
            self.execute(&Rc::new(World {
                segment: Segment::new(pass, members, 0, ticks, self.permits),
                guarded: (0..self.permits).map(|_| UnsafeCell::new(())).collect(),
                entered: RefCell::default(),
            }));
        }
    }
}

impl Lock {
    fn execute(self, world: &Rc<World>) {
        let actor = |slot| Actor { world: world.clone(), slot, user: None, permit: None };
        let mut actors: Vec<_> = (0..self.threads.len()).map(actor).collect();
        // After two rounds each regular holds every other's symbol. Its labeling then has no
        // handshake, whose fence could stand in for the doorway's.
        for slot in (0..self.regulars).chain(0..self.regulars) {
            actors[slot].take(Turn::GiveBack);
        }
        let holders = actors.iter_mut().filter(|actor| self.threads[actor.slot][0] == Turn::Finish);
        holders.for_each(Actor::enter);
        let mut actors = world.segment.in_parallel(actors, move |actor| {
            self.threads[actor.slot].iter().for_each(|&turn| actor.take(turn));
        });

        if self.permits == 1 {
            let (process, _) = actors[0].user.as_mut().expect("slot 0 takes a turn");
            process.scan(View::new(&world.segment, 0)).expect("scan");
            assert_eq!(*world.entered.borrow(), process.ranking(), "served out of order");
        }
    }
}

struct World {
    segment: Rc<Segment>,
    /// What each permit's critical section writes.
    guarded: Vec<UnsafeCell<()>>,
    /// The members, in the order of their last turns.
    entered: RefCell<Vec<u8>>,
}

struct Actor {
    world: Rc<World>,
    slot: usize,
    user: Option<(Box<Process>, Box<Queue>)>,
    permit: Option<usize>,
}

impl Actor {
    fn take(&mut self, turn: Turn) {
        if turn != Turn::Finish {
            self.enter();
        }
        let permit = self.permit.take().expect("only a first turn can be `Finish`");
        self.world.guarded[permit].with_mut(|_| ());
        let (process, queue) = self.user.as_mut().expect("a holder is attached");
        let host = View::new(&self.world.segment, self.slot);
        let ending = if turn == Turn::Abandon { Ending::Abandon } else { Ending::Release };
        queue.leave(process, host, ending).expect("leave");
    }

    fn enter(&mut self) {
        let (world, me) = (&*self.world, self.slot as u8);
        let host = View::new(&world.segment, self.slot);
        let (process, queue) = self.user.get_or_insert_with(|| {
            let mut process = host.attach(Name::ANONYMOUS);
            let queue = Queue::take_over(&mut process, host).expect("takeover");
            (process, Box::new(queue))
        });

        let has_entered = queue.arrive(process, host, (1, 0), &[]).expect("doorway");
        assert!(has_entered || queue.wait(process, host, Duration::MAX).expect("wait"));
        self.permit = Some(queue.hand().permits[0]);
        world.entered.borrow_mut().retain(|&member| member != me);
        world.entered.borrow_mut().push(me);
    }
}
