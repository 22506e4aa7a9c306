//! Performs operations, holds each to its limit, and writes down the history.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use cts_history::{History, Label, Labeling, Scan, Span};

use super::DATA_SIZE;
use crate::limits::Operation;
use crate::machine::{Machine, Segment};
use crate::protocol::layout::Geometry;
use crate::protocol::layout::{Head, Value};
use crate::{Cpu, Entry, Handle, TakeOver, fail};

/// Where each entry of a scan has its data, and what that data was.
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
}

impl Recorder {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            clock: Cell::new(0),
            written: RefCell::new((0..geometry.members).map(|_| Vec::new()).collect()),
            scans: RefCell::default(),
            taking_over: vec![Cell::new(false); geometry.slots()],
        }
    }

    pub fn take_over(&self, cpu: &Cpu, protocol: TakeOver, name: &str) -> Box<dyn Handle> {
        let (segment, slot) = (&cpu.machine.segment, cpu.slot());
        let finished = segment.peek(segment.layout.labelings().of(slot));
        let is_unfinished = head(segment, slot).is_unfinished(finished);
        let start = self.begin(cpu, "takeover");
        self.taking_over[slot].set(true);
        let handle = protocol(cpu, name);
        self.taking_over[slot].set(false);
        self.end(cpu, start, Operation::Takeover);
        if is_unfinished {
            cpu.machine.count("takeovers that finished a write");
        }
        handle
    }

    /// Labels under `name`, or without one, forgets.
    pub fn labeling(&self, cpu: &Cpu, handle: &mut dyn Handle, name: Option<&str>) {
        let (member, listed) = (cpu.slot(), name.is_some());
        let symbol = || head(&cpu.machine.segment, member).value().symbol();
        let (index, old_symbol) = (self.written.borrow()[member].len(), symbol());
        let label = Label { member, serial: index as u64 + 1 };
        let mut data = label.serial.to_ne_bytes().repeat(DATA_SIZE / 8);
        data.truncate(DATA_SIZE - cpu.draw(DATA_SIZE - 7));

        let start = self.begin(cpu, if listed { "labeling" } else { "forget" });
        let span = Span { begin: start.instant, end: u64::MAX };
        self.written.borrow_mut()[member].push(Written {
            labeling: Labeling { listed, killed: true, ..Labeling::new(label, span) },
            name: name.unwrap_or_default().into(),
            data: data.clone(),
            value: None,
        });
        handle.labeling(cpu, listed.then_some(&data));
        let kind = if symbol() == old_symbol { Operation::Labeling } else { Operation::Renewal };
        let span = self.end(cpu, start, kind);

        let labeling = &mut self.written.borrow_mut()[member][index].labeling;
        (labeling.span, labeling.killed) = (span, false);
        cpu.machine.count(if listed { "labelings" } else { "forgets" });
    }

    pub fn scan(&self, cpu: &Cpu, handle: &mut dyn Handle) -> Borrowed {
        let start = self.begin(cpu, "scan");
        let entries = handle.scan(cpu);
        let span = self.end(cpu, start, Operation::Scan);
        for (i, Entry { name, .. }) in entries.iter().enumerate() {
            if entries[..i].iter().any(|earlier| earlier.name == *name) {
                fail(format!("a scan lists {name:?} twice"));
            }
        }
        let (labels, borrowed) = entries.into_iter().map(|it| self.identify(cpu, it)).unzip();
        self.scans.borrow_mut().push(Scan::all(span, labels));
        cpu.machine.count("scans");
        borrowed
    }

    pub fn latest(&self, cpu: &Cpu, handle: &mut dyn Handle) -> Borrowed {
        let start = self.begin(cpu, "latest");
        let entry = handle.latest(cpu);
        let span = self.end(cpu, start, Operation::Latest);
        let (label, borrowed) = entry.map(|entry| self.identify(cpu, entry)).unzip();
        self.scans.borrow_mut().push(Scan::latest(span, label));
        cpu.machine.count("latests");
        borrowed.into_iter().collect()
    }

    /// The holder of the slot has just been killed.
    pub fn death(&self, cpu: &Cpu) {
        if self.taking_over[cpu.slot()].take() {
            cpu.machine.count("kills in a takeover");
        }
        let mut written = self.written.borrow_mut();
        if let Some(last) = written.get_mut(cpu.slot()).and_then(|all| all.last_mut()) {
            last.labeling.span.end = last.labeling.span.end.min(self.tick());
        }
    }

    /// At a store to `c`, translates the label into serials for the oracle. A value stands for
    /// the last labeling that published it: were it recycled too early, scans would disagree.
    pub fn on_store(&self, machine: &Machine, slot: usize, offset: usize) {
        let segment = &machine.segment;
        if offset != segment.layout.c().of(slot).offset() {
            return;
        }
        let (head, mut written) = (head(segment, slot), self.written.borrow_mut());
        let label = segment.layout.buffer(slot, head.buffer()).label;
        let serial = |member: usize, value| match value {
            Value(0) => Some(0),
            _ => written[member].iter().rposition(|it| it.value == Some(value)).map(|i| i + 1),
        };
        if serial(slot, head.value()).is_some() {
            machine.count("values recycled");
        }
        let seen = |member| match member == slot {
            true => Some(0),
            false => serial(member, Value(segment.peek(label.nth(member)))).map(|it| it as u64),
        };
        let saw = (0..written.len()).map(seen).collect();
        let last = written[slot].last_mut().expect("only a labeling stores to `c`");
        (last.labeling.saw, last.value) = (saw, Some(head.value()));
    }

    pub fn history(&self) -> History {
        let labelings = self.written.take().into_iter().flatten().map(|it| it.labeling).collect();
        History { labelings, scans: self.scans.take() }
    }

    /// Finds the labeling that wrote an entry's data, and checks the rest of the entry by it.
    fn identify(&self, cpu: &Cpu, entry: Entry) -> (Label, (Range<usize>, Vec<u8>)) {
        let Entry { member, name, data: range } = entry;
        let (written, data) = (self.written.borrow(), cpu.machine.segment.bytes(range.clone()));
        let Some(source) = written[member].iter().rfind(|it| it.data == data) else {
            fail(format!("a scan has data that member {member} never wrote: {data:?}"));
        };
        if source.name != name {
            fail(format!("a scan has the data of {:?} under the name {name:?}", source.name));
        }
        (source.labeling.label, (range, data))
    }

    fn tick(&self) -> u64 {
        self.clock.replace(self.clock.get() + 1)
    }

    /// An operation begins with its first access. Any earlier, and it would seem to overlap
    /// operations that it really follows.
    fn begin(&self, cpu: &Cpu, what: &str) -> Start {
        cpu.await_turn();
        let start = Start { instant: self.tick(), accesses: cpu.accesses.get() };
        cpu.trace(format_args!("begins a {what} at instant {}", start.instant));
        start
    }

    fn end(&self, cpu: &Cpu, start: Start, operation: Operation) -> Span {
        let (roster, made) = (cpu.machine.segment.roster(), cpu.accesses.get() - start.accesses);
        let n = (roster.members() + roster.guests()) as u64;
        if made > operation.limit(n) {
            fail(format!("{made} {} exceed the limit for n = {n}", operation.name()));
        }
        cpu.machine.measure(operation.name(), made);
        Span { begin: start.instant, end: self.tick() }
    }
}

#[derive(Clone, Copy)]
struct Start {
    instant: u64,
    accesses: u64,
}

fn head(segment: &Segment, slot: usize) -> Head {
    Head(segment.peek(segment.layout.c().of(slot)))
}
