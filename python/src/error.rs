//! Raising the exceptions of `cts/_errors.py`.

use std::io;

use cts::{Action, Remedy};
use nix::errno::Errno;
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

use crate::interpreter::error_class;

/// A failure on its way to Python. Making one runs no Python code, so it is safe under a mutex.
pub enum Error {
    Library(cts::Error),
    /// The name of a class, and the message.
    Own(&'static str, String),
    /// A failure with a user's own file or program, which is a plain `OSError`.
    Io(io::Error),
    Python(PyErr),
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::Own("InvalidArgument", message.into())
    }

    pub fn misuse(message: impl Into<String>) -> Self {
        Self::Own("Misuse", message.into())
    }

    /// The system has refused the descriptor or the thread that a wait needs.
    pub fn cannot_wait(cause: impl Into<io::Error>) -> Self {
        let remedy = "wait for fewer things at once, or raise `ulimit -n` or `ulimit -u`";
        Self::Own("System", format!("cannot wait: {}; {remedy}", cause.into()))
    }
}

impl From<cts::Error> for Error {
    fn from(error: cts::Error) -> Self {
        Self::Library(error)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().map_or_else(Self::Io, Self::Library)
    }
}

impl From<PyErr> for Error {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

/// A remedy as a call of this package, which does not bring the commands.
fn as_call(py: Python<'_>, remedy: &Remedy) -> String {
    let literal = |name| format!("{:?}", pyo3::types::PyString::new(py, name));
    let name = remedy.segment().map_or_else(|| "name".into(), literal);
    match remedy.action() {
        Action::Create => format!("`cts.create({name})`"),
        Action::CreateIfMissing => "`exist_ok=True`".into(),
        Action::MoreSlots => "`slots=`".into(),
        Action::MoreData => "`data_size=`".into(),
        Action::Share => "`mode=` and `group=`".into(),
        Action::List => "`cts.segments()`".into(),
        Action::Status => format!("`cts.status({name})`"),
        Action::Check => format!("`cts.check({name})`"),
        Action::Queue => format!("`cts.queue({name})`"),
        Action::Forget => "`cts.forget`".into(),
        Action::Resize(permits) => format!("`cts.resize({name}, {permits})`"),
        Action::Destroy => format!("`cts.destroy({name})`"),
        Action::ForceDestroy => format!("`cts.destroy({name}, force=True)`"),
        _ => remedy.to_string(),
    }
}

/// It skips `__init__`, which for `Timeout` is Python code that takes a file's name.
fn exception(py: Python<'_>, class: &str, message: String, errno: Option<i32>) -> PyResult<PyErr> {
    let class = error_class(py, class)?;
    let exception = class.call_method1("__new__", (&class,))?;
    exception.setattr("args", (message,))?;
    errno.map(|errno| exception.setattr("errno", errno)).transpose()?;
    Ok(PyErr::from_value(exception))
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let made = Python::attach(|py| match error {
            Error::Library(error) => {
                let message = error.worded(|remedy| as_call(py, remedy));
                exception(py, &format!("{:?}", error.kind()), message, error.raw_os_error())
            }
            Error::Own(class, message) => exception(py, class, message, None),
            Error::Io(error) => Ok(match error.raw_os_error() {
                Some(errno) => PyOSError::new_err((errno, Errno::from_raw(errno).desc())),
                None => error.into(),
            }),
            Error::Python(error) => Ok(error),
        });
        made.unwrap_or_else(|failure| failure)
    }
}
