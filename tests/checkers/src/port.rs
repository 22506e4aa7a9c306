//! Ports the `protocol` module next to this one to the simulated machine.

use std::sync::atomic::Ordering;
use std::time::Duration;

use cts_checkers::{Cpu, Ending, Entry, Handle, Permit, Progress, fail};

use super::protocol::Fault;
use super::protocol::applications::agreement;
use super::protocol::applications::lock::{self, Host, Lobby, Queue, Refusal};
use super::protocol::layout::Name;
use super::protocol::layout::{Format, Geometry, Layout};
use super::protocol::memory::{Address, Memory, Word};
use super::protocol::timestamps::Process;

impl Memory for &Cpu<'_> {
    fn load<W: Word>(self, register: Address<W>) -> W {
        W::truncate(self.read(register.offset(), size_of::<W>()))
    }

    fn store<W: Word>(self, register: Address<W>, value: W, ordering: Ordering) {
        self.write(register.offset(), size_of::<W>(), value.into(), ordering);
    }

    fn fence(self, ordering: Ordering) {
        self.barrier(ordering);
    }

    fn load_bytes(self, offset: usize, bytes: &mut [u8]) {
        self.read_data(offset, bytes);
    }

    fn store_bytes(self, offset: usize, bytes: &[u8]) {
        self.write_data(offset, bytes);
    }
}

impl Host for &Cpu<'_> {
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
    process: Process,
    queue: Option<Queue>,
    /// The last scan. As behind the C ABI, only what a scan says has changed is rewritten.
    entries: Vec<Entry>,
}

pub fn take_over(cpu: &Cpu, name: &str) -> Box<dyn Handle> {
    let cts_checkers::protocol::layout::Geometry {
        format,
        members,
        guests,
        data_size,
        ticks,
        permits,
        page_size,
    } = cpu.geometry();
    let format = if format as u32 == 1 { Format::Paper } else { Format::Compact };
    let layout =
        Layout::new(Geometry { format, members, guests, data_size, ticks, permits, page_size });
    let name = Name::new(name.as_bytes()).expect("scenarios use valid names");
    let mut process = sound(Process::take_over(cpu, layout, cpu.slot(), name));
    let queue = (permits > 0).then(|| sound(Queue::take_over(&mut process, cpu)));
    Box::new(Port { process, queue, entries: Vec::new() })
}

fn sound<T>(result: Result<T, Fault>) -> T {
    result.unwrap_or_else(|fault| fail(format!("an operation gave up: {fault:?}")))
}

impl Port {
    fn entry(&self, member: usize) -> Entry {
        let record = self.process.record(member);
        let data = record.data..record.data + record.len;
        Entry { member, name: record.name.as_str().into(), data }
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
            Err(Refusal::Fault(fault)) => sound(Err(fault)),
        }
    }
}

impl Handle for Port {
    fn labeling(&mut self, cpu: &Cpu, data: Option<&[u8]>) {
        sound(self.process.labeling(cpu, data));
    }

    fn scan(&mut self, cpu: &Cpu) -> Vec<Entry> {
        let unchanged = sound(self.process.scan_named(cpu));
        let news = self.process.ranking()[unchanged..].iter().map(|&it| self.entry(it.into()));
        self.entries = self.entries[..unchanged].iter().cloned().chain(news).collect();
        self.entries.clone()
    }

    fn latest(&mut self, cpu: &Cpu) -> Option<Entry> {
        sound(self.process.latest(cpu)).map(|member| self.entry(member))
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
        sound(queue.leave(process, cpu, ending));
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
