//! Performs operations, holds each to its limit, and writes down the history.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use cts_history::{History, Label, Labeling, Scan, Span};

use super::SMALL;
use super::ranks::{self, Ranks};
use crate::limits::{Operation, copied_words};
use crate::machine::{Machine, Segment};
use crate::protocol::clock::Clock;
use crate::protocol::clock::compact::Compact;
use crate::protocol::layout::{Details, Format, Geometry, Head, Value};
use crate::{Cpu, Data, Entry, Handle, Refused, TakeOver, fail};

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
    /// How many tombstones have been published.
    tombstones: Cell<u64>,
    ranks: Ranks,
}

impl Recorder {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            clock: Cell::new(0),
            written: RefCell::new((0..geometry.members).map(|_| Vec::new()).collect()),
            scans: RefCell::default(),
            taking_over: vec![Cell::new(false); geometry.slots()],
            tombstones: Cell::new(0),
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
        let outcome = if listed { handle.labeling(cpu, &data) } else { handle.forget(cpu) };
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
        let Entry { member, name, data, is_withdrawn } = entry;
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
        let n = (roster.members() + roster.guests()) as u64;
        let mut attempts = 1 + cpu.growths.get() - start.growths;
        match operation {
            // One more for the tombstones that were there before, and one for each since.
            Operation::Latest if self.tombstones.get() > 0 => {
                attempts *= 1 + (2 * n).min(1 + self.tombstones.get() - start.tombstones);
            }
            Operation::Labeling | Operation::Renewal => attempts += u64::from(start.is_unfinished),
            _ => {}
        }
        let geometry = cpu.geometry();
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

fn is_unfinished(segment: &Segment, slot: usize) -> bool {
    let finished = segment.peek(segment.layout.labelings(slot));
    head(segment, slot).is_unfinished(segment.layout.geometry.format, finished)
}
