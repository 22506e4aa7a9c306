//! Cases in which processes queue for a lock.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use loom::cell::UnsafeCell;

use crate::explore::{Case, Pass};
use crate::protocol::applications::lock::admin::{self, Service};
use crate::protocol::applications::lock::capacity::Size;
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::host::Host;
use crate::protocol::applications::lock::permits::holdings;
pub use crate::protocol::applications::lock::request::Ending;
use crate::protocol::applications::lock::request::{Progress, Requester};
pub use crate::protocol::applications::lock::ticket::ALL;
use crate::protocol::applications::lock::wait::wait;
use crate::protocol::layout::control::ControlLayout;
use crate::protocol::layout::{Geometry, Name};
use crate::segment::Segment;
use crate::site::{Line, Site};
use crate::view::View;

/// One operation. A slot that nobody holds is joined first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// The doorway of a request for so many permits, which finds another ahead.
    Arrive(usize),
    /// Arrives, unless it has, and waits.
    Enter(usize),
    /// The same, but it gives up in place of sleeping.
    Try(usize),
    /// Ends the request, if it has entered.
    Leave(Ending),
    /// Sets the number of permits.
    Resize(usize),
    /// Takes a permit out of service, and works on what it guards unless it finds a holder.
    Disable(usize),
    /// Brings it back.
    Enable(usize),
    /// Has this process's clock run ahead, so that its tries pass over those that they meet.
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
    /// A fence on both sides of which the others get to run.
    pub pause: Option<Site>,
    /// See [`Case::preemptions`].
    pub preemptions: usize,
}

impl Case for Lock {
    fn preemptions(&self) -> usize {
        self.preemptions
    }

    fn prepare(self) -> impl Fn(&Arc<Pass>) + Send + Sync + 'static {
        let pause = self.pause.map(Site::locate);
        move |pass| {
            let members = self.threads.len();
            let geometry = Geometry { members, permits: self.permits, ..pass.geometry() };
            self.execute(&Rc::new(World {
                segment: Segment::new(pass, geometry),
                guarded: (0..members).map(|_| Default::default()).collect(),
                entered: RefCell::default(),
                pause,
            }));
        }
    }
}

impl Lock {
    fn execute(self, world: &Rc<World>) {
        let (segment, steps) = (&world.segment, || self.threads.iter().copied().flatten());
        let actor = |slot| Actor { world: world.clone(), slot, user: None, is_impatient: false };
        let mut actors: Vec<_> = (0..self.threads.len()).map(actor).collect();
        // After three rounds each regular has every other's symbol in both of its buffers. Its
        // labeling then has no further fence, which could stand in for the doorway's.
        for slot in (0..3).flat_map(|_| 0..self.regulars) {
            actors[slot].take(Step::Enter(1));
            actors[slot].take(Step::Leave(Ending::Release));
        }
        self.scene.iter().for_each(|&(slot, step)| actors[slot].take(step));
        let mut actors = segment.in_parallel(actors, self.threads, Actor::take);

        if self.permits == 1 && steps().all(|step| matches!(step, Step::Enter(_) | Step::Leave(_)))
        {
            let process = &mut actors[0].user.as_mut().expect("slot 0 takes a turn").process;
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
    pause: Option<Line>,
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
    user: Option<Box<Requester>>,
    is_impatient: bool,
}

impl Actor {
    fn take(&mut self, step: Step) {
        let (world, me) = (&*self.world, self.slot as u16);
        let host = View { pause: world.pause, ..View::new(&world.segment, self.slot) };
        let layout = &ControlLayout::new(&world.segment.layout.geometry);
        let control = Control { host, layout };
        let user = self.user.get_or_insert_with(|| {
            Box::new(Requester::take_over(control, host.attach(Name::ANONYMOUS)).expect("takeover"))
        });
        // A request for all the permits keeps out even the holders of those added later.
        let use_permits = |user: &Requester, enters| match user.ticket.demand() {
            ALL => world.write_guarded(0..world.guarded.len(), enters),
            _ => world.write_guarded(user.held.numbers.iter().copied(), enters),
        };

        match step {
            Step::Arrive(demand) => {
                assert_eq!(user.arrive(control, demand, host.date(), &[]), Ok(Progress::Waiting));
            }
            Step::Enter(demand) | Step::Try(demand) => {
                let mut progress = match user.ticket.is_raised() {
                    true => Progress::Waiting,
                    false => user.arrive(control, demand, host.date(), &[]).expect("doorway"),
                };
                let period = if step == Step::Try(demand) { Duration::ZERO } else { Duration::MAX };
                // One patrol asks the others whether they run, and the next passes over them.
                for &minutes in if self.is_impatient { &[1, 2][..] } else { &[0] } {
                    let host = View { now: Duration::from_secs(60 * minutes), ..host };
                    if progress == Progress::Waiting {
                        progress = wait(user, Control { host, layout }, period).expect("wait");
                    }
                }
                if progress == Progress::Waiting {
                    return user.leave(control, Ending::HandBack).expect("leave");
                }
                use_permits(user, true);
                world.entered.borrow_mut().retain(|&member| member != me);
                world.entered.borrow_mut().push(me);
            }
            Step::Leave(_) if !user.ticket.is_raised() => {}
            Step::Leave(ending) => {
                use_permits(user, false);
                user.leave(control, ending).expect("leave");
            }
            Step::Resize(permits) => admin::resize(control, permits).expect("resize"),
            Step::Disable(permit) => {
                admin::set_service(control, &[permit], Service::Disabled).expect("disable");
                let mut held = holdings(control, Size::load(control).expect("size"));
                if !held.any(|holding| holding.permit == permit) {
                    world.write_guarded([permit].into_iter(), true);
                    world.write_guarded([permit].into_iter(), false);
                }
            }
            Step::Enable(permit) => {
                admin::set_service(control, &[permit], Service::Enabled).expect("enable")
            }
            Step::LosePatience => self.is_impatient = true,
        }
    }
}
