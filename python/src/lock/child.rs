//! The command of `Grant.run`, which starts as that of `subprocess.call` does.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use nix::libc;

use crate::error::{Error, Result};

pub fn command(
    words: Vec<Vec<u8>>,
    environment: Option<Vec<(Vec<u8>, Vec<u8>)>>,
    directory: Option<Vec<u8>>,
) -> Result<Command> {
    let mut words = words.into_iter().map(OsString::from_vec);
    let program = words.next();
    let empty = || Error::invalid("the command is empty; give a program and its arguments");
    let mut command = Command::new(program.ok_or_else(empty)?);
    command.args(words);
    if let Some(environment) = environment {
        command.env_clear();
        for (name, value) in environment {
            command.env(OsString::from_vec(name), OsString::from_vec(value));
        }
    }
    if let Some(directory) = directory {
        command.current_dir(OsString::from_vec(directory));
    }
    undo_pythons_settings(&mut command);
    Ok(command)
}

/// Gives the command the signals that Python ignores, and only the three standard descriptors. The
/// library's own preparation runs after this, so the descriptor that holds the permits stays.
#[expect(unsafe_code, reason = "`pre_exec` is the only way to do this")]
fn undo_pythons_settings(command: &mut Command) {
    const FIRST: libc::c_int = libc::STDERR_FILENO + 1;
    // SAFETY: the closure runs between `fork` and `exec`, and only makes system calls, which take
    // no pointer and close nothing before the `exec`.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGPIPE, libc::SIG_DFL);
            libc::signal(libc::SIGXFSZ, libc::SIG_DFL);
            // Linux has had this flag since 5.11.
            let flags = libc::CLOSE_RANGE_CLOEXEC;
            if libc::syscall(libc::SYS_close_range, FIRST, libc::c_int::MAX, flags) != 0 {
                for descriptor in FIRST..libc::getdtablesize() {
                    libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC);
                }
            }
            Ok(())
        });
    }
}
