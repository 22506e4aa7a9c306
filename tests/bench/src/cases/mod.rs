//! What is measured.

/// Calls a generic function for each of the listed contenders, or each timestamp system, that the
/// plan includes. Returns their names with the results.
macro_rules! each {
    ($plan:expr, $function:ident $arguments:tt) => {{
        use $crate::systems::{cts, mutex, seqlocks, unbounded};
        each!($plan, $function $arguments
            for cts::Cts, mutex::Mutex, unbounded::Unbounded, seqlocks::Seqlocks)
    }};
    ($plan:expr, $function:ident $arguments:tt for $($contender:ty),*) => {{
        use $crate::systems::Contender;
        let mut results = Vec::new();
        $(if $plan.includes(<$contender>::NAME) {
            results.push((<$contender>::NAME, $function::<$contender> $arguments));
        })*
        results
    }};
}

mod commands;
pub mod crowd;
mod growth;
pub mod levels;
mod locks;
mod memory;
mod processes;
mod register;
mod solo;
mod waiting;

use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use clap::{Args, ValueEnum};

use self::solo::Load;
use crate::report::table::Table;
use crate::systems::MAX_MEMBERS;

pub const SIZES: [usize; 4] = [8, 32, 120, MAX_MEMBERS];

/// How long one contender is measured in one round.
const ROUND: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq, Eq, Hash, ValueEnum)]
pub enum Case {
    /// One member labels
    QuietLabel,
    /// One member scans, and nothing has changed
    QuietScan,
    /// A scan that finds one member changed
    OneChanged,
    /// Each member in turn labels
    TurnLabel,
    /// Each member in turn labels, scans and reads all data
    TurnAll,
    /// Eight members in the largest segment
    Capacity,
    /// The label that renews its symbol
    Renewal,
    /// A board with one reader, and turn-all, with a process for each member
    Processes,
    /// Processes that all label, scan and read at once
    Crowd,
    /// One of two processes is stopped at random
    Pauses,
    /// One writer and one reader, beside iceoryx2
    Register,
    /// The time of a grant
    Locks,
    /// Opening a lock, taking it once and closing it
    OneShot,
    /// A long queue: order, the load of its sleepers, and the handover after a kill
    Waiting,
    /// The commands beside flock(1)
    Commands,
    /// What locks and large segments take
    Memory,
    /// Memory after some work, and after ten times as much
    Levels,
    /// Memory against members for four uses, and the time of a register
    Growth,
}

impl Case {
    pub fn run(self, plan: &Plan) -> Vec<Table> {
        match self {
            Self::QuietLabel => vec![solo::compare(plan, Load::QuietLabel)],
            Self::QuietScan => vec![solo::compare(plan, Load::QuietScan)],
            Self::OneChanged => vec![solo::one_changed(plan)],
            Self::TurnLabel => vec![solo::compare(plan, Load::TurnLabel)],
            Self::TurnAll => vec![solo::compare(plan, Load::TurnAll)],
            Self::Capacity => vec![solo::capacity(plan)],
            Self::Renewal => vec![solo::renewal(plan)],
            Self::Processes => processes::compare(plan),
            Self::Crowd => vec![crowd::throughput(plan)],
            Self::Pauses => vec![crowd::pauses(plan)],
            Self::Register => vec![register::compare(plan)],
            Self::Locks => vec![locks::grants(plan)],
            Self::OneShot => vec![locks::one_shot(plan)],
            Self::Waiting => vec![waiting::compare(plan)],
            Self::Commands => vec![commands::compare(plan)],
            Self::Memory => vec![memory::survey()],
            Self::Levels => vec![levels::survey(plan)],
            Self::Growth => growth::survey(plan),
        }
    }
}

/// How much of each case to run.
#[derive(Args)]
pub struct Plan {
    /// These numbers of members, processes or waiters, in place of each case's own
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(2..=MAX_MEMBERS as u64))]
    members: Vec<usize>,
    /// Only these contenders, named as in the tables
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    only: Vec<String>,
    /// How many times to measure each figure
    #[arg(long, default_value_t = 9, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
}

impl Plan {
    fn sizes(&self, usual: &[usize]) -> Vec<usize> {
        if self.members.is_empty() { usual.to_vec() } else { self.members.clone() }
    }

    /// How long a race lasts.
    fn time(&self) -> Duration {
        2 * self.rounds * ROUND
    }

    fn includes(&self, contender: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|name| name == contender)
    }
}
