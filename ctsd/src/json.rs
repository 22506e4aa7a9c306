//! The JSON of `list`, `status` and `check`. Scripts rely on these fields: add, but never change.

use cts::{Problem, SlotStatus, Status};
use cts_command::{json_line, seconds};
use serde::Serialize;

use crate::survey::{self, Survey};

#[derive(Serialize)]
#[serde(untagged)]
enum Listed<'a> {
    Readable(Summary<'a>),
    Unreadable {
        name: &'a str,
        error: &'static str,
        message: String,
        mode: Option<String>,
        uid: Option<u32>,
        gid: Option<u32>,
    },
}

#[derive(Serialize)]
struct Summary<'a> {
    name: &'a str,
    kind: String,
    format: u32,
    slots: usize,
    slots_used: usize,
    guest_slots: usize,
    attached: usize,
    data_size: usize,
    ticks: u32,
    pool: usize,
    permits: Option<usize>,
    disabled: Option<&'a [usize]>,
    mode: String,
    uid: u32,
    gid: u32,
    size: u64,
    bytes_used: u64,
    memory: String,
    times: bool,
    notify: bool,
    evict: bool,
}

#[derive(Serialize)]
struct Detail<'a> {
    #[serde(flatten)]
    summary: Summary<'a>,
    members: Vec<Slot<'a>>,
    guests: Vec<Slot<'a>>,
}

#[derive(Serialize)]
struct Slot<'a> {
    slot: usize,
    member: Option<&'a str>,
    state: String,
    pid: u32,
    attaches: u64,
    deaths: u64,
    labelings: u64,
    scans: u64,
    pool_in_use: usize,
    interrupted: bool,
    age: Option<f64>,
}

#[derive(Serialize)]
struct Verdict<'a> {
    name: &'a str,
    ok: bool,
    problems: Vec<Finding<'a>>,
}

#[derive(Serialize)]
struct Finding<'a> {
    slot: Option<usize>,
    description: &'a str,
}

pub fn list(survey: &Survey) -> String {
    let listed = survey.iter().map(|(name, status)| match status {
        Ok(status) => Listed::Readable(summary(status)),
        Err(error) => {
            let access = survey::access(name);
            Listed::Unreadable {
                name,
                error: survey::obstacle(error),
                message: error.to_string(),
                mode: access.map(|it| format!("{:04o}", it.mode)),
                uid: access.map(|it| it.uid),
                gid: access.map(|it| it.gid),
            }
        }
    });
    json_line(&listed.collect::<Vec<_>>())
}

pub fn status(status: &Status) -> String {
    let [members, guests] =
        [&status.members, &status.guests].map(|slots| slots.iter().map(slot).collect());
    json_line(&Detail { summary: summary(status), members, guests })
}

pub fn check(name: &str, problems: &[Problem]) -> String {
    let findings = problems
        .iter()
        .map(|Problem { slot, description, .. }| Finding { slot: *slot, description });
    json_line(&Verdict { name, ok: problems.is_empty(), problems: findings.collect() })
}

fn summary(status: &Status) -> Summary<'_> {
    let info = &status.info;
    Summary {
        name: &info.name,
        kind: info.kind.to_string(),
        format: info.format,
        slots: info.slots,
        slots_used: status.members.len(),
        guest_slots: info.guest_slots,
        attached: survey::attached(status),
        data_size: info.data_size,
        ticks: info.ticks,
        pool: info.pool,
        permits: info.permits,
        disabled: info.permits.map(|_| &info.disabled[..]),
        mode: format!("{:04o}", info.mode),
        uid: info.uid,
        gid: info.gid,
        size: info.size,
        bytes_used: info.bytes_used,
        memory: info.memory.to_string(),
        times: info.times,
        notify: info.notify,
        evict: info.evict,
    }
}

fn slot(slot: &SlotStatus) -> Slot<'_> {
    Slot {
        slot: slot.slot,
        member: slot.name.as_deref(),
        state: slot.state.to_string(),
        pid: slot.pid,
        attaches: slot.attaches,
        deaths: slot.deaths,
        labelings: slot.labelings,
        scans: slot.scans,
        pool_in_use: slot.pool_in_use,
        interrupted: slot.interrupted,
        age: slot.age.map(seconds),
    }
}
