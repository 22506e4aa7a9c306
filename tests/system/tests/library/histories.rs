//! P1 to P4, and the register's linearizability, among real processes under real signals.
//!
//! `CTS_KILLS=100000` runs longer.

use std::collections::BTreeSet;

use cts::{Config, Entry, Guest, Member, Register};
use cts_history::{History, Label, Returned};
use cts_system::Scratch;
use todc_utils::linearizability::WGLChecker;
use todc_utils::linearizability::history::{self, Action};
use todc_utils::specifications::register::{RegisterOperation, RegisterSpecification};

use crate::crowd::{Client, Crowd, ROLES, Toll};
use crate::{assert_sound, setting};

#[test]
fn timestamps_hold_when_every_labeling_recycles() {
    timestamps_hold(Config::new().ticks(1));
}

#[test]
fn timestamps_hold_at_the_default_ticks() {
    timestamps_hold(Config::new());
}

fn timestamps_hold(config: Config) {
    let (mut toll, mut operations) = (Toll::default(), 0);
    let kills = setting("CTS_KILLS", 1000) as usize;
    while toll.kills < kills || toll.stops < kills / 2 || toll.interrupted_writes == 0 {
        assert!(toll.kills < 20 * kills, "the signals miss their mark: {toll:?}");
        let segment = Scratch::segment(config.clone().slots(ROLES.len()));
        let history = Crowd::new(&segment, true).run::<Handle>(250, &mut toll);
        cts_history::check(&history).unwrap_or_else(|violation| panic!("{violation}"));
        assert_sound(&segment);
        operations += history.labelings.len() + history.scans.len();
    }
    println!("{operations} operations, {toll:?}");
}

#[test]
fn a_register_is_linearizable() {
    let mut toll = Toll::default();
    let (mut operations, mut doctored) = (0, 0);
    while toll.kills < setting("CTS_KILLS", 1000) as usize / 4 || doctored == 0 {
        let segment = Scratch::name();
        Register::<Value>::create(&segment, Config::new().ticks(fastrand::u32(1..=3))).unwrap();
        let mut history = Crowd::new(&segment, false).run::<Register<Value>>(4, &mut toll);
        cts_history::check(&history).unwrap_or_else(|violation| panic!("{violation}"));

        // The search takes quadratic memory, so it gets only the start of a long history.
        history.labelings.retain(|write| write.span.begin < 3000);
        history.scans.retain(|read| read.span.end < 3000);
        assert!(is_atomic_register(&history), "{history:#?}");
        operations += history.labelings.len() + history.scans.len();

        // The check can fail: it refuses a read that finds nothing after a write has finished.
        let written = history.labelings.iter().filter(|it| !it.killed).map(|it| it.span.end).min();
        let later =
            history.scans.iter_mut().find(|it| written.is_some_and(|at| at < it.span.begin));
        if let Some(read) = later.filter(|_| doctored == 0) {
            read.returned = Returned::All(Vec::new());
            assert!(!is_atomic_register(&history));
            doctored += 1;
        }
    }
    println!("{operations} operations, {toll:?}");
}

/// Asks an independent checker. A killed write that nobody read may as well not have happened.
fn is_atomic_register(history: &History) -> bool {
    let seen: BTreeSet<_> = history.scans.iter().flat_map(|read| read.labels()).collect();
    let writes = history.labelings.iter().filter(|it| !it.killed || seen.contains(&it.label));
    let writes = writes.map(|it| (it.span, RegisterOperation::Write(it.label.serial)));
    let serial = |labels: &[Label]| labels.first().map_or(0, |label| label.serial);
    let reads = history.scans.iter();
    let reads = reads.map(|it| (it.span, RegisterOperation::Read(Some(serial(it.labels())))));

    let mut events = Vec::new();
    for (caller, (span, operation)) in writes.chain(reads).enumerate() {
        events.push((span.begin, (caller, Action::Call(operation))));
        events.push((span.end, (caller, Action::Response(operation))));
    }
    events.sort_by_key(|&(instant, _)| instant);
    let actions: Vec<_> = events.into_iter().map(|(_, action)| action).collect();
    actions.is_empty()
        || WGLChecker::<RegisterSpecification<u64>>::is_linearizable(
            history::History::from_actions(actions),
        )
}

/// Data that shows any tear: a member and a serial, then words that follow from the serial.
type Value = [u64; 32];

fn value(label: Label) -> Value {
    let mut value = std::array::from_fn(|i| label.serial.rotate_left(i as u32));
    value[1] = label.member as u64;
    value
}

/// How much of its value a label carries, in bytes.
fn length(label: Label) -> usize {
    16 + (label.serial % 241) as usize
}

enum Handle {
    Member(Member),
    Guest(Guest),
}

impl Client for Handle {
    fn attach(segment: &str, member: Option<&str>) -> Self {
        match member {
            Some(name) => Self::Member(Member::attach(segment, name).unwrap()),
            None => Self::Guest(Guest::attach(segment).unwrap()),
        }
    }

    fn write(&mut self, label: Label) {
        let Self::Member(member) = self else { unreachable!("guests only read") };
        member.label(&bytemuck::bytes_of(&value(label))[..length(label)]).unwrap();
    }

    fn scan(&mut self) -> Option<Vec<Label>> {
        let scan = match self {
            Self::Member(member) => member.scan(),
            Self::Guest(guest) => guest.scan(),
        };
        Some(scan.unwrap().iter().map(label_of).collect())
    }

    fn latest(&mut self) -> Option<Label> {
        let latest = match self {
            Self::Member(member) => member.latest(),
            Self::Guest(guest) => guest.latest(),
        };
        latest.unwrap().map(label_of)
    }
}

/// The member comes from the entry's name, so the data must be that very member's.
fn label_of(entry: Entry<'_>) -> Label {
    let serial = bytemuck::pod_read_unaligned(&entry.data()[..8]);
    let label = Label { member: entry.member().parse().unwrap(), serial };
    assert!(entry.data() == &bytemuck::bytes_of(&value(label))[..length(label)], "{entry:?}");
    label
}

impl Client for Register<Value> {
    fn attach(segment: &str, member: Option<&str>) -> Self {
        member.map_or_else(|| Self::guest(segment), |name| Self::attach(segment, name)).unwrap()
    }

    fn write(&mut self, label: Label) {
        self.write(&value(label)).unwrap();
    }

    fn scan(&mut self) -> Option<Vec<Label>> {
        None
    }

    fn latest(&mut self) -> Option<Label> {
        let found = self.read().unwrap()?;
        let label = Label { member: found[1] as usize, serial: found[0] };
        assert_eq!(found, value(label));
        Some(label)
    }
}
