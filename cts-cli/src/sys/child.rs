//! Starting commands, and learning how they ended.

use std::ffi::{CString, OsStr, OsString, c_char, c_int, c_void};
use std::io;
use std::os::fd::RawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use cts::{Bequest, Escaped};
use cts_command::Failure;
use nix::errno::Errno;
use nix::libc;
use nix::unistd::{ForkResult, Pid, fork};

/// Ample for `execvp`, apart from the copy of the arguments that it makes for a script.
const STACK: usize = 64 << 10;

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

/// Starts a child that calls `prepare`, accepts any `bequest`, and execs `words`.
///
/// A fork, with the page faults that follow it on both sides, takes a tenth as long as a short
/// command. So the child borrows our memory while we sleep, as with `vfork`. What `prepare` does to
/// descriptors and signals it does to the child's own.
pub fn spawn(
    words: &[OsString],
    bequest: Option<&Bequest>,
    prepare: impl Fn() -> io::Result<()>,
) -> io::Result<Pid> {
    let words = c_strings(words)?;
    let argv = pointers(&words);
    let mut failure = None;
    let mut child = || {
        // SAFETY: a keeper has the bequest's descriptors until it settles in, and we exec next.
        let accept = |bequest: &Bequest| unsafe { bequest.accept() };
        let ready = prepare().and_then(|()| bequest.map_or(Ok(()), accept));
        failure = Some(ready.err().unwrap_or_else(|| execvp(&argv)));
    };
    let pid = vfork(STACK + size_of_val(&argv[..]), &mut child)?;
    failure.map_or(Ok(pid), |cause| reap(pid).and(Err(cause)))
}

/// Runs `work` in a child that borrows our memory, and returns once that has exec'd or ended.
fn vfork<F: FnMut()>(stack_size: usize, work: &mut F) -> io::Result<Pid> {
    extern "C" fn enter<F: FnMut()>(work: *mut c_void) -> c_int {
        // SAFETY: it is the `work` of a parent that sleeps.
        unsafe { (*work.cast::<F>())() };
        Failure::UNAVAILABLE.into()
    }
    // Zeroing it, as the `clone` of `nix` requires, would fault in every page.
    let mut stack = Vec::<u128>::with_capacity(stack_size.div_ceil(size_of::<u128>()));
    let top = stack.spare_capacity_mut().as_mut_ptr_range().end;
    let flags = libc::CLONE_VM | libc::CLONE_VFORK | libc::SIGCHLD;
    // SAFETY: the stack is large enough, and we sleep until the child has left our memory.
    let pid =
        unsafe { libc::clone(enter::<F>, top.cast(), flags, std::ptr::from_mut(work).cast()) };
    Ok(Pid::from_raw(Errno::result(pid)?))
}

/// Becomes the command, or returns why not.
pub fn exec(words: &[OsString]) -> io::Error {
    c_strings(words).map_or_else(|cause| cause, |words| execvp(&pointers(&words)))
}

fn c_strings(words: &[OsString]) -> io::Result<Vec<CString>> {
    words.iter().map(|word| Ok(CString::new(word.as_bytes())?)).collect()
}

fn pointers(words: &[CString]) -> Vec<*const c_char> {
    words.iter().map(|word| word.as_ptr()).chain([std::ptr::null()]).collect()
}

fn execvp(argv: &[*const c_char]) -> io::Error {
    // SAFETY: both callers pass the `pointers` of strings that they keep alive.
    unsafe { libc::execvp(argv[0], argv.as_ptr()) };
    io::Error::last_os_error()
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

/// Runs `work` in a copy of this process.
pub fn fork_to(work: impl FnOnce()) -> io::Result<Pid> {
    // SAFETY: there is no other thread whose work the copy could find half done.
    if let ForkResult::Parent { child } = unsafe { fork() }? {
        return Ok(child);
    }
    let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    // SAFETY: it only ends the process, and skips the parent's destructors as it should.
    unsafe { libc::_exit(0) }
}

/// Makes a keeper of a copy from [`fork_to`]: it closes every descriptor but the hold and `kept`,
/// and takes a name and a command line that nobody who looks for `cts-cli` will match.
pub fn settle_in_as_keeper(bequest: &Bequest, kept: &[RawFd]) {
    const NAME: &std::ffi::CStr = c"cts-keeper";
    unsafe extern "C" {
        static program_invocation_name: *mut u8;
    }
    let len = std::env::args_os().map(|word| word.len() + 1).sum();
    // SAFETY: the copy never returns to the owners of the other descriptors. The kernel has put the
    // arguments end to end, from the first, and nothing reads them again.
    let line = unsafe {
        bequest.keep_only(kept);
        std::slice::from_raw_parts_mut(program_invocation_name, len)
    };
    line.fill(0);
    line[..len - 1].iter_mut().zip(NAME.to_bytes()).for_each(|(to, from)| *to = *from);
    let _ = nix::sys::prctl::set_name(NAME);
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
