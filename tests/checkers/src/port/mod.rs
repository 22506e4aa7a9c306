//! Ports the `protocol` module next to this one to the simulated machine.

pub mod lock;

use std::num::NonZeroU64;
use std::ops::Range;
use std::sync::atomic::Ordering;

use cts_checkers::limits::OBSERVER_TRIES;
use cts_checkers::{Cpu, Data, Entry, Handle, OBSERVER, Refused, fail};

use crate::protocol::Fault;
use crate::protocol::applications::agreement;
use crate::protocol::layout::{Features, Format, Geometry, Layout, Name};
use crate::protocol::memory::{Address, Growable, Memory, Word};
use crate::protocol::timestamps::{self, Kept, Process};

/// A view keeps the length that the mapping had when it was made.
#[derive(Clone, Copy)]
struct View<'a> {
    cpu: &'a Cpu<'a>,
    len: usize,
}

impl View<'_> {
    #[inline]
    fn check(self, offset: usize, len: usize) -> usize {
        if offset + len > self.len {
            fail(format!("slot {} touched offset {offset}, beyond its mapping", self.cpu.slot()));
        }
        offset
    }
}

impl Memory for View<'_> {
    fn load<W: Word>(self, register: Address<W>) -> W {
        W::truncate(self.cpu.read(self.check(register.offset(), size_of::<W>()), size_of::<W>()))
    }

    fn store<W: Word>(self, register: Address<W>, value: W, ordering: Ordering) {
        let offset = self.check(register.offset(), size_of::<W>());
        self.cpu.write(offset, size_of::<W>(), value.into(), ordering);
    }

    fn fence(self, ordering: Ordering) {
        self.cpu.barrier(ordering);
    }

    fn load_bytes(self, offset: usize, bytes: &mut [u8]) {
        self.cpu.read_data(self.check(offset, bytes.len()), bytes);
    }

    fn store_bytes(self, offset: usize, bytes: &[u8]) {
        self.cpu.write_data(self.check(offset, bytes.len()), bytes);
    }
}

impl<'a> Growable for &'a Cpu<'a> {
    fn memory(self) -> impl Memory {
        View { cpu: self, len: self.mapped() }
    }

    fn map(self, end: usize) -> Result<usize, Fault> {
        self.map_up_to(end).map_err(|Refused| Fault::NoSpace(end))
    }

    fn reserve(self, bytes: Range<usize>) -> Result<(), Fault> {
        self.allocate(bytes.clone()).map_err(|Refused| Fault::NoSpace(bytes.len()))
    }

    fn read_unpinned(self, offset: usize, bytes: &mut [u8]) -> Result<(), Fault> {
        self.memory().load_bytes(offset, bytes);
        Ok(())
    }
}

struct Port {
    process: Box<Process>,
    /// The last scan. The C ABI rewrites only those that the next one says have changed.
    entries: Vec<Entry>,
}

pub fn take_over(cpu: &Cpu, name: &str) -> Result<Box<dyn Handle>, Refused> {
    // Each copy of the protocol has types of its own.
    let shipped = cpu.geometry();
    let layout = Layout::new(Geometry {
        format: Format::numbered(shipped.format as u32).expect("it is a copy"),
        on_demand: shipped.on_demand,
        members: shipped.members,
        guests: shipped.guests,
        data_size: shipped.data_size,
        ticks: shipped.ticks,
        permits: shipped.permits,
        page_size: shipped.page_size,
        features: Features { times: shipped.features.times, ..Features::default() },
    });
    if name == OBSERVER {
        cpu.observe();
        let process = refusable(Process::observe(cpu, &layout, OBSERVER_TRIES as usize))?;
        return Ok(Box::new(Port { process, entries: Vec::new() }));
    }
    let name = Name::new(name.as_bytes()).expect("scenarios use valid names");
    lock::claim(cpu, &layout.geometry);
    cpu.attach();
    let process = refusable(Process::take_over(cpu, &layout, cpu.slot(), name))?;
    Ok(Box::new(Port { process, entries: Vec::new() }))
}

fn sound<T>(result: Result<T, Fault>) -> T {
    result.unwrap_or_else(|fault| fail(format!("an operation gave up: {fault:?}")))
}

fn refusable<T>(result: Result<T, Fault>) -> Result<T, Refused> {
    if let Err(Fault::NoSpace(_)) = result { Err(Refused) } else { Ok(sound(result)) }
}

impl Port {
    fn read<T>(
        &mut self,
        read: impl FnOnce(&mut Process) -> Result<T, Fault>,
    ) -> Result<T, Refused> {
        match read(&mut self.process) {
            Err(Fault::Raced) if self.process.place.is_observer() => Err(Refused),
            found => refusable(found),
        }
    }

    fn entry(&self, member: usize) -> Entry {
        Entry {
            member,
            name: self.process.name(member).as_str().into(),
            data: match self.process.data(member) {
                timestamps::Data::Copied(bytes) => Data::Copied(bytes.into()),
                timestamps::Data::Lent { offset, len } => Data::Lent(offset..offset + len),
            },
            time: self.process.time(member),
            is_withdrawn: !self.process.ranking().contains(&(member as u16)),
        }
    }
}

impl Handle for Port {
    fn labeling(&mut self, cpu: &Cpu, data: &[u8]) -> Result<(), Refused> {
        // The first byte of the data tells a label's time.
        if let Some(&first) = data.first().filter(|_| cpu.geometry().features.times) {
            self.process.set_time(NonZeroU64::MIN.saturating_add(first.into()));
        }
        refusable(self.process.labeling(cpu, data))
    }

    fn forget(&mut self, cpu: &Cpu) -> Result<(), Refused> {
        refusable(self.process.forget(cpu))
    }

    fn scan(&mut self, cpu: &Cpu) -> Result<Vec<Entry>, Refused> {
        self.read(|process| process.scan(cpu))?;
        let Kept { but, count: unchanged } = self.process.drop_namesakes();
        if let Some(position) = but {
            self.entries.remove(position);
            cpu.count("entries taken out of the middle");
        }
        let entries: Vec<_> =
            self.process.ranking().iter().map(|&it| self.entry(it.into())).collect();
        let place = |entry: &Entry| match &entry.data {
            Data::Copied(bytes) => (entry.member, 0..bytes.len()),
            Data::Lent(range) => (entry.member, range.clone()),
        };
        if !self.entries[..unchanged].iter().map(place).eq(entries[..unchanged].iter().map(place)) {
            fail("a scan leaves a stale entry for C".into());
        }
        self.entries = entries;
        Ok(self.entries.clone())
    }

    fn latest(&mut self, cpu: &Cpu) -> Result<Option<Entry>, Refused> {
        Ok(self.read(|process| process.latest(cpu))?.map(|member| self.entry(member)))
    }

    fn is_after(&mut self, cpu: &Cpu, member: usize) -> Result<bool, Refused> {
        self.read(|process| process.is_after(cpu, member))
    }

    fn propose(&mut self, cpu: &Cpu, value: &[u8]) -> Vec<u8> {
        sound(agreement::propose(&mut self.process, cpu, value, |n| cpu.draw(n)))
    }

    fn decision(&mut self, cpu: &Cpu) -> Option<Vec<u8>> {
        sound(agreement::decision(&mut self.process, cpu))
    }
}
