//! Cases in which processes label and scan.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use crate::explore::{Case, Pass};
use crate::history::{History, Label};
use crate::protocol::layout::Name;
use crate::protocol::memory::Memory;
use crate::protocol::timestamps::Process;
use crate::segment::Segment;
use crate::site::{Line, Site};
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
        let [read_fence, write_fence] = [READ_FENCE, WRITE_FENCE].map(Site::locate);
        move |pass| {
            let guests = self.threads.len() - self.members;
            let segment = Segment::new(pass, self.members, guests, self.ticks, 0);
            let history = RefCell::default();
            self.execute(&Rc::new(World { segment, history, read_fence, write_fence }));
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
        // Even an idle thread would multiply the executions.
        let (mut actors, busy): (Vec<_>, _) =
            actors.into_iter().partition(|actor| self.threads[actor.slot].is_empty());
        actors.extend(world.segment.in_parallel(busy, move |actor| {
            self.threads[actor.slot].iter().for_each(|&step| actor.take(step));
        }));
        actors.sort_by_key(|actor| actor.slot);
        actors.iter_mut().for_each(|actor| in_turn(actor, Step::Scan));
        actors[..self.members].iter_mut().for_each(|actor| in_turn(actor, Step::Label));
        actors.iter_mut().for_each(|actor| in_turn(actor, Step::Scan));
    }
}

struct World {
    segment: Rc<Segment>,
    history: RefCell<History>,
    read_fence: Line,
    write_fence: Line,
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
        let process = self.process.get_or_insert_with(|| view.attach(name(slot)));
        view.fatal = match step {
            Step::DieLabeling => Some(world.write_fence),
            Step::DieScanning => Some(world.read_fence),
            _ => None,
        };
        match panic::catch_unwind(AssertUnwindSafe(|| operate(process, view, world, step))) {
            Ok(()) => assert!(view.fatal.is_none(), "{step:?} never came to its fence"),
            Err(payload) if payload.is::<Killed>() => self.process = None,
            Err(payload) => panic::resume_unwind(payload),
        }
    }
}

fn operate(process: &mut Process, view: View, world: &World, step: Step) {
    match step {
        Step::Label | Step::DieLabeling => {
            let label = world.history.borrow_mut().begin_labeling(view.slot);
            process.labeling(view, Some(&[label.count])).expect("labeling");
        }
        Step::Scan | Step::DieScanning => {
            process.scan(view).expect("scan");
            let members = process.ranking().iter();
            let ranking: Vec<_> = members.map(|&m| read(process, view, m.into())).collect();
            world.history.borrow_mut().scanned(view.slot, &ranking);
        }
        Step::Latest => {
            let newest = process.latest(view).expect("latest").map(|m| read(process, view, m));
            world.history.borrow_mut().found_newest(view.slot, newest);
        }
    }
}

fn read(process: &Process, view: View, member: usize) -> Label {
    let record = process.record(member);
    assert_eq!((record.name, record.len), (name(member), 1), "a record is not its member's");
    let mut count = [0];
    view.load_bytes(record.data, &mut count);
    Label { member, count: count[0] }
}

fn name(slot: usize) -> Name {
    Name::new(&[b'a' + slot as u8]).expect("a letter is a name")
}
