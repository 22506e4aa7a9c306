//! Ports the `protocol` module next to this one to the simulated machine.

use std::ops::Range;
use std::sync::atomic::Ordering;
use std::time::Duration;

use cts_checkers::{Cpu, Data, Ending, Entry, Handle, Permit, Progress, Refused, fail};

use super::protocol::Fault;
use super::protocol::applications::agreement;
use super::protocol::applications::lock::{self, Host, Lobby, Queue, Refusal};
use super::protocol::layout::{Format, Geometry, Layout, Name};
use super::protocol::memory::{Address, Growable, Memory, Word};
use super::protocol::timestamps::{self, Process};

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
}

impl<'a> Memory for &'a Cpu<'a> {
    fn load<W: Word>(self, register: Address<W>) -> W {
        self.memory().load(register)
    }

    fn store<W: Word>(self, register: Address<W>, value: W, ordering: Ordering) {
        self.memory().store(register, value, ordering);
    }

    fn fence(self, ordering: Ordering) {
        self.memory().fence(ordering);
    }

    fn load_bytes(self, offset: usize, bytes: &mut [u8]) {
        self.memory().load_bytes(offset, bytes);
    }

    fn store_bytes(self, offset: usize, bytes: &[u8]) {
        self.memory().store_bytes(offset, bytes);
    }
}

impl<'a> Host for &'a Cpu<'a> {
    fn compare_exchange(self, register: Address<u64>, old: u64, new: u64) -> bool {
        self.swap_if(register.offset(), old, new)
    }

    fn linger<T>(self, _: bool, mut look: impl FnMut() -> Option<T>) -> Option<T> {
        let found = (0..self.draw(5)).find_map(|_| {
            self.pause();
            look()
        });
        found.inspect(|_| self.count("lingerings that paid off"))
    }

    fn sleep(self, bell: Address<u32>, state: u32, timeout: Duration) -> bool {
        self.futex_wait(bell.offset(), state, timeout)
    }

    fn wake(self, bell: Address<u32>) {
        self.futex_wake(bell.offset());
    }

    fn is_alive(self, slot: usize) -> bool {
        self.probe(slot)
    }

    fn is_cancelled(self) -> bool {
        self.cancelled()
    }

    fn now(self) -> Duration {
        self.time()
    }

    fn date(self) -> u64 {
        self.time().as_nanos() as u64
    }
}

struct Port {
    process: Box<Process>,
    queue: Option<Queue>,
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
    });
    let name = Name::new(name.as_bytes()).expect("scenarios use valid names");
    cpu.attach();
    let mut process = refusable(Process::take_over(cpu, &layout, cpu.slot(), name))?;
    let queue = (shipped.permits > 0).then(|| refusable(Queue::take_over(&mut process, cpu)));
    Ok(Box::new(Port { process, queue: queue.transpose()?, entries: Vec::new() }))
}

fn sound<T>(result: Result<T, Fault>) -> T {
    result.unwrap_or_else(|fault| fail(format!("an operation gave up: {fault:?}")))
}

fn refusable<T>(result: Result<T, Fault>) -> Result<T, Refused> {
    if let Err(Fault::NoSpace(_)) = result { Err(Refused) } else { Ok(sound(result)) }
}

impl Port {
    fn entry(&self, member: usize) -> Entry {
        Entry {
            member,
            name: self.process.name(member).as_str().into(),
            data: match self.process.data(member) {
                timestamps::Data::Copied(bytes) => Data::Copied(bytes.into()),
                timestamps::Data::Lent { offset, len } => Data::Lent(offset..offset + len),
            },
            is_withdrawn: !self.process.ranking().contains(&(member as u16)),
        }
    }

    fn lock(&mut self) -> (&mut Queue, &mut Process) {
        (self.queue.as_mut().expect("the segment is a lock"), &mut self.process)
    }

    fn advance(
        &mut self,
        step: impl FnOnce(&mut Queue, &mut Process) -> Result<bool, Refusal>,
    ) -> Progress {
        let (queue, process) = self.lock();
        match step(queue, process) {
            Ok(true) => {
                let hand = queue.hand();
                let permit =
                    |&number| Permit { number, holder_died: hand.inherited.contains(&number) };
                Progress::Holds(hand.permits.iter().map(permit).collect())
            }
            Ok(false) => Progress::Waiting,
            Err(Refusal::Cancelled) => Progress::Cancelled,
            Err(Refusal::NeverFits { .. }) => Progress::NeverFits,
            Err(Refusal::Stale) => Progress::Stale,
            Err(Refusal::Fault(Fault::NoSpace(_))) => Progress::Refused,
            Err(Refusal::Fault(fault)) => sound(Err(fault)),
        }
    }
}

impl Handle for Port {
    fn labeling(&mut self, cpu: &Cpu, data: &[u8]) -> Result<(), Refused> {
        refusable(self.process.labeling(cpu, data))
    }

    fn forget(&mut self, cpu: &Cpu) -> Result<(), Refused> {
        refusable(self.process.forget(cpu))
    }

    fn scan(&mut self, cpu: &Cpu) -> Result<Vec<Entry>, Refused> {
        let unchanged = refusable(self.process.scan_named(cpu))?;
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
        Ok(refusable(self.process.latest(cpu))?.map(|member| self.entry(member)))
    }

    fn arrive(&mut self, cpu: &Cpu, demand: usize) -> Progress {
        self.advance(|queue, process| queue.arrive(process, cpu, (demand, cpu.date()), b"note"))
    }

    fn wait(&mut self, cpu: &Cpu, period: Duration) -> Progress {
        self.advance(|queue, process| queue.wait(process, cpu, period))
    }

    fn last_try(&mut self, cpu: &Cpu) -> Progress {
        self.advance(|queue, process| queue.last_try(process, cpu))
    }

    fn leave(&mut self, cpu: &Cpu, ending: Ending) {
        let (queue, process) = self.lock();
        let ending = match ending {
            Ending::Release => lock::Ending::Release,
            Ending::Abandon => lock::Ending::Abandon,
            Ending::HandBack => lock::Ending::HandBack,
        };
        // The request has ended even if its last ring is refused.
        let _ = refusable(queue.leave(process, cpu, ending));
    }

    fn resize(&mut self, cpu: &Cpu, permits: usize) {
        sound(Lobby { host: cpu, layout: &self.process.place.layout }.resize(permits));
    }

    fn close_era(&mut self, cpu: &Cpu) -> bool {
        Lobby { host: cpu, layout: &self.process.place.layout }.close_era()
    }

    fn propose(&mut self, cpu: &Cpu, value: &[u8]) -> Vec<u8> {
        sound(agreement::propose(&mut self.process, cpu, value, |n| cpu.draw(n)))
    }

    fn decision(&mut self, cpu: &Cpu) -> Option<Vec<u8>> {
        sound(agreement::decision(&mut self.process, cpu))
    }
}
