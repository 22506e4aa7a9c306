//! P1 to P4, and the register's linearizability, among real processes under real signals.
//!
//! `CTS_KILLS=100000` runs longer.

use cts::{Config, Entry, Guest, Member, Memory, Observer, Register};
use cts_history::{Label, Returned, check_register};
use cts_system::{Scratch, Step, Traced, at_every};

use crate::crowd::{Client, Crowd, ROLES, Toll};
use crate::{FORMATS, assert_sound, setting};

#[test]
fn timestamps_hold_when_every_labeling_recycles() {
    kinds().for_each(|config| timestamps_hold(config.ticks(1), 0));
}

#[test]
fn timestamps_hold_at_the_default_ticks() {
    kinds().for_each(|config| timestamps_hold(config, 0));
}

#[test]
fn timestamps_hold_on_both_sides_of_slots_64_and_128() {
    timestamps_hold(Config::new().format(1).ticks(3), 62);
    timestamps_hold(Config::new().ticks(3), 126);
}

/// Each format, and each way to take memory.
fn kinds() -> impl Iterator<Item = Config> {
    let reserved = FORMATS.map(|format| Config::new().format(format));
    reserved.into_iter().chain([2, 3].map(|it| Config::new().format(it).memory(Memory::OnDemand)))
}

/// The crowd's slots come after those of `idlers` members that never label.
fn timestamps_hold(config: Config, idlers: usize) {
    let (mut toll, mut operations) = (Toll::default(), 0);
    let kills = setting("CTS_KILLS", 500) as usize;
    while toll.kills < kills || toll.stops < kills / 2 || toll.interrupted_writes == 0 {
        assert!(toll.kills < 40 * kills, "the signals miss their mark: {toll:?}");
        let config = config.clone().slots(idlers + ROLES.len()).data_size(LONGEST);
        let segment = Scratch::segment(config);
        (0..idlers).for_each(|i| drop(Member::attach(&segment, &format!("idler {i}")).unwrap()));
        let history = Crowd::new(&segment, 256).run::<Handle>(250, &mut toll);
        cts_history::check(&history).unwrap_or_else(|violation| panic!("{violation}"));
        assert_sound(&segment);
        operations += history.labelings.len() + history.scans.len();
    }
    println!("{operations} operations, {toll:?}");
}

#[test]
fn a_register_is_linearizable() {
    kinds().for_each(register_is_linearizable);
}

fn register_is_linearizable(config: Config) {
    let mut toll = Toll::default();
    let (mut operations, mut forgets, mut doctored) = (0, 0, 0);
    while toll.kills < setting("CTS_KILLS", 500) as usize / 4 || forgets == 0 || doctored == 0 {
        let segment = Scratch::name();
        Register::<Value>::create(&segment, config.clone().ticks(fastrand::u32(1..=3))).unwrap();
        let mut history = Crowd::new(&segment, 16).run::<Register<Value>>(4, &mut toll);
        cts_history::check(&history).unwrap_or_else(|violation| panic!("{violation}"));

        // The search takes quadratic memory, so it gets only the start of a long history.
        history.labelings.retain(|write| write.span.begin < 3000);
        history.scans.retain(|read| read.span.end < 3000);
        check_register(&history).unwrap_or_else(|violation| panic!("{violation}: {history:#?}"));
        operations += history.labelings.len() + history.scans.len();
        forgets += history.labelings.iter().filter(|it| !it.listed).count();

        // The check can fail: it refuses a read that finds nothing once member 0, which is never
        // forgotten, has written.
        let writes = history.labelings.iter().filter(|it| it.label.member == 0 && !it.killed);
        let written = writes.map(|it| it.span.end).min();
        let later =
            history.scans.iter_mut().find(|it| written.is_some_and(|at| at < it.span.begin));
        if let Some(read) = later.filter(|_| doctored == 0) {
            read.returned = Returned::Newest(None);
            assert!(check_register(&history).is_err());
            doctored += 1;
        }
    }
    println!("{operations} operations, {forgets} forgets, {toll:?}");
}

/// Signals seldom stop a reader between two members for long enough, so this stops it everywhere.
#[test]
fn a_read_beside_a_handover_returns_one_of_the_two_values() {
    FORMATS.into_iter().for_each(read_beside_a_handover);
}

fn read_beside_a_handover(format: u32) {
    let segment = Scratch::name();
    Register::<u64>::create(&segment, Config::new().format(format)).unwrap();
    let write = |member, value| Register::attach(&segment, member).unwrap().write(&value).unwrap();
    let [stale, old, new] = [1_u64, 2, 3];
    at_every(Step::Instructions(4), |advance| {
        write("first", stale);
        write("second", old);
        let prepare = || {
            let mut reader = Register::<u64>::guest(&segment).unwrap();
            assert_eq!(reader.read().unwrap(), Some(old));
            reader
        };
        let reader = advance(Traced::start(prepare, |reader| {
            let value = reader.read().unwrap();
            assert!(value == Some(old) || value == Some(new), "{value:?}");
        }))?;
        write("first", new);
        cts::forget(&segment, "second").unwrap();
        reader.finish();
        Some(())
    });
}

/// As much as a scan copies.
type Value = [u64; 32];
/// The most that a member's label carries: some more.
const LONGEST: usize = size_of::<Value>() + 64;

/// Data that shows any tear: a serial and a member, then words that follow from the serial.
fn value<const N: usize>(label: Label) -> [u64; N] {
    let mut value = std::array::from_fn(|i| label.serial.rotate_left(i as u32));
    value[1] = label.member as u64;
    value
}

/// The start of its value, in a length that follows from the serial too.
fn data(label: Label) -> Vec<u8> {
    let len = 16 + label.serial as usize * 7 % (LONGEST - 15);
    bytemuck::cast_slice(&value::<{ LONGEST / 8 }>(label))[..len].to_vec()
}

enum Handle {
    Member(Member),
    Guest(Guest),
    Observer(Observer),
}

impl Client for Handle {
    fn attach(segment: &str, member: Option<&str>) -> Self {
        match member {
            Some(name) => Self::Member(Member::attach(segment, name).unwrap()),
            // Each reader that starts is the one or the other.
            None if std::process::id().is_multiple_of(2)
                && cts::info(segment).unwrap().format >= 3 =>
            {
                Self::Observer(Observer::attach(segment).unwrap())
            }
            None => Self::Guest(Guest::attach(segment).unwrap()),
        }
    }

    fn write(&mut self, label: Label) {
        let Self::Member(member) = self else { unreachable!("guests only read") };
        member.label(&data(label)).unwrap();
    }

    fn scan(&mut self) -> Option<Vec<Label>> {
        let scan = match self {
            Self::Member(member) => member.scan(),
            Self::Guest(guest) => guest.scan(),
            Self::Observer(it) => {
                return Some(unless_busy(|| Ok(it.scan()?.iter().map(label_of).collect())));
            }
        };
        Some(scan.unwrap().iter().map(label_of).collect())
    }

    fn latest(&mut self) -> Option<Label> {
        let latest = match self {
            Self::Member(member) => member.latest(),
            Self::Guest(guest) => guest.latest(),
            Self::Observer(it) => return unless_busy(|| Ok(it.latest()?.map(label_of))),
        };
        latest.unwrap().map(label_of)
    }
}

/// The writers pause only when they are stopped or preempted.
fn unless_busy<T>(read: impl FnMut() -> cts::Result<T>) -> T {
    cts::wait_while_busy(std::time::Duration::MAX, read).unwrap()
}

/// The member comes from the entry's name, so the data must be that very member's.
fn label_of(entry: Entry<'_>) -> Label {
    let serial = bytemuck::pod_read_unaligned(&entry.data()[..8]);
    let label = Label { member: entry.member().parse().unwrap(), serial };
    assert!(entry.data() == data(label), "{entry:?}");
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
        assert_eq!(found, value::<32>(label));
        Some(label)
    }
}
