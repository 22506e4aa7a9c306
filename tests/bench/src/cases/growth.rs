//! How memory grows with the members, for four uses, and a register's time. Each member is a process.

use super::processes::{Cast, Role, board};
use super::{Plan, ROUND, locks};
use crate::report::figure::{BYTES, TYPICAL};
use crate::report::table::{Table, counted};
use crate::systems::cts::{Cts, Scratch, output, product};
use crate::systems::locks::Lock;

/// The readers of a board, and the writers of a register.
const FEW: usize = 4;

pub fn survey(plan: &Plan) -> Vec<Table> {
    let (mut memory, mut time) = (Table::new("Memory"), Table::new("A register with 4 writers"));
    for size in plan.sizes(&[10, 100, 1000]) {
        let column = counted(size, "members");
        let mut register = vec![Role::Latest; size];
        register[..FEW.min(size - 1)].fill(Role::Label);

        for (row, roles) in [
            ("A board with 4 readers", &board(size, FEW)),
            ("A register with 4 writers", &register),
            ("Everybody labels and scans", &vec![Role::Everything; size]),
        ] {
            let segment = on_demand(size);
            let cast = Cast::start(&segment, roles);
            for _ in 0..plan.rounds {
                if *roles == register {
                    let [write, read] = cast.round([Role::Label, Role::Latest]);
                    time.record("write", &column, TYPICAL, write);
                    time.record("read", &column, TYPICAL, read);
                } else {
                    cast.round([]);
                }
            }
            memory.record(row, &column, BYTES, segment.0.memory());
        }

        let lock = Cts::new();
        let team = locks::contend(&lock, size);
        team.nanoseconds_per_step(plan.rounds * ROUND);
        memory.record("A lock that all contend for", &column, BYTES, lock.0.memory());
        team.finish();
    }
    vec![memory, time]
}

fn on_demand(slots: usize) -> Cts {
    Cts(Scratch::create(|name| {
        let mut init = product("ctsd", &["init", name, "--slots", &slots.to_string()]);
        init.args(["--data-size", "64", "--memory", "on-demand"]);
        output(init);
    }))
}
