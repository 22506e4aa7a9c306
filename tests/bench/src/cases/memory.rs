//! What locks and large segments take of `/dev/shm`, and of the processes that use them.

use std::os::unix::fs::MetadataExt;
use std::process::{Child, Stdio};

use nix::unistd::Pid;

use crate::harness::wait_until;
use crate::report::figure::BYTES;
use crate::report::table::{Table, counted};
use crate::sys::{libcts, proc};
use crate::systems::cts::{Cts, Scratch, output, product};
use crate::systems::{Member, System};

pub fn survey() -> Table {
    let mut table = Table::new("Memory");
    let mut record = |row: &str, bytes| table.record(row, "size", BYTES, bytes);

    let lock = Scratch::new();
    output(product("cts-cli", &["lock", &lock.name, "true"]));
    record("The length of a lock's file", lock.metadata().len() as f64);
    record("Its mappings in a process", mappings(&lock));

    let mut jobs = Jobs::behind_a_holder(&lock);
    for waiters in [1, 120, 1000] {
        jobs.grow_to(waiters);
        let noun = if waiters == 1 { "waiter" } else { "waiters" };
        record(&format!("A lock with {}", counted(waiters, noun)), lock.memory());
    }
    record("All page tables of one of those waiters", jobs.largest_page_tables());
    jobs.drain();
    record("That lock once its queue has drained", lock.memory());

    let reserved = Cts(Scratch::create(|name| libcts::create(name, 120, 0)));
    record("120 members, reserved, at the default data size", board(reserved, 120));
    table
}

fn mappings(lock: &Scratch) -> f64 {
    let mut bytes = 0;
    libcts::Lock::open(&lock.name).with(|| bytes = proc::mapped_bytes(lock.metadata().ino()));
    bytes as f64
}

/// The memory of a segment whose members have labelled again and again, while a guest read.
fn board(segment: Cts, size: usize) -> f64 {
    let mut members: Vec<_> = (0..size).map(|index| segment.member(index)).collect();
    let mut reader = segment.guest();
    for _ in 0..20 {
        members.iter_mut().for_each(Member::publish);
        reader.read_all();
    }
    segment.0.memory()
}

/// Runs of `cts-cli lock`. The holder's command ends when its input does, so all of them end even
/// if the benchmark does not get as far as `drain`.
struct Jobs<'a> {
    lock: &'a Scratch,
    holder: Child,
    waiters: Vec<Child>,
}

impl<'a> Jobs<'a> {
    fn behind_a_holder(lock: &'a Scratch) -> Self {
        let holder = product("cts-cli", &["lock", &lock.name, "cat"]).stdin(Stdio::piped()).spawn();
        let jobs = Self { lock, holder: holder.expect("cts-cli"), waiters: Vec::new() };
        wait_until(|| jobs.listed() == 1);
        jobs
    }

    fn grow_to(&mut self, waiters: usize) {
        while self.waiters.len() < waiters {
            let mut job = product("cts-cli", &["lock", &self.lock.name, "true"]);
            // On a terminal, each would show its place in the queue.
            let waiter = job.stderr(Stdio::null()).spawn().expect("cts-cli");
            wait_until(|| proc::is_asleep(pid(&waiter)));
            self.waiters.push(waiter);
        }
        wait_until(|| self.listed() == 1 + waiters);
    }

    /// How many requests have a place in the queue.
    fn listed(&self) -> usize {
        output(product("cts-cli", &["queue", "--json", &self.lock.name])).matches("\"pid\"").count()
    }

    fn largest_page_tables(&self) -> f64 {
        let sizes = self.waiters.iter().map(|waiter| proc::page_table_bytes(pid(waiter)));
        sizes.max().expect("a waiter") as f64
    }

    fn drain(self) {
        // Waiting for the holder closes its input.
        for mut job in [self.holder].into_iter().chain(self.waiters) {
            assert!(job.wait().is_ok_and(|status| status.success()), "a job failed");
        }
    }
}

fn pid(child: &Child) -> Pid {
    Pid::from_raw(child.id() as i32)
}
