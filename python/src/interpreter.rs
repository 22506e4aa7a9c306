//! What this module needs of the interpreter. It is all looked up at import, since a finalizer that
//! runs at exit can import nothing.

use std::sync::OnceLock;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyDict;

struct Imports {
    /// A copy of the names in `cts._errors`.
    errors: Py<PyDict>,
    modules: Py<PyDict>,
    get_frame: Py<PyAny>,
    /// The methods of a context variable whose value means nothing. See [`Context`].
    set: Py<PyAny>,
    reset: Py<PyAny>,
}

static IMPORTS: OnceLock<Imports> = OnceLock::new();

pub fn load(py: Python<'_>) -> PyResult<()> {
    let sys = py.import("sys")?;
    let variable = py.import("contextvars")?.call_method1("ContextVar", ("cts",))?;
    let _ = IMPORTS.set(Imports {
        errors: py.import("cts._errors")?.dict().copy()?.unbind(),
        modules: sys.getattr("modules")?.cast_into()?.unbind(),
        get_frame: sys.getattr("_getframe")?.unbind(),
        set: variable.getattr("set")?.unbind(),
        reset: variable.getattr("reset")?.unbind(),
    });
    Ok(())
}

fn imports() -> &'static Imports {
    IMPORTS.get().expect("the module has been imported")
}

/// The exception of this name, or else `cts.Error`.
pub fn error_class<'py>(py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    let errors = imports().errors.bind(py);
    errors.get_item(name)?.map_or_else(|| errors.as_any().get_item("Error"), Ok)
}

/// Asks `cts._schedulers` a question about the calling thread. At exit, the answer is no.
pub fn ask_schedulers(py: Python<'_>, question: &str) -> PyResult<bool> {
    let schedulers = imports().modules.bind(py).get_item(intern!(py, "cts._schedulers"))?;
    schedulers.map_or(Ok(false), |module| module.call_method0(question)?.is_truthy())
}

/// Whether a wait has to let other greenlets run. Without gevent this runs no Python code.
pub fn is_in_greenlet(py: Python<'_>) -> PyResult<bool> {
    Ok(imports().modules.bind(py).contains("gevent")? && ask_schedulers(py, "is_in_greenlet")?)
}

/// The frame of the Python function that has called us, or `None` if C code alone has.
pub fn calling_frame(py: Python<'_>) -> PyResult<Bound<'_, PyAny>> {
    match imports().get_frame.bind(py).call0() {
        Err(error) if error.is_instance_of::<PyValueError>(py) => Ok(py.None().into_bound(py)),
        frame => frame,
    }
}

/// Whether the function of `frame` is waiting for this very call to return.
pub fn is_on_stack(frame: &Bound<'_, PyAny>) -> PyResult<bool> {
    let mut caller = calling_frame(frame.py())?;
    while !caller.is_none() {
        if caller.is(frame) {
            return Ok(true);
        }
        caller = caller.getattr(intern!(frame.py(), "f_back"))?;
    }
    Ok(false)
}

/// A `contextvars.Context`, of which each thread, greenlet and task has its own.
///
/// A variable's value would not identify it, because a new task starts with a copy of its parent's
/// values. But the token from setting a variable is accepted only in the context that made it.
pub struct Context {
    token: crate::Guarded<Py<PyAny>>,
}

impl Context {
    pub fn current(py: Python<'_>) -> PyResult<Self> {
        Ok(Self { token: crate::Guarded::new(new_token(py)?) })
    }

    pub fn is_current(&self, py: Python<'_>) -> PyResult<bool> {
        let token = self.token.lock(py).clone_ref(py);
        match imports().reset.call1(py, (token,)) {
            // A token works once.
            Ok(_) => drop(self.token.replace(py, new_token(py)?)),
            Err(error) if error.is_instance_of::<PyValueError>(py) => return Ok(false),
            // Its own thread is between those two steps.
            Err(error) if error.is_instance_of::<PyRuntimeError>(py) => return Ok(false),
            Err(error) => return Err(error),
        }
        Ok(true)
    }
}

fn new_token(py: Python<'_>) -> PyResult<Py<PyAny>> {
    imports().set.call1(py, (py.None(),))
}
