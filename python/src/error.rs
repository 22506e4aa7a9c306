//! Raising the exceptions of `cts/_errors.py`.

use pyo3::prelude::*;
use pyo3::types::PyType;

/// A failure on its way to Python. Making one runs no Python code, so it is safe under a mutex.
pub enum Error {
    Library(cts::Error),
    /// The name of a class, and the message.
    Own(&'static str, String),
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
}

impl From<cts::Error> for Error {
    fn from(error: cts::Error) -> Self {
        Self::Library(error)
    }
}

impl From<PyErr> for Error {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

/// The library's remedies name commands, which the package does not bring. This adds its own calls.
fn with_calls(error: &cts::Error) -> String {
    const CALLS: [(&str, &str); 7] = [
        ("`cts-cli forget", "cts.forget"),
        ("`ctsd init", "cts.create"),
        ("`ctsd list", "cts.segments"),
        ("`ctsd status", "cts.status"),
        ("`ctsd check", "cts.check"),
        ("`ctsd resize", "cts.resize"),
        ("`ctsd destroy", "cts.destroy"),
    ];
    let message = error.to_string();
    let advised = CALLS.iter().filter(|(command, _)| message.contains(command));
    match advised.map(|&(_, call)| call).collect::<Vec<_>>().as_slice() {
        [] => message,
        calls => format!("{message} (in Python: {})", calls.join(", ")),
    }
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let (class, message) = match error {
            Error::Library(error) => (format!("{:?}", error.kind()), with_calls(&error)),
            Error::Own(class, message) => (class.into(), message),
            Error::Python(error) => return error,
        };
        let exception = Python::attach(|py| {
            let errors = py.import("cts._errors")?;
            let class = errors.getattr(class).or_else(|_| errors.getattr("Error"))?;
            Ok(Self::from_type(class.cast_into::<PyType>()?, message))
        });
        exception.unwrap_or_else(|failure| failure)
    }
}
