//! The calls that go by a segment's name.

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::arguments::{self, natural};
use crate::error::{Error, Result};
use crate::wait::aside;

/// The fields of a dataclass, which `cts/_records.py` then makes.
macro_rules! fields {
    ($py:expr, { $($field:ident: $value:expr),* $(,)? }) => {{
        let fields = pyo3::types::PyDict::new($py);
        $(fields.set_item(stringify!($field), $value)?;)*
        Ok(fields)
    }};
}
pub(crate) use fields;

/// Create a segment for members to label in, and return whether this call made it.
///
/// `slots` is the most members that it can have, and `data_size` the most bytes in one label.
/// `mode` and `group` say who may use it. `memory` is "reserved" or "on-demand". An older `format`
/// is for hosts whose programs know no other. What is left out has the default of `ctsd init`.
///
/// With `times`, each entry has an age. With `notify`, a label wakes the watchers. With `evict`, a
/// new name on a full board takes the slot of the dead or detached member with the oldest label.
///
/// An existing segment raises `AlreadyExists`, unless `exist_ok` is set and it has the settings
/// that were given.
#[pyfunction]
#[pyo3(signature = (
    name, *, slots=None, data_size=None, mode=None, group=None, memory=None, ticks=None,
    format=None, times=None, notify=None, evict=None, exist_ok=false
))]
#[expect(clippy::too_many_arguments, reason = "they are keywords")]
pub fn create(
    py: Python<'_>,
    name: String,
    slots: Option<&Bound<'_, PyAny>>,
    data_size: Option<&Bound<'_, PyAny>>,
    mode: Option<&Bound<'_, PyAny>>,
    group: Option<&Bound<'_, PyAny>>,
    memory: Option<&str>,
    ticks: Option<&Bound<'_, PyAny>>,
    format: Option<&Bound<'_, PyAny>>,
    times: Option<bool>,
    notify: Option<bool>,
    evict: Option<bool>,
    exist_ok: bool,
) -> Result<bool> {
    let mut config = cts::Config::new();
    if let Some(slots) = slots {
        config = config.slots(natural("slots", slots)?);
    }
    if let Some(bytes) = data_size {
        config = config.data_size(natural("data_size", bytes)?);
    }
    if let Some(mode) = mode {
        config = config.mode(natural("mode", mode)?);
    }
    if let Some(group) = group {
        config = config.group(arguments::group(group)?);
    }
    if let Some(ticks) = ticks {
        config = config.ticks(natural("ticks", ticks)?);
    }
    if let Some(format) = format {
        config = config.format(natural("format", format)?);
    }
    let config = times.into_iter().fold(config, cts::Config::times);
    let config = notify.into_iter().fold(config, cts::Config::notify);
    let config = evict.into_iter().fold(config, cts::Config::evict);
    let config = match memory {
        None => config,
        Some("reserved") => config.memory(cts::Memory::Reserved),
        Some("on-demand") => config.memory(cts::Memory::OnDemand),
        Some(other) => {
            let message = format!("`memory` is {other:?}; give 'reserved' or 'on-demand'");
            return Err(Error::invalid(message));
        }
    };
    aside(py, move || {
        if exist_ok { config.create_if_missing(&name) } else { config.create(&name).map(|()| true) }
    })
}

/// Remove a segment, a lock or a decision.
///
/// It raises `Busy` while a handle is open on it, as that of an idle `Lock` is until `close`. With
/// `force` it removes it all the same, and those handles raise `Destroyed`.
#[pyfunction]
#[pyo3(signature = (name, *, force=false))]
pub fn destroy(py: Python<'_>, name: String, force: bool) -> Result<()> {
    aside(py, move || if force { cts::force_destroy(&name) } else { cts::destroy(&name) })
}

/// Remove the locks that nobody has open, and return their names.
///
/// It spares those with disabled permits and those that the caller may not remove. With `dry_run`
/// it only lists them.
#[pyfunction]
#[pyo3(signature = (*, dry_run=false))]
pub fn prune(py: Python<'_>, dry_run: bool) -> Result<Vec<String>> {
    let mut pruned = Vec::new();
    for lock in aside(py, cts::prunable)? {
        let name = lock.clone();
        if dry_run || aside(py, move || cts::prune(&name))? {
            pruned.push(lock);
        }
    }
    Ok(pruned)
}

/// Remove a member that is not attached: scans no longer list it, and its slot is free.
#[pyfunction]
pub fn forget(py: Python<'_>, segment: String, member: String) -> Result<()> {
    aside(py, move || cts::forget(&segment, &member))
}

/// Propose `value` for the decision `name`, and return the one value that every proposer gets.
///
/// The decision is created if it is missing, and stands until it is destroyed.
#[pyfunction]
pub fn propose<'py>(name: String, value: &Bound<'py, PyAny>) -> Result<Bound<'py, PyBytes>> {
    let (py, value) = (value.py(), arguments::bytes(value)?.as_bytes().to_vec());
    Ok(PyBytes::new(py, &aside(py, move || cts::propose(&name, &value))?))
}

/// Return the value of the decision `name` without proposing one, or None if it is still open.
///
/// It raises `NotFound` if nobody has proposed.
#[pyfunction]
pub fn decision(py: Python<'_>, name: String) -> Result<Option<Bound<'_, PyBytes>>> {
    Ok(aside(py, move || cts::decision(&name))?.map(|value| PyBytes::new(py, &value)))
}

/// Return the names of the segments, locks and decisions on this host, sorted.
#[pyfunction]
pub fn segments() -> Result<Vec<String>> {
    Ok(cts::list()?)
}

/// The fields of `cts.Info`.
#[pyfunction]
pub fn info<'py>(py: Python<'py>, name: &str) -> Result<Bound<'py, PyDict>> {
    info_fields(py, cts::info(name)?)
}

/// The fields of `cts.Status`.
#[pyfunction]
pub fn status<'py>(py: Python<'py>, name: &str) -> Result<Bound<'py, PyDict>> {
    let status = py.detach(|| cts::status(name))?;
    let records = |slots: Vec<_>| -> Result<Vec<_>> {
        slots.into_iter().map(|slot| slot_fields(py, slot)).collect()
    };
    fields!(py, {
        info: info_fields(py, status.info)?,
        members: records(status.members)?,
        guests: records(status.guests)?,
    })
}

/// Validate a segment, even while it is in use, and return a line for each thing that is wrong.
#[pyfunction]
pub fn check(py: Python<'_>, name: String) -> Result<Vec<String>> {
    Ok(aside(py, move || cts::check(&name))?.iter().map(ToString::to_string).collect())
}

/// Finish the writes that dead members left interrupted, and return their slots.
///
/// Nothing depends on it, since nobody waits for such a write.
#[pyfunction]
pub fn repair(py: Python<'_>, name: String) -> Result<Vec<usize>> {
    aside(py, move || cts::repair(&name))
}

fn info_fields(py: Python<'_>, info: cts::Info) -> Result<Bound<'_, PyDict>> {
    fields!(py, {
        name: info.name,
        kind: info.kind.to_string(),
        format: info.format,
        slots: info.slots,
        guest_slots: info.guest_slots,
        data_size: info.data_size,
        memory: info.memory.to_string(),
        ticks: info.ticks,
        times: info.times,
        notify: info.notify,
        evict: info.evict,
        permits: info.permits,
        mode: info.mode,
        uid: info.uid,
        gid: info.gid,
        size: info.size,
        bytes_used: info.bytes_used,
    })
}

fn slot_fields(py: Python<'_>, slot: cts::SlotStatus) -> Result<Bound<'_, PyDict>> {
    fields!(py, {
        slot: slot.slot,
        name: slot.name,
        state: slot.state.to_string(),
        pid: slot.pid,
        attaches: slot.attaches,
        deaths: slot.deaths,
        labelings: slot.labelings,
        scans: slot.scans,
        interrupted: slot.interrupted,
    })
}
