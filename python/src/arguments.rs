//! Python's values as the library's. Each refusal says what to pass instead.

use std::time::Duration;

use nix::unistd::Group;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyOverflowError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyMemoryView, PyString};

use crate::error::{Error, Result};

/// The contents of anything that has the buffer protocol.
pub fn bytes<'py>(data: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyBytes>> {
    if let Ok(bytes) = data.cast::<PyBytes>() {
        Ok(bytes.clone())
    } else if data.is_instance_of::<PyString>() {
        Err(PyTypeError::new_err("the data must be bytes, not str; pass `text.encode()`"))
    } else {
        Ok(PyMemoryView::from(data)?.call_method0("tobytes")?.cast_into()?)
    }
}

/// A whole number that is not negative. The library checks the rest of its range.
pub fn natural<T: TryFrom<i64>>(name: &str, number: &Bound<'_, PyAny>) -> Result<T> {
    let fitting = match number.extract::<i64>() {
        Err(error) if error.is_instance_of::<PyOverflowError>(number.py()) => None,
        whole => T::try_from(whole?).ok(),
    };
    fitting.ok_or_else(|| Error::invalid(format!("`{name}` is {number}, which is out of range")))
}

/// A group's name or number.
pub fn group(group: &Bound<'_, PyAny>) -> Result<u32> {
    if !group.is_instance_of::<PyString>() {
        return natural("group", group);
    }
    let name: String = group.extract()?;
    let found = group.py().detach(|| Group::from_name(&name)).ok().flatten();
    let unknown = || format!("there is no group {group:?}; `getent group` lists them");
    found.map(|found| found.gid.as_raw()).ok_or_else(|| Error::invalid(unknown()))
}

/// Seconds. `None` is for ever, and so is -1, as in `threading`.
pub fn timeout(seconds: Option<f64>) -> Result<Duration> {
    match seconds {
        None | Some(-1.0) => Ok(Duration::MAX),
        Some(seconds @ 0.0..) => Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
        Some(seconds) => Err(Error::invalid(format!(
            "the timeout is {seconds}; give 0 seconds or more, or None to wait for ever"
        ))),
    }
}

/// The seconds of a `timeout` argument, for the waits that are written in Python.
#[pyfunction]
pub fn seconds(timeout: Option<f64>) -> Result<f64> {
    Ok(self::timeout(timeout)?.as_secs_f64())
}

/// A number of permits, or "all". `None` is one.
pub fn take(take: Option<&Bound<'_, PyAny>>) -> Result<cts::Take> {
    match take {
        None => Ok(cts::Take::ONE),
        Some(count) if !count.is_instance_of::<PyString>() => {
            Ok(cts::Take::Count(natural("take", count)?))
        }
        Some(word) if word.eq("all")? => Ok(cts::Take::All),
        Some(word) => Err(Error::invalid(format!("`take` is {word:?}; give a number or 'all'"))),
    }
}

/// The number of a permit, or several. "all" is `None`.
pub fn permits(permits: &Bound<'_, PyAny>) -> Result<Option<Vec<usize>>> {
    if permits.is_instance_of::<PyString>() {
        let refusal = format!("`permits` is {permits:?}; give a number, a list of them, or 'all'");
        return if permits.eq("all")? { Ok(None) } else { Err(Error::invalid(refusal)) };
    }
    let numbers = match permits.try_iter() {
        Ok(numbers) => numbers.collect::<PyResult<_>>()?,
        Err(_) => vec![permits.clone()],
    };
    numbers.iter().map(|number| natural("permits", number)).collect::<Result<_>>().map(Some)
}

/// The reverse of [`take`].
pub fn take_object(py: Python<'_>, take: cts::Take) -> PyResult<Py<PyAny>> {
    match take {
        cts::Take::Count(count) => count.into_py_any(py),
        _ => "all".into_py_any(py),
    }
}
