//! A process for each member. They take turns, and sleep in between, as workers on a board do.

use std::hint::black_box;

use super::{Plan, ROUND, SIZES};
use crate::harness::median;
use crate::harness::relay::Relay;
use crate::report::figure::VARYING;
use crate::report::table::{Table, counted};
use crate::systems::{Member, System, read};

/// What a process does in its turn.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Label,
    /// Scans and reads all data, as a guest.
    Watch,
    /// Reads the newest data, as a member.
    Latest,
    /// Labels, scans and reads all data.
    Everything,
}

/// Processes at work on one system.
pub struct Cast<'a> {
    relay: Relay,
    roles: &'a [Role],
}

impl<'a> Cast<'a> {
    pub fn start(system: &impl System, roles: &'a [Role]) -> Self {
        let relay = Relay::start(roles.len(), |index| {
            let role = roles[index];
            let mut me = if role == Role::Watch { system.guest() } else { system.member(index) };
            move || match role {
                Role::Label => me.publish(),
                Role::Watch => me.read_all(),
                Role::Latest => _ = black_box(read(me.latest())),
                Role::Everything => {
                    me.publish();
                    me.read_all();
                }
            }
        });
        Self { relay, roles }
    }

    /// Runs a round, and returns the median nanoseconds of a turn for each of `roles`.
    pub fn round<const N: usize>(&self, roles: [Role; N]) -> [f64; N] {
        let steps = self.relay.steps(ROUND / 2);
        roles.map(|role| {
            let steps = steps.iter().filter(|&&(runner, _)| self.roles[runner] == role);
            median(&steps.map(|&(_, time)| time).collect::<Vec<_>>())
        })
    }
}

pub fn board(members: usize, readers: usize) -> Vec<Role> {
    [vec![Role::Label; members], vec![Role::Watch; readers]].concat()
}

pub fn compare(plan: &Plan) -> Vec<Table> {
    fn cast<S: System>(size: usize, roles: &[Role]) -> Cast<'_> {
        Cast::start(&S::create(size), roles)
    }

    let [mut labels, mut scans, mut turns] =
        ["Board: a worker's label", "Board: the reader's scan", "Label, scan and read"]
            .map(|title| Table::new(title).against("mutex"));
    for size in plan.sizes(&SIZES) {
        let column = counted(size, "members");

        let roles = board(size, 1);
        let casts = each!(plan, cast(size, &roles));
        for (name, cast) in (0..plan.rounds).flat_map(|_| &casts) {
            let [label, scan] = cast.round([Role::Label, Role::Watch]);
            labels.record(name, &column, VARYING, label);
            scans.record(name, &column, VARYING, scan);
        }
        drop(casts);

        let roles = vec![Role::Everything; size];
        let casts = each!(plan, cast(size, &roles));
        for (name, cast) in (0..plan.rounds).flat_map(|_| &casts) {
            let [turn] = cast.round([Role::Everything]);
            turns.record(name, &column, VARYING, turn);
        }
    }
    vec![labels, scans, turns]
}
