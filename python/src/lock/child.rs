//! The command of `Grant.run`, with the habits of `subprocess.call`.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use pyo3::prelude::*;
use pyo3::types::PyMapping;

use crate::error::{Error, Result};

pub fn command(
    words: &[PathBuf],
    environment: Option<&Bound<'_, PyMapping>>,
    directory: Option<PathBuf>,
) -> Result<Command> {
    let [program, arguments @ ..] = words else {
        return Err(Error::invalid("the command is empty; give a program and its arguments"));
    };
    let mut command = Command::new(program);
    command.args(arguments);
    if let Some(environment) = environment {
        command.env_clear().envs(environment.items()?.extract::<Vec<(OsString, OsString)>>()?);
    }
    if let Some(directory) = directory {
        command.current_dir(directory);
    }
    Ok(command)
}

pub fn refusal(cause: io::Error, program: &Path) -> Error {
    match cause.downcast::<cts::Error>() {
        Ok(error) => error.into(),
        Err(cause) => {
            let message = format!("cannot run {program:?}: {cause}");
            PyErr::from(io::Error::new(cause.kind(), message)).into()
        }
    }
}

/// Returns the exit code. If a signal handler raises, the child is gone before its permits can be.
pub fn wait(py: Python<'_>, mut child: Child) -> Result<i32> {
    let os = py.import("os")?;
    let ended = os.call_method1("waitpid", (child.id(), 0)).inspect_err(|_| {
        let _ = py.detach(|| child.kill().and_then(|()| child.wait()));
    })?;
    Ok(os.call_method1("waitstatus_to_exitcode", (ended.get_item(1)?,))?.extract()?)
}
