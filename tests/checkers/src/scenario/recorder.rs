//! Performs operations, holds each to its limit, and writes down the history.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use cts_history::{History, Label, Labeling, Returned, Scan, Span};

use super::SMALL;
use super::ranks::{self, Ranks};
use crate::limits::{OBSERVER_TRIES, Operation, copied_words};
use crate::machine::{Machine, Segment};
use crate::protocol::clock::Clock;
use crate::protocol::clock::compact::Compact;
use crate::protocol::layout::{Details, Format, Geometry, Head, Value};
use crate::{Cpu, Data, Entry, Handle, OBSERVER, Refused, TakeOver, fail};

/// Where a scan has data on loan, and what that data was.
pub type Borrowed = Vec<(Range<usize>, Vec<u8>)>;

/// One labeling, with what only the simulator can know of it.
struct Written {
    labeling: Labeling,
    name: String,
    data: Vec<u8>,
    /// Its private value, once it is published.
    value: Option<Value>,
}

pub struct Recorder {
    clock: Cell<u64>,
    /// Each member's labelings. Serial s is at index s − 1.
    written: RefCell<Vec<Vec<Written>>>,
    scans: RefCell<Vec<Scan>>,
    taking_over: Vec<Cell<bool>>,
    is_observer: Vec<Cell<bool>>,
    /// How many tombstones have been published.
    tombstones: Cell<u64>,
    /// How many stores there have been, and how many of them raised a flag `reading`.
    stores: Cell<u64>,
    flags_raised: Cell<u64>,
    ranks: Ranks,
}

impl Recorder {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            clock: Cell::new(0),
            written: RefCell::new((0..geometry.members).map(|_| Vec::new()).collect()),
            scans: RefCell::default(),
            taking_over: vec![Cell::new(false); geometry.slots()],
            is_observer: vec![Cell::new(false); geometry.slots()],
            tombstones: Cell::new(0),
            stores: Cell::new(0),
            flags_raised: Cell::new(0),
            ranks: Ranks::default(),
        }
    }

    pub fn take_over(
        &self,
        cpu: &Cpu,
        protocol: TakeOver,
        name: &str,
    ) -> Result<Box<dyn Handle>, Refused> {
        let start = self.begin(cpu, "takeover");
        self.is_observer[cpu.slot()].set(name == OBSERVER);
        self.taking_over[cpu.slot()].set(true);
        let handle = protocol(cpu, name);
        self.taking_over[cpu.slot()].set(false);
        self.end(cpu, start, Operation::Takeover);
        if handle.is_err() {
            cpu.count("takeovers refused");
        } else if start.is_unfinished {
            cpu.count("takeovers that finished a write");
        }
        handle
    }

    /// Labels under `name`, or without one, forgets.
    pub fn labeling(
        &self,
        cpu: &Cpu,
        handle: &mut dyn Handle,
        name: Option<&str>,
    ) -> Result<(), Refused> {
        let (segment, format) = (&cpu.machine.segment, cpu.geometry().format);
        let (member, listed) = (cpu.slot(), name.is_some());
        let (index, old) = (self.written.borrow()[member].len(), head(segment, member));
        if !listed && !old.is_listed(format) {
            // With no entry for it, a store to `c` fails the trial.
            return handle.forget(cpu);
        }
        let label = Label { member, serial: index as u64 + 1 };
        let data = if listed { data_of(cpu, label) } else { Vec::new() };

        let start = self.begin(cpu, if listed { "labeling" } else { "forget" });
        let span = Span { begin: start.instant, end: u64::MAX };
        self.written.borrow_mut()[member].push(Written {
            labeling: Labeling { listed, killed: true, ..Labeling::new(label, span) },
            name: name.unwrap_or_default().into(),
            data: data.clone(),
            value: None,
        });
        let quiet = self.quiet(cpu);
        let outcome = if listed { handle.labeling(cpu, &data) } else { handle.forget(cpu) };
        if quiet.is_some_and(|(flags, buffers)| {
            flags == self.flags_raised.get() && buffers_used(cpu) > buffers.max(2)
        }) {
            fail(format!("slot {member} took another buffer, and kept the pins of idle readers"));
        }
        let renews = old.value(format).next(cpu.geometry().ticks).is_none();
        let span =
            self.end(cpu, start, if renews { Operation::Renewal } else { Operation::Labeling });

        let mut written = self.written.borrow_mut();
        if outcome.is_ok() == (head(segment, member) == old) {
            fail(format!("{label} returned {outcome:?}, which is not what `c` says"));
        } else if outcome.is_err() {
            written[member].pop();
            cpu.count("labelings refused");
            return outcome;
        }
        let labeling = &mut written[member][index].labeling;
        (labeling.span, labeling.killed) = (span, false);
        cpu.count(if listed { "labelings" } else { "forgets" });
        if is_unfinished(segment, member) {
            cpu.count("writes left unfinished by a refusal");
        }
        Ok(())
    }

    pub fn scan(&self, cpu: &Cpu, handle: &mut dyn Handle) -> Result<Borrowed, Refused> {
        let start = self.begin(cpu, "scan");
        let entries = handle.scan(cpu);
        let span = self.end(cpu, start, Operation::Scan);
        let entries = entries.inspect_err(|_| cpu.count("scans refused"))?;
        self.check_flag(cpu, &entries);
        for (i, Entry { name, .. }) in entries.iter().enumerate() {
            if entries[..i].iter().any(|earlier| earlier.name == *name) {
                fail(format!("a scan lists {name:?} twice"));
            }
        }
        let mut borrowed = Borrowed::new();
        let labels = entries.into_iter().map(|it| self.identify(cpu, it, &mut borrowed)).collect();
        self.scans.borrow_mut().push(Scan::all(span, labels));
        cpu.count("scans");
        Ok(borrowed)
    }

    pub fn latest(&self, cpu: &Cpu, handle: &mut dyn Handle) -> Result<Borrowed, Refused> {
        let start = self.begin(cpu, "latest");
        let entry = handle.latest(cpu);
        let span = self.end(cpu, start, Operation::Latest);
        let mut borrowed = Borrowed::new();
        let label = entry?.map(|entry| self.identify(cpu, entry, &mut borrowed));
        self.scans.borrow_mut().push(Scan::latest(span, label));
        cpu.count("latests");
        Ok(borrowed)
    }

    /// Compares the member's own label with that of `other`. The answer is judged if that label
    /// has stood still.
    pub fn compare(&self, cpu: &Cpu, handle: &mut dyn Handle, other: usize) -> Result<(), Refused> {
        let current = |member: usize| {
            let written = self.written.borrow();
            let last = &written[member].iter().rfind(|it| it.value.is_some())?.labeling;
            Some(last.label).filter(|_| last.listed)
        };
        let start = self.begin(cpu, "comparison");
        let before = [other, cpu.slot()].map(current);
        let is_after = handle.is_after(cpu, other);
        let span = self.end(cpu, start, Operation::Scan);
        if let (Ok(is_after), [Some(theirs), Some(ours)]) = (&is_after, before)
            && current(other) == Some(theirs)
            && theirs != ours
        {
            let older_and_newer = if *is_after { [theirs, ours] } else { [ours, theirs] };
            self.scans.borrow_mut().push(Scan { span, returned: Returned::Pair(older_and_newer) });
            cpu.count("comparisons of two labels");
        }
        is_after.map(drop)
    }

    /// Runs an observer's read, which may give up only if somebody stores or memory is refused.
    pub fn observe(
        &self,
        cpu: &Cpu,
        read: impl FnOnce() -> Result<Borrowed, Refused>,
    ) -> Result<Borrowed, Refused> {
        cpu.await_turn();
        let before = (self.stores.get(), cpu.growths.get());
        let found = read();
        if found.is_err() && before == (self.stores.get(), cpu.growths.get()) {
            fail("an observer gave up although no writer took a step".into());
        }
        cpu.count(if found.is_ok() { "observations" } else { "observations given up" });
        found
    }

    /// If no peer is reading in format 3: how often a flag has been raised, and our buffers.
    fn quiet(&self, cpu: &Cpu) -> Option<(u64, u32)> {
        let segment = &cpu.machine.segment;
        let mut peers = segment.layout.slots(segment.roster()).filter(|&slot| slot != cpu.slot());
        let is_idle =
            |slot| segment.layout.reading(slot).is_some_and(|flag| segment.peek(flag) == 0);
        let is_quiet = cpu.geometry().format == Format::Dense && peers.all(is_idle);
        is_quiet.then(|| (self.flags_raised.get(), buffers_used(cpu)))
    }

    /// A scan keeps pins only where data is too large to copy.
    fn check_flag(&self, cpu: &Cpu, entries: &[Entry]) {
        let segment = &cpu.machine.segment;
        let Some(flag) = segment.layout.reading(cpu.slot()) else { return };
        let is_lent = |entry: &Entry| matches!(entry.data, Data::Lent(_));
        let is_small = segment.layout.geometry.data_size <= Compact::COPIED;
        if is_small
            && (entries.iter().any(is_lent)
                || !self.is_observer[cpu.slot()].get() && segment.peek(flag) != 0)
        {
            fail(format!("a scan of small data leaves slot {} reading", cpu.slot()));
        }
    }

    /// The holder of the slot has just been killed.
    pub fn death(&self, cpu: &Cpu) {
        if self.taking_over[cpu.slot()].take() {
            cpu.machine.count("kills in a takeover");
        }
        self.ranks.forget(cpu.slot());
        self.check_ranks(&cpu.machine.segment, cpu.slot());
        let mut written = self.written.borrow_mut();
        if let Some(last) = written.get_mut(cpu.slot()).and_then(|all| all.last_mut()) {
            last.labeling.span.end = last.labeling.span.end.min(self.tick());
        }
    }

    pub fn on_store(&self, machine: &Machine, slot: usize, offset: usize) {
        let segment = &machine.segment;
        self.stores.update(|count| count + 1);
        if segment
            .layout
            .reading(slot)
            .is_some_and(|flag| flag.offset() == offset && segment.peek(flag) != 0)
        {
            machine.count("flags raised");
            self.flags_raised.update(|count| count + 1);
        }
        if offset == segment.layout.c(slot).offset() {
            self.publish(machine, slot);
            (0..segment.roster().members()).for_each(|owner| self.check_ranks(segment, owner));
        } else if ranks::has(&segment.layout, slot, offset) {
            self.check_ranks(segment, slot);
        }
    }

    fn check_ranks(&self, segment: &Segment, owner: usize) {
        let written = self.written.borrow();
        let current = written.iter().filter_map(|all| all.iter().rfind(|it| it.value.is_some()));
        let symbols = current.filter_map(|it| {
            let serial = *it.labeling.saw.as_ref()?.get(owner)?;
            Some((serial, written[owner][serial.checked_sub(1)? as usize].value?.symbol()))
        });
        self.ranks.check(segment, owner, symbols);
    }

    /// Translates a new label into serials for the oracle. A value stands for the last labeling
    /// that published it: were it recycled too early, scans would disagree.
    fn publish(&self, machine: &Machine, slot: usize) {
        let segment = &machine.segment;
        let (layout, Geometry { format, ticks, .. }) = (&segment.layout, segment.layout.geometry);
        let (head, mut written) = (head(segment, slot), self.written.borrow_mut());
        let (own, buffer) = (head.value(format), layout.buffer(slot, head.buffer(format)));
        let serial = |written: &[Written], value| match value {
            Value(0) => Some(0),
            _ => written.iter().rposition(|it| it.value == Some(value)).map(|i| i as u64 + 1),
        };
        if serial(&written[slot], own).is_some() {
            machine.count("values recycled");
        }
        if let Details::Compact(compact) = &layout.details {
            let is_late = |offset| offset > layout.area(layout.geometry.members - 1).end;
            if is_late(buffer.name.offset()) {
                machine.count("buffers in a later tier");
            }
            if is_late(compact.rank(slot, own.symbol()).offset()) {
                machine.count("ranks in a later tier");
            }
        }
        self.tombstones.update(|count| count + u64::from(!head.is_listed(format)));
        match written[slot].last_mut().filter(|last| last.labeling.span.end == u64::MAX) {
            Some(last) => last.value = Some(own),
            None => fail(format!("slot {slot} stored to `c` outside a labeling")),
        }

        let seen = |member: usize| {
            let word = segment.peek(buffer.label().nth(member));
            let value =
                if format == Format::Paper { Value(word.into()) } else { Value::first(word) };
            serial(&written[member], value)
        };
        let saw = (0..written.len()).map(seen).collect();
        let labeling = &mut written[slot].last_mut().expect("it has a value").labeling;
        labeling.saw = saw;
        // At W = 1 the order must be the paper's, whatever the sums are.
        if format != Format::Paper && ticks > 1 {
            labeling.sum = Some(segment.peek(buffer.sum()).into());
        }
    }

    pub fn history(&self) -> History {
        let labelings = self.written.take().into_iter().flatten().map(|it| it.labeling).collect();
        History { labelings, scans: self.scans.take() }
    }

    /// Finds the labeling that wrote an entry's data, and checks the rest of the entry by it.
    fn identify(&self, cpu: &Cpu, entry: Entry, borrowed: &mut Borrowed) -> Label {
        let Entry { member, name, data, time, is_withdrawn } = entry;
        let data = match data {
            Data::Copied(data) => {
                cpu.count("entries copied");
                data
            }
            Data::Lent(range) => {
                if range.end > cpu.mapped() {
                    fail(format!("a scan lends {range:?}, beyond its mapping"));
                }
                let data = cpu.machine.segment.bytes(range.clone());
                borrowed.push((range, data.clone()));
                data
            }
        };
        let written = self.written.borrow();
        let Some(source) = written[member].iter().rfind(|it| it.data == data) else {
            fail(format!("a scan has data that member {member} never wrote: {data:?}"));
        };
        if source.name != name {
            fail(format!("a scan has the data of {:?} under the name {name:?}", source.name));
        }
        if time != cpu.geometry().features.times.then(|| u64::from(data[0]) + 1) {
            fail(format!("a scan has a time that member {member} never wrote with that data"));
        }
        if is_withdrawn {
            cpu.count("latests answered by a tombstone");
        }
        if data.len() > Compact::COPIED {
            cpu.count("entries too large to copy");
        }
        source.labeling.label
    }

    fn tick(&self) -> u64 {
        self.clock.replace(self.clock.get() + 1)
    }

    /// An operation begins with its first access. Any earlier, and it would seem to overlap
    /// operations that it really follows.
    fn begin(&self, cpu: &Cpu, what: &str) -> Start {
        cpu.await_turn();
        let start = Start {
            instant: self.tick(),
            accesses: cpu.accesses.get(),
            growths: cpu.growths.get(),
            tombstones: self.tombstones.get(),
            is_unfinished: is_unfinished(&cpu.machine.segment, cpu.slot()),
        };
        cpu.trace(format_args!("begins a {what} at instant {}", start.instant));
        start
    }

    fn end(&self, cpu: &Cpu, start: Start, operation: Operation) -> Span {
        let (roster, made) = (cpu.machine.segment.roster(), cpu.accesses.get() - start.accesses);
        let geometry = cpu.geometry();
        // Format 3 sweeps the flags of all guest slots.
        let guests =
            if geometry.format == Format::Dense { geometry.guests } else { roster.guests() };
        let n = (roster.members() + guests).max(1) as u64;
        let mut attempts = 1 + cpu.growths.get() - start.growths;
        match operation {
            // One more for the tombstones that were there before, and one for each since.
            Operation::Latest if self.tombstones.get() > 0 => {
                attempts *= 1 + (2 * n).min(1 + self.tombstones.get() - start.tombstones);
            }
            Operation::Labeling | Operation::Renewal => attempts += u64::from(start.is_unfinished),
            _ => {}
        }
        if self.is_observer[cpu.slot()].get() {
            attempts *= OBSERVER_TRIES;
        }
        if made > attempts * operation.limit(geometry.format, n, copied_words(&geometry)) {
            fail(format!("{made} {} exceed the limit for n = {n}", operation.name()));
        }
        if attempts == 1 {
            cpu.machine.measure(operation.name(), made);
        }
        Span { begin: start.instant, end: self.tick() }
    }
}

#[derive(Clone, Copy)]
struct Start {
    instant: u64,
    accesses: u64,
    growths: u64,
    tombstones: u64,
    is_unfinished: bool,
}

/// The serial over and over. Where the buffers are large, it often ends near the most that a scan
/// copies.
fn data_of(cpu: &Cpu, label: Label) -> Vec<u8> {
    let most = cpu.machine.dice.pick(&[SMALL, cpu.geometry().data_size]);
    let len = most - cpu.draw(SMALL - 7);
    // Every byte differs from that of the serials before and after.
    let word = label.serial.wrapping_mul(0x0101_0101_0101_0101).to_ne_bytes();
    word.into_iter().cycle().take(len).collect()
}

pub fn head(segment: &Segment, slot: usize) -> Head {
    Head(segment.peek(segment.layout.c(slot)))
}

fn buffers_used(cpu: &Cpu) -> u32 {
    cpu.machine.segment.peek(cpu.machine.segment.layout.buffers_used(cpu.slot()))
}

fn is_unfinished(segment: &Segment, slot: usize) -> bool {
    let finished = segment.peek(segment.layout.labelings(slot));
    head(segment, slot).is_unfinished(segment.layout.geometry.format, finished)
}
