//! The calls that go by a lock's name.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::time::SystemTime;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::arguments::{self, natural};
use crate::error::Result;
use crate::segments::fields;
use crate::wait::aside;

/// Creates the lock if it is missing, and otherwise checks it against the settings given.
#[pyfunction]
pub fn ensure_lock(
    py: Python<'_>,
    name: String,
    permits: Option<&Bound<'_, PyAny>>,
    mode: Option<&Bound<'_, PyAny>>,
    group: Option<&Bound<'_, PyAny>>,
    format: Option<&Bound<'_, PyAny>>,
    create: bool,
) -> Result<()> {
    let mut config = cts::LockConfig::new();
    if let Some(permits) = permits {
        config = config.permits(natural("permits", permits)?);
    }
    if let Some(mode) = mode {
        config = config.mode(natural("mode", mode)?);
    }
    if let Some(group) = group {
        config = config.group(arguments::group(group)?);
    }
    if let Some(format) = format {
        config = config.format(natural("format", format)?);
    }
    aside(py, move || {
        if !create {
            cts::Lock::open_existing(&name)?;
        }
        config.open(&name).map(drop)
    })
}

/// Change how many permits a lock has, even while it is busy. Holders keep what they have.
#[pyfunction]
pub fn resize(lock: String, permits: &Bound<'_, PyAny>) -> Result<()> {
    let count = natural("permits", permits)?;
    aside(permits.py(), move || cts::resize(&lock, count))
}

/// Take permits out of service: one, several, or "all", which drains the lock.
///
/// Their holders keep them to the end. A request that cannot fit meanwhile keeps its place.
#[pyfunction]
pub fn disable(lock: String, permits: &Bound<'_, PyAny>) -> Result<()> {
    match arguments::permits(permits)? {
        Some(some) => aside(permits.py(), move || cts::disable(&lock, &some)),
        None => aside(permits.py(), move || cts::disable_all(&lock)),
    }
}

/// Bring permits back into service: one, several, or "all".
#[pyfunction]
pub fn enable(lock: String, permits: &Bound<'_, PyAny>) -> Result<()> {
    match arguments::permits(permits)? {
        Some(some) => aside(permits.py(), move || cts::enable(&lock, &some)),
        None => aside(permits.py(), move || cts::enable_all(&lock)),
    }
}

/// Return the permits that are out of service, ascending. Read permission is enough.
#[pyfunction]
pub fn disabled(lock: &str) -> Result<Vec<usize>> {
    Ok(cts::disabled(lock)?)
}

/// The fields of each `cts.Request`. Finding the local PIDs can take a walk through `/proc`.
#[pyfunction]
pub fn queue(py: Python<'_>, lock: String, local_pids: bool) -> Result<Vec<Bound<'_, PyDict>>> {
    let (requests, pids) = aside(py, move || {
        let requests = cts::queue(&lock)?;
        let pids = match local_pids {
            true => cts::local_pids(&lock, &requests)?,
            false => vec![None; requests.len()],
        };
        Ok((requests, pids))
    })?;
    requests.into_iter().zip(pids).map(|(request, pid)| request_fields(py, request, pid)).collect()
}

/// Return why requests are waiting for a place in a lock's queue, or None if none is.
#[pyfunction]
pub fn overflow(py: Python<'_>, lock: String) -> Result<Option<String>> {
    Ok(aside(py, move || cts::overflow(&lock))?.map(|reason| reason.to_string()))
}

fn request_fields(
    py: Python<'_>,
    request: cts::Request,
    local_pid: Option<u32>,
) -> Result<Bound<'_, PyDict>> {
    let since_1970 = |time: SystemTime| {
        time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64()
    };
    fields!(py, {
        permits: PyTuple::new(py, request.permits)?,
        take: arguments::take_object(py, request.take)?,
        pid: request.pid,
        local_pid: local_pid,
        uid: request.uid,
        command: OsString::from_vec(request.command),
        arrived: since_1970(request.arrived),
        granted: request.granted.map(since_1970),
        stopped: request.stopped,
        passed_over: request.passed_over,
    })
}
