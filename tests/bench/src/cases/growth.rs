//! How memory and time grow with the members, for four uses. Each member is a process.

use super::processes::{Cast, Role, board};
use super::{Plan, ROUND, locks};
use crate::report::figure::{BYTES, TYPICAL};
use crate::report::table::{Table, counted};
use crate::systems::cts::{Cts, Scratch, output, product};
use crate::systems::locks::Lock;

/// The readers of a board, and the writers of a register.
const FEW: usize = 4;

pub fn survey(plan: &Plan) -> Vec<Table> {
    let mut growth = Growth { memory: Table::new("Memory"), time: Table::new("Time"), plan };
    for size in plan.sizes(&[10, 100, 1000]) {
        let steps = [("Board: label", Role::Label), ("Board: scan and read", Role::Watch)];
        growth.segment("A board with 4 readers", size, &board(size, FEW), steps);

        let mut roles = vec![Role::Latest; size];
        roles[..FEW.min(size - 1)].fill(Role::Label);
        let steps = [("Register: write", Role::Label), ("Register: read", Role::Latest)];
        growth.segment("A register with 4 writers", size, &roles, steps);

        growth.lock(size);

        let steps = [("Everybody: label, scan and read", Role::Everything)];
        growth.segment("Everybody doing everything", size, &vec![Role::Everything; size], steps);
    }
    vec![growth.memory, growth.time]
}

struct Growth<'a> {
    memory: Table,
    time: Table,
    plan: &'a Plan,
}

impl Growth<'_> {
    /// `steps` names the row for each role's time.
    fn segment<const N: usize>(
        &mut self,
        row: &str,
        size: usize,
        roles: &[Role],
        steps: [(&str, Role); N],
    ) {
        let segment: Cts = Cts(Scratch::create(false, |name| {
            let mut init = product("ctsd", &["init", name, "--slots", &size.to_string()]);
            init.args(["--data-size", "64", "--memory", "on-demand"]);
            output(init);
        }));
        let (cast, column) = (Cast::start(&segment, roles), counted(size, "members"));
        for _ in 0..self.plan.rounds {
            let times = cast.round(steps.map(|(_, role)| role));
            for ((step, _), time) in steps.into_iter().zip(times) {
                self.time.record(step, &column, TYPICAL, time);
            }
        }
        self.memory.record(row, &column, BYTES, segment.0.memory());
    }

    fn lock(&mut self, size: usize) {
        let (lock, column) = (<Cts>::new(), counted(size, "members"));
        let team = locks::contend(&lock, size);
        let times = (0..self.plan.rounds).map(|_| team.nanoseconds_per_step(ROUND));
        self.time.record_all("Lock: a grant", &column, TYPICAL, times);
        self.memory.record("A lock that all contend for", &column, BYTES, lock.0.memory());
        team.finish();
    }
}
