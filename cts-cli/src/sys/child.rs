//! Starting commands, and learning how they ended.

use std::ffi::{CString, OsStr, OsString, c_int};
use std::io;
use std::os::fd::RawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::OnceLock;

use cts::{Escaped, SharedHold};
use cts_command::Failure;
use nix::errno::Errno;
use nix::libc;
use nix::unistd::{ForkResult, Pid, execvp};

/// The words that run `script` in the user's shell.
pub fn in_shell(script: OsString) -> Vec<OsString> {
    let shell = std::env::var_os("SHELL").filter(|shell| !shell.is_empty());
    vec![shell.unwrap_or_else(|| "/bin/sh".into()), "-c".into(), script]
}

/// Sets or removes a variable for children to inherit.
pub fn export(name: &str, value: Option<&str>) {
    // SAFETY: no other thread can be reading the environment.
    unsafe {
        match value {
            Some(value) => std::env::set_var(name, value),
            None => std::env::remove_var(name),
        }
    }
}

/// Becomes the command, or returns why not.
pub fn exec(words: &[OsString]) -> io::Error {
    let words: Result<Vec<_>, _> = words.iter().map(|word| CString::new(word.as_bytes())).collect();
    let Ok(words) = words else { return Errno::EINVAL.into() };
    let Err(errno) = execvp(&words[0], &words);
    errno.into()
}

/// As [`exec`], for a keeper's child that is to share the hold.
pub fn exec_sharing(words: &[OsString], shared: &SharedHold) -> io::Error {
    // SAFETY: the keeper had the descriptors when it forked, and we exec or exit next.
    unsafe { shared.accept() }.err().unwrap_or_else(|| exec(words))
}

/// The failure of a command that could not be started.
pub fn cannot_run(program: &OsStr, cause: &io::Error) -> Failure {
    let (code, remedy) = match cause.raw_os_error() {
        Some(libc::EAGAIN | libc::ENOMEM) => (Failure::SYSTEM, "free memory or raise `ulimit -u`"),
        Some(libc::EMFILE | libc::ENFILE) => (Failure::SYSTEM, "raise `ulimit -n`"),
        Some(libc::ENOENT) if program.as_bytes().contains(&b' ') => {
            (Failure::UNAVAILABLE, "use `-c` for a line of shell")
        }
        _ => (Failure::UNAVAILABLE, "check its name and permissions"),
    };
    Failure::new(code, format!("cannot run \"{}\": {cause}; {remedy}", Escaped(program.as_bytes())))
}

/// Returns the child to the parent, and `None` to the child.
pub fn fork() -> io::Result<Option<Pid>> {
    // SAFETY: there is no other thread whose work the copy could find half done.
    Ok(match unsafe { nix::unistd::fork() }? {
        ForkResult::Parent { child } => Some(child),
        ForkResult::Child => None,
    })
}

/// Runs `work` in a copy of this process, which exits with the code that it returns.
///
/// A `vfork` would be quicker. But its parent can neither stop nor report a stop until the child
/// has called `exec`, so Ctrl-Z at that moment would leave the shell waiting.
pub fn fork_to(work: impl FnOnce() -> u8) -> io::Result<Pid> {
    if let Some(child) = fork()? {
        return Ok(child);
    }
    let code = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    // SAFETY: it only ends the process, and skips the parent's destructors as it should.
    unsafe { libc::_exit(code.unwrap_or(Failure::SYSTEM).into()) }
}

/// Makes a keeper of a copy from [`fork_to`]: it closes every descriptor but the hold and `kept`,
/// and takes a name and a command line that nobody who looks for `cts-cli` will match.
pub fn become_keeper(shared: &SharedHold, kept: &[RawFd]) {
    // SAFETY: the copy never returns to the owners of the other descriptors.
    unsafe { shared.keep_only(kept) };
    set_command_line(&["cts-keeper".into()]);
    let _ = nix::sys::prctl::set_name(c"cts-keeper");
}

/// Changes what ps(1) shows and `pkill -f` matches, and leaves [`std::env::args_os`] meaningless.
/// What is longer than the original is cut off.
pub fn set_command_line(words: &[OsString]) {
    unsafe extern "C" {
        static program_invocation_name: *mut u8;
    }
    static LEN: OnceLock<usize> = OnceLock::new();
    let len = *LEN.get_or_init(|| std::env::args_os().map(|word| word.len() + 1).sum());
    // SAFETY: the kernel has put the arguments end to end, from the first, and nothing borrows them.
    let line = unsafe { std::slice::from_raw_parts_mut(program_invocation_name, len) };
    line.fill(0);
    let bytes = words.iter().flat_map(|word| word.as_bytes().iter().chain(&[0]));
    line[..len - 1].iter_mut().zip(bytes).for_each(|(to, from)| *to = *from);
}

/// Waits for a child to end.
pub fn reap(child: Pid) -> io::Result<ExitStatus> {
    Ok(waitpid(child.as_raw(), 0)?.1)
}

/// A child that has ended, stopped or continued since the last call, if there is one.
pub fn next_change() -> Option<(Pid, ExitStatus)> {
    let change = waitpid(-1, libc::WNOHANG | libc::WUNTRACED | libc::WCONTINUED).ok();
    change.filter(|(child, _)| child.as_raw() != 0)
}

/// The `waitpid` of `nix` would lose a death by a real-time signal.
fn waitpid(which: libc::pid_t, flags: c_int) -> io::Result<(Pid, ExitStatus)> {
    let mut status = 0;
    // SAFETY: `status` can be written.
    let child = Errno::result(unsafe { libc::waitpid(which, &mut status, flags) })?;
    Ok((Pid::from_raw(child), ExitStatus::from_raw(status)))
}

/// A child that has ended and is not yet reaped.
pub fn zombie() -> Option<Pid> {
    peek(libc::P_ALL, Pid::from_raw(0)).filter(|child| child.as_raw() != 0)
}

pub fn has_children() -> bool {
    peek(libc::P_ALL, Pid::from_raw(0)).is_some()
}

pub fn is_child(process: Pid) -> bool {
    peek(libc::P_PID, process).is_some()
}

pub fn has_child_in_group(group: Pid) -> bool {
    peek(libc::P_PGID, group).is_some()
}

/// One such child that has ended, 0 if all of them run, or `None` if there is none.
fn peek(kind: libc::idtype_t, id: Pid) -> Option<Pid> {
    let flags = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
    // SAFETY: all zeros are a `siginfo_t`, and the call can write it.
    unsafe {
        let mut info = std::mem::zeroed();
        let found = libc::waitid(kind, id.as_raw() as _, &mut info, flags) == 0;
        found.then(|| Pid::from_raw(info.si_pid()))
    }
}

/// A command's exit code, or 128 plus the signal that ended it.
pub fn exit_code(status: ExitStatus) -> u8 {
    status.signal().map_or(status.code().unwrap_or_default(), |signal| 128 + signal) as u8
}
