//! A quick start on glibc. A command is over in a millisecond or two, and Rust's usual start would
//! add a sixth to that.

#![allow(unsafe_code)]

use std::process::ExitCode;

use nix::sys::signal::{SigHandler, Signal, signal};

// The unwinder, linked in so that libgcc_s.so need not be loaded.
#[link(name = "gcc_eh", kind = "static", modifiers = "-bundle")]
unsafe extern "C" {}

/// Stands in for Rust's entry point, which parses /proc/self/maps so that it can report a stack
/// overflow. `std` gets the arguments from glibc, without our help.
#[unsafe(no_mangle)]
extern "C" fn main() -> ! {
    // A closed pipe is to be an error from `write`, as in any Rust program.
    // SAFETY: ignoring a signal installs no handler.
    let _ = unsafe { signal(Signal::SIGPIPE, SigHandler::SigIgn) };
    let exit = crate::main();
    // An `ExitCode` can only be compared.
    let code = (0..u8::MAX).find(|&code| exit == ExitCode::from(code)).unwrap_or(u8::MAX);
    // SAFETY: it only ends the process. All output is flushed as it is written.
    unsafe { nix::libc::_exit(code.into()) }
}
