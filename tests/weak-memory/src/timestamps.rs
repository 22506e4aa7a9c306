//! Cases in which processes label and scan.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use crate::explore::{Case, Pass};
use crate::history::{History, Label};
use crate::protocol::Fault;
use crate::protocol::layout::{Geometry, Name};
use crate::protocol::timestamps::Process;
use crate::protocol::traceable::stop_reading;
use crate::segment::Segment;
use crate::site::Site;
use crate::view::{Killed, View};

/// The store-load fence after TRACEABLE-READ 2.
pub const READ_FENCE: Site = Site::new("traceable/read.rs", "traceable_read", SeqCst);
/// The store-load fence after TRACEABLE-WRITE 3.
pub const WRITE_FENCE: Site = Site::new("traceable/write.rs", "traceable_write", SeqCst);

/// One operation. A slot that nobody holds is joined or taken over first.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// A labeling, whose data says which one it is.
    Label,
    /// A scan, and a look at each name and datum that it returns.
    Scan,
    /// The same for the newest label alone.
    Latest,
    /// A scan by an observer, which may give up. Its slot has no other steps.
    Observe,
    /// A last look at the data of the last scan, and a clean detach.
    Detach,
    /// A tombstone. The slot's next step is that of a new member, with another name.
    Forget,
    /// A labeling that lets the others run before and after a fence. That is no preemption, so a
    /// case can reach an order of events that would take too many.
    LabelPausing(Site),
    /// A labeling whose process is killed after it stores `c`, just before [`WRITE_FENCE`].
    DieLabeling,
    /// A scan whose process is killed just before [`READ_FENCE`]. It must have a handshake to make.
    DieScanning,
}

/// A sequential scene, then a thread for each slot. Afterwards each slot scans, each member
/// labels and each slot scans again, to bring out any harm that has not shown yet.
#[derive(Clone, Copy, Debug)]
pub struct Timestamps {
    /// The slots after these are guests.
    pub members: usize,
    /// W.
    pub ticks: u32,
    /// The length of each label's data.
    pub data_size: usize,
    /// Steps with their slots, taken one after another before the threads start.
    pub scene: &'static [(usize, Step)],
    /// The steps of each slot's thread. At most one of them may join.
    pub threads: &'static [&'static [Step]],
    /// See [`Case::preemptions`].
    pub preemptions: usize,
}

impl Case for Timestamps {
    fn preemptions(&self) -> usize {
        self.preemptions
    }

    fn prepare(self) -> impl Fn(&Arc<Pass>) + Send + Sync + 'static {
        move |pass| {
            let Self { members, ticks, data_size, .. } = self;
            let guests = (self.threads.len() - members).max(1);
            let geometry = Geometry { members, guests, ticks, data_size, ..pass.geometry() };
            let segment = Segment::new(pass, geometry);
            self.execute(&Rc::new(World { segment, history: RefCell::default() }));
        }
    }
}

impl Timestamps {
    fn execute(self, world: &Rc<World>) {
        let actor = |slot| Actor { world: world.clone(), slot, process: None };
        let mut actors: Vec<_> = (0..self.threads.len()).map(actor).collect();
        let in_turn = |actor: &mut Actor, step| {
            world.history.borrow_mut().barrier();
            actor.take(step);
            world.history.borrow_mut().barrier();
        };

        self.scene.iter().for_each(|&(slot, step)| in_turn(&mut actors[slot], step));
        let mut actors = world.segment.in_parallel(actors, self.threads, Actor::take);
        actors.iter_mut().for_each(|actor| in_turn(actor, Step::Scan));
        actors[..self.members].iter_mut().for_each(|actor| in_turn(actor, Step::Label));
        actors.iter_mut().for_each(|actor| in_turn(actor, Step::Scan));
    }
}

struct World {
    segment: Segment,
    history: RefCell<History>,
}

impl World {
    /// Each byte says which label it is, so a torn copy shows.
    fn data(&self, label: Label) -> Vec<u8> {
        vec![label.count; self.segment.layout.geometry.data_size]
    }

    /// The name of whoever holds `slot` when it makes its `count`th label.
    fn name(&self, member: usize, count: u8) -> Name {
        let earlier =
            self.history.borrow().tombstones(member).filter(|it| it.count < count).count();
        Name::new(&[b'a' + member as u8, b'0' + earlier as u8]).expect("that is a name")
    }
}

/// The holders of one slot. They share a thread, as the kernel orders a death before a takeover.
struct Actor {
    world: Rc<World>,
    slot: usize,
    process: Option<Box<Process>>,
}

impl Actor {
    fn take(&mut self, step: Step) {
        let (world, slot) = (&*self.world, self.slot);
        let mut view = View::new(&world.segment, slot);
        let process = self.process.get_or_insert_with(|| match step {
            Step::Observe => Process::observe(view, &world.segment.layout, 1).expect("observing"),
            _ => view.attach(world.name(slot, u8::MAX)),
        });
        match step {
            Step::DieLabeling => view.fatal = Some(WRITE_FENCE.locate()),
            Step::DieScanning => view.fatal = Some(READ_FENCE.locate()),
            Step::LabelPausing(fence) => view.pause = Some(fence.locate()),
            _ => {}
        }
        match panic::catch_unwind(AssertUnwindSafe(|| operate(process, view, world, step))) {
            Ok(()) if matches!(step, Step::Forget | Step::Detach) => self.process = None,
            Ok(()) => assert!(view.fatal.is_none(), "{step:?} never came to its fence"),
            Err(payload) if payload.is::<Killed>() => self.process = None,
            Err(payload) => panic::resume_unwind(payload),
        }
    }
}

fn operate(process: &mut Process, view: View, world: &World, step: Step) {
    let read = |process: &Process, member: usize| {
        let data = process.data_to_vec(view, member);
        let label = Label { member, count: data.first().copied().unwrap_or(0) };
        let found = (*process.name(member), data);
        assert_eq!(found, (world.name(member, label.count), world.data(label)), "torn record");
        label
    };
    match step {
        Step::Label | Step::LabelPausing(_) | Step::DieLabeling => {
            let label = world.history.borrow_mut().begin_labeling(view.slot);
            process.labeling(view, &world.data(label)).expect("labeling");
        }
        Step::Forget => {
            world.history.borrow_mut().begin_forgetting(view.slot);
            process.forget(view).expect("forget");
        }
        Step::Detach => {
            process.ranking().iter().for_each(|&member| _ = read(process, member.into()));
            stop_reading(view, &world.segment.layout, view.slot);
        }
        Step::Scan | Step::Observe | Step::DieScanning => {
            match process.scan(view).map(|()| process.drop_namesakes()) {
                Err(Fault::Raced) if process.place.is_observer() && world.segment.is_parallel() => {
                    return;
                }
                scanned => scanned.expect("scan"),
            };
            let members = process.ranking().iter();
            let ranking: Vec<_> = members.map(|&member| read(process, member.into())).collect();
            world.history.borrow_mut().scanned(view.slot, &ranking);
        }
        Step::Latest => {
            let newest = process.latest(view).expect("latest").map(|member| read(process, member));
            world.history.borrow_mut().found_newest(view.slot, newest);
        }
    }
}
