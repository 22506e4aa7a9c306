//! Processes that label and scan while timers stop and kill them, and the history that they leave.
//!
//! Two *survivors* are never signalled. The *victims* run for some microseconds at a time, until a
//! timer stops or kills them. The survivors keep pace with them, and must then go on alone while
//! every victim lies stopped or dead wherever it was.

use std::time::Duration;

use cts_history::{History, Label, Labeling, Scan, Span};
use cts_system::{Process, Shared, signal_self_after, until};
use nix::sys::signal::Signal::{SIGCONT, SIGKILL, SIGSTOP};
use nix::sys::wait::WaitStatus;

/// A handle as the crowd uses it.
pub trait Client: Sized {
    /// Attaches as a member, or without a name as a guest.
    fn attach(segment: &str, member: Option<&str>) -> Self;
    fn write(&mut self, label: Label);
    /// Returns the labels of all members, oldest first.
    fn scan(&mut self) -> Option<Vec<Label>>;
    fn latest(&mut self) -> Option<Label>;
}

/// The first are the survivors. The last is a guest.
pub const ROLES: [Option<&str>; 6] = [Some("0"), Some("1"), Some("2"), Some("3"), Some("4"), None];
const SURVIVORS: usize = 2;

/// What the signals did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Toll {
    pub kills: usize,
    pub stops: usize,
    /// Kills after a label was published and before its write was finished.
    pub interrupted_writes: usize,
}

pub struct Crowd<'a> {
    segment: &'a str,
    /// After about this many operations a victim forgets its name, and so may change slots.
    stay: u32,
    clock: Shared,
    /// How many operations each survivor should have done by now.
    quota: Shared,
    /// By role: how many operations it has done, and how often it has been continued.
    done: Shared,
    continued: Shared,
    logs: [Log; ROLES.len()],
}

impl<'a> Crowd<'a> {
    pub fn new(segment: &'a str, stay: u32) -> Self {
        let [clock, quota, done, continued] = [1, 1, ROLES.len(), ROLES.len()].map(Shared::new);
        Self { segment, stay, clock, quota, done, continued, logs: ROLES.map(|_| Log::new()) }
    }

    /// Runs until there have been `kills` more kills in `toll`.
    pub fn run<C: Client>(self, kills: usize, toll: &mut Toll) -> History {
        let start = |role| Process::start(|| self.survive::<C>(role));
        let survivors: Vec<_> = (0..SURVIVORS).map(start).collect();
        let mut victims: Vec<(usize, Option<Process>)> =
            (SURVIVORS..ROLES.len()).map(|role| (role, None)).collect();

        let enough = toll.kills + kills;
        while toll.kills < enough {
            // The others stay as they are, so that some stops and deaths last long.
            let mut running: Vec<_> = victims.iter_mut().filter(|_| fastrand::bool()).collect();
            for (role, victim) in &mut running {
                let seed = fastrand::u64(..);
                self.continued.add(*role, 1);
                match victim {
                    Some(stopped) => stopped.signal(SIGCONT),
                    None => *victim = Some(Process::start(|| self.suffer::<C>(*role, seed))),
                }
            }
            for (role, victim) in running {
                match victim.as_mut().map(Process::wait) {
                    Some(WaitStatus::Stopped(_, SIGSTOP)) => toll.stops += 1,
                    Some(WaitStatus::Signaled(_, SIGKILL, _)) => {
                        *victim = None;
                        self.bury(*role, toll);
                    }
                    other => panic!("victim {role} ended by itself: {other:?}"),
                }
            }
            let quota = self.quota.add(0, 10);
            until("the survivors go on", || {
                (0..SURVIVORS).all(|role| self.done.get(role) >= quota)
            });
        }

        drop((survivors, victims));
        let mut history = History::default();
        (0..).zip(&self.logs).for_each(|(role, log)| log.read(role, &mut history));
        history
    }

    fn bury(&self, role: usize, toll: &mut Toll) {
        self.logs[role].note_death(self.tick());
        toll.kills += 1;
        let mut members = cts::status(self.segment).unwrap().members.into_iter();
        let slot = members.find(|slot| slot.name.as_deref() == ROLES[role]);
        toll.interrupted_writes += usize::from(slot.is_some_and(|slot| slot.interrupted));
    }

    fn survive<C: Client>(&self, role: usize) {
        fastrand::seed(fastrand::u64(..) ^ role as u64);
        let mut client = C::attach(self.segment, ROLES[role]);
        loop {
            while self.done.get(role) < self.quota.get(0) {
                self.operate(role, &mut client);
            }
            std::thread::sleep(Duration::from_micros(30));
        }
    }

    fn suffer<C: Client>(&self, role: usize, seed: u64) {
        fastrand::seed(seed);
        let mut client = None;
        // Most are spared until they have attached, which takes longer than many operations.
        if fastrand::u8(..4) != 0 {
            self.operate(role, client.insert(C::attach(self.segment, ROLES[role])));
        }
        loop {
            let continued = self.continued.get(role);
            let signal = if fastrand::bool() { SIGKILL } else { SIGSTOP };
            signal_self_after(Duration::from_nanos(fastrand::u64(..150_000)), signal);
            while self.continued.get(role) == continued {
                self.operate(
                    role,
                    client.get_or_insert_with(|| C::attach(self.segment, ROLES[role])),
                );
                self.quota.add(0, fastrand::bool().into());
                if let Some(name) = ROLES[role].filter(|_| fastrand::u32(..self.stay) == 0) {
                    client = None;
                    self.logs[role].begin(FORGET, self.tick());
                    cts::forget(self.segment, name).unwrap();
                    self.logs[role].end(&[], self.tick());
                }
            }
        }
    }

    fn operate(&self, role: usize, client: &mut impl Client) {
        let (log, begin) = (&self.logs[role], self.tick());
        let mut returned = Vec::new();
        if ROLES[role].is_some() && fastrand::bool() {
            log.begin(LABEL, begin);
            client.write(Label { member: role, serial: begin });
        } else if let Some(all) = (fastrand::u8(..4) != 0).then(|| client.scan()).flatten() {
            log.begin(SCAN, begin);
            returned = all;
        } else {
            log.begin(LATEST, begin);
            returned.extend(client.latest());
        }
        log.end(&returned, self.tick());
        self.done.add(role, 1);
    }

    fn tick(&self) -> u64 {
        self.clock.add(0, 1)
    }
}

const LABEL: u64 = 0;
const FORGET: u64 = 1;
const SCAN: u64 = 2;
const LATEST: u64 = 3;

/// One role's operations, kept so that a kill at any instruction leaves them readable.
struct Log {
    len: Shared,
    records: Shared,
}

impl Log {
    // The words of a record. An operation that has returned has an end, and one that was cut short
    // has a death. The labels are stored as serial and member in one word, and end at a zero.
    const KIND: usize = 0;
    const BEGIN: usize = 1;
    const END: usize = 2;
    const DEATH: usize = 3;
    const LABELS: usize = 4;
    const RECORD: usize = Self::LABELS + 8;

    fn new() -> Self {
        Self { len: Shared::new(1), records: Shared::new(Self::RECORD << 21) }
    }

    fn last(&self) -> Option<usize> {
        (self.len.get(0) as usize).checked_sub(Self::RECORD)
    }

    fn begin(&self, kind: u64, now: u64) {
        let record = self.len.get(0) as usize;
        self.records.set(record + Self::KIND, kind);
        self.records.set(record + Self::BEGIN, now);
        self.len.add(0, Self::RECORD as u64);
    }

    fn end(&self, returned: &[Label], now: u64) {
        let record = self.last().unwrap();
        for (word, label) in (record + Self::LABELS..).zip(returned) {
            self.records.set(word, label.serial << 8 | label.member as u64);
        }
        self.records.set(record + Self::END, now);
    }

    fn note_death(&self, now: u64) {
        if let Some(word) = self.last().map(|record| record + Self::DEATH)
            && self.records.get(word) == 0
        {
            self.records.set(word, now);
        }
    }

    fn read(&self, member: usize, history: &mut History) {
        self.note_death(u64::MAX);
        for record in (0..self.len.get(0) as usize).step_by(Self::RECORD) {
            let word = |offset| self.records.get(record + offset);
            let killed = word(Self::END) == 0;
            let end = word(if killed { Self::DEATH } else { Self::END });
            let span = Span { begin: word(Self::BEGIN), end };
            let labels = (Self::LABELS..Self::RECORD).map(word).take_while(|&word| word != 0);
            let mut labels = labels.map(|it| Label { member: it as usize & 0xff, serial: it >> 8 });
            match word(Self::KIND) {
                kind @ (LABEL | FORGET) => history.labelings.push(Labeling {
                    listed: kind == LABEL,
                    killed,
                    ..Labeling::new(Label { member, serial: span.begin }, span)
                }),
                _ if killed => {}
                SCAN => history.scans.push(Scan::all(span, labels.collect())),
                _ => history.scans.push(Scan::latest(span, labels.next())),
            }
        }
    }
}
