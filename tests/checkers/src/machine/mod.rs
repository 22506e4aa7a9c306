//! A simulated host: one segment, a clock, and a coroutine for each slot in use.
//!
//! A coroutine plays all the processes that hold its slot, one after another. It can lose its
//! turn, be stopped or be killed before any shared access.

mod ambush;
mod cpu;
mod delayed;
mod dice;
mod fate;
mod policy;
mod ranges;
mod scheduler;
mod segment;
mod snare;
mod window;

use std::cell::{Cell, RefCell};
use std::time::Duration;

use ambush::Ambush;
pub use cpu::Cpu;
pub use dice::Dice;
pub use fate::{Fate, Kill, Prey, Upheaval};
pub use segment::Segment;
use snare::Snare;
pub use window::Refused;

use crate::Tally;
use crate::protocol::layout::{Geometry, Layout};

/// What the processes of a scenario do, and what watches them.
pub trait Play {
    /// Everything that happens in one slot.
    fn act(&self, cpu: &Cpu);

    /// `slot` has just stored a word at `offset`.
    fn on_store(&self, _machine: &Machine, _slot: usize, _offset: usize) {}

    /// `slot` is about to wait on its futex.
    fn on_sleep(&self, _slot: usize) {}

    /// Everybody has just been paused and continued, or the wall clock has jumped.
    fn on_upheaval(&self) {}

    /// Nobody can take a step, and nobody will for `span`.
    fn on_lull(&self, _machine: &Machine, _span: Duration) {}

    /// Every slot has finished.
    fn on_end(&self, _machine: &Machine) {}
}

/// Why a slot cannot take a step, and until when.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Ready,
    /// Busy with something other than the segment, or between two processes.
    Idle(Duration),
    /// As by SIGSTOP.
    Stopped(Duration),
    /// Waiting on the futex at an offset.
    Asleep(Duration, usize),
}

pub struct Machine {
    pub segment: Segment,
    pub dice: Dice,
    pub fate: Fate,
    /// How far each step moves the clock. At zero, timeouts expire only when all else is still.
    pub step_time: Duration,
    /// How long a stopped process stays stopped: longer than any wait that a scenario tolerates.
    pub stop_time: Duration,
    /// One call in so many that would grow the segment is refused.
    pub refusals: Option<usize>,
    pub trace: bool,
    now: Cell<Duration>,
    /// What the wall clock showed when `now` was zero.
    boot: Cell<Duration>,
    steps: Cell<u64>,
    /// The steps left in the current turn.
    turn: Cell<u64>,
    ambush: Option<Ambush>,
    snare: Option<Snare>,
    status: Vec<Cell<Status>>,
    /// Whether each slot is held, and whether its holder has also made sure of the pages.
    alive: Vec<Cell<bool>>,
    attached: Vec<Cell<bool>>,
    tally: RefCell<Tally>,
}

impl Machine {
    /// A machine on which nobody is killed or stopped, and steps take no time.
    pub fn new(geometry: Geometry, dice: Dice) -> Self {
        Self {
            segment: Segment::new(Layout::new(geometry)),
            ambush: dice.one_in(2).then(|| Ambush::new(&dice)),
            snare: None,
            dice,
            fate: Fate::kind(),
            step_time: Duration::ZERO,
            stop_time: Duration::from_millis(300),
            refusals: None,
            trace: false,
            now: Cell::default(),
            boot: Cell::new(Duration::from_secs(1 << 30)),
            steps: Cell::default(),
            turn: Cell::default(),
            status: vec![Cell::new(Status::Ready); geometry.slots()],
            alive: vec![Cell::new(false); geometry.slots()],
            attached: vec![Cell::new(false); geometry.slots()],
            tally: RefCell::default(),
        }
    }

    /// From now on, turns end only between operations or in a snare for one of `slots`.
    pub fn set_snare(&mut self, slots: &[usize]) {
        (self.ambush, self.snare) =
            (None, Some(Snare::new(&self.dice, &self.segment.layout, slots)));
    }

    pub fn status(&self, slot: usize) -> Status {
        self.status[slot].get()
    }

    pub fn is_attached(&self, slot: usize) -> bool {
        self.attached[slot].get()
    }

    fn undergo(&self, upheaval: Upheaval) {
        self.count(match upheaval {
            Upheaval::Pause(span) => {
                self.now.update(|now| now + span);
                "pauses of everybody"
            }
            Upheaval::ClockForward(span) => {
                self.boot.update(|boot| boot + span);
                "jumps of the clock forward"
            }
            Upheaval::ClockBack(span) => {
                self.boot.update(|boot| boot - span);
                "jumps of the clock back"
            }
        });
    }

    pub fn count(&self, event: &'static str) {
        self.tally.borrow_mut().add(event, 1);
    }

    pub fn measure(&self, what: &'static str, value: u64) {
        self.tally.borrow_mut().raise(what, value);
    }
}

/// Ends the trial as a failure, from anywhere inside it.
pub fn fail(reason: String) -> ! {
    // Unlike `panic!`, this prints nothing: for a mutant, failing is the expected outcome.
    std::panic::resume_unwind(Box::new(reason))
}
