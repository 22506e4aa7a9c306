//! The one error type.

mod kind;
mod remedy;

use std::panic::AssertUnwindSafe;
use std::{fmt, io};

use nix::libc::{EAGAIN, EMFILE, ENFILE, ENOMEM};

pub use self::kind::ErrorKind;
pub use self::remedy::{Action, Remedy};
use crate::protocol::Fault;
use crate::protocol::layout::Geometry;

/// The result of a cts call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Stands in a message where its next [`Remedy`] is to be worded. Users' text is escaped, so it
/// cannot have one.
pub(crate) const REMEDY: char = '\0';

/// A failure. It displays as one line that gives the cause and the remedy, and is safe to print.
///
/// Where the system refused something, its error is the [`source`](std::error::Error::source).
/// `?` turns this into an [`io::Error`] of the nearest kind, from which it can be downcast again.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    detail: Detail,
    cause: Option<Cause>,
}

/// Label and scan fail only with the variants that need no allocation.
#[derive(Clone, Debug)]
enum Detail {
    Fault(Fault),
    Fixed(&'static str, Option<Action>),
    Composed(Box<(String, Vec<Remedy>)>),
}

/// The system's error. Nothing changes it, so no panic can leave it broken.
#[derive(Debug)]
struct Cause(AssertUnwindSafe<io::Error>);

impl Clone for Cause {
    fn clone(&self) -> Self {
        let copy = self.0.raw_os_error().map(io::Error::from_raw_os_error);
        Self(AssertUnwindSafe(copy.unwrap_or_else(|| self.0.kind().into())))
    }
}

impl Error {
    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The system's error number, if a system call failed.
    pub fn raw_os_error(&self) -> Option<i32> {
        self.cause.as_ref()?.0.raw_os_error()
    }

    /// What the message advises that cts itself can do, in its order.
    pub fn remedies(&self) -> Vec<Remedy> {
        let mut remedies = Vec::new();
        self.worded(|remedy| {
            remedies.push(remedy.clone());
            String::new()
        });
        remedies
    }

    /// The message, with each remedy as `word` puts it and not as a command.
    ///
    /// ```
    /// let error = cts::Guest::attach("no-such-board").unwrap_err();
    /// let message = error.worded(|remedy| format!("the {:?} button", remedy.action()));
    /// assert!(message.ends_with("create it with the Create button"));
    /// ```
    pub fn worded(&self, mut word: impl FnMut(&Remedy) -> String) -> String {
        let mut text = String::new();
        let written = self.write(&mut text, &mut |out, remedy| out.write_str(&word(remedy)));
        written.expect("a string takes any text");
        text
    }

    pub(crate) fn new(kind: ErrorKind, message: String) -> Self {
        Self { kind, detail: Detail::Composed(Box::new((message, Vec::new()))), cause: None }
    }

    pub(crate) const fn fixed(kind: ErrorKind, message: &'static str) -> Self {
        Self { kind, detail: Detail::Fixed(message, None), cause: None }
    }

    /// The same for a message with one [`REMEDY`].
    pub(crate) const fn fixed_with(kind: ErrorKind, message: &'static str, action: Action) -> Self {
        Self { kind, detail: Detail::Fixed(message, Some(action)), cause: None }
    }

    /// A refusal by the system that has no kind of its own. `action` follows "cannot".
    pub(crate) fn system(action: impl fmt::Display, cause: impl Into<io::Error>) -> Self {
        let cause = cause.into();
        let remedy = match cause.raw_os_error() {
            Some(EMFILE | ENFILE) => "; close some files or raise `ulimit -n`",
            Some(ENOMEM) if is_out_of_mappings() => {
                "; close some handles or raise the sysctl `vm.max_map_count`"
            }
            Some(ENOMEM) => "; free some memory or raise `ulimit -v`",
            Some(EAGAIN) => "; after `mlockall`, raise `ulimit -l`",
            _ => "",
        };
        Self::new(ErrorKind::System, format!("cannot {action}: {cause}{remedy}")).because(cause)
    }

    /// Adds the remedy for the next [`REMEDY`] of a composed message.
    pub(crate) fn with(mut self, remedy: impl Into<Remedy>) -> Self {
        if let Detail::Composed(message) = &mut self.detail {
            message.1.push(remedy.into());
        }
        self
    }

    pub(crate) fn because(self, cause: impl Into<io::Error>) -> Self {
        Self { cause: Some(Cause(AssertUnwindSafe(cause.into()))), ..self }
    }

    /// The same kind and cause, with another message and no remedies yet.
    pub(crate) fn reworded(self, message: String) -> Self {
        Self { cause: self.cause, ..Self::new(self.kind, message) }
    }

    /// This error, and after it the message of `next`, which says why there was no way round it.
    pub(crate) fn followed_by(self, next: Self) -> Self {
        let [first, second] = [&self, &next].map(|error| error.worded(|_| REMEDY.into()));
        let remedies = [self.remedies(), next.remedies()].concat();
        remedies.into_iter().fold(self.reworded(format!("{first}. Also, {second}")), Self::with)
    }

    fn write(&self, out: &mut dyn fmt::Write, word: Wording<'_>) -> fmt::Result {
        match &self.detail {
            Detail::Fixed(text, action) => {
                fill(out, text, action.map(Remedy::from).as_slice(), word)
            }
            Detail::Composed(message) => fill(out, &message.0, &message.1, word),
            Detail::Fault(fault) => describe(*fault, out, word),
        }
    }
}

type Wording<'a> = &'a mut dyn FnMut(&mut dyn fmt::Write, &Remedy) -> fmt::Result;

/// Writes `text` with the next of `remedies` for each [`REMEDY`].
fn fill(
    out: &mut dyn fmt::Write,
    text: &str,
    remedies: &[Remedy],
    word: Wording<'_>,
) -> fmt::Result {
    let mut parts = text.split(REMEDY);
    out.write_str(parts.next().unwrap_or_default())?;
    parts.zip(remedies).try_for_each(|(part, remedy)| word(out, remedy).and(out.write_str(part)))
}

fn describe(fault: Fault, out: &mut dyn fmt::Write, word: Wording<'_>) -> fmt::Result {
    match fault {
        Fault::Destroyed => {
            out.write_str("the segment was destroyed; create it again and attach to the new one")
        }
        Fault::Guest => {
            out.write_str("a guest or an observer cannot label; attach with a member's name")
        }
        Fault::TooLarge { len, limit } => {
            write!(
                out,
                "the data is {len} bytes and the segment holds at most {limit}; send less"
            )?;
            if limit == Geometry::MAX_DATA_SIZE {
                return out.write_str(", since no segment holds more");
            }
            out.write_str(", or create a segment with a larger ")?;
            word(out, &Action::MoreData.into())
        }
        Fault::Damaged(what) => {
            write!(out, "the segment is damaged: {what}; remove it with ")?;
            word(out, &Action::ForceDestroy.into())?;
            out.write_str(" and create it again")
        }
        Fault::NoSpace(bytes) => write!(
            out,
            "no space in /dev/shm for the {} KiB by which the segment must grow; free some, \
             or enlarge it (a container's `--shm-size`)",
            bytes.div_ceil(1024)
        ),
        Fault::TooLong(bytes) => write!(
            out,
            "the segment needs a sparse file of {bytes} bytes, over this process's limit; \
             raise `ulimit -f`"
        ),
        Fault::Outgrown => out.write_str("the segment has grown; try again"),
        Fault::Raced => out.write_str(
            "a member kept writing, and never paused for this observer; \
             try again, or attach as a guest, which needs write permission",
        ),
        Fault::System(code) => {
            Error::system("grow the segment", io::Error::from_raw_os_error(code)).write(out, word)
        }
    }
}

/// Whether the process is within a few mappings of its limit, which the kernel reports as ENOMEM.
/// It reads through a small buffer, since the allocator may get no more memory either.
fn is_out_of_mappings() -> bool {
    use io::BufRead;
    let lines = |path| std::fs::File::open(path).map(|file| io::BufReader::new(file).lines());
    let limit = || lines("/proc/sys/vm/max_map_count").ok()?.next()?.ok()?.parse::<usize>().ok();
    limit()
        .zip(lines("/proc/self/maps").ok())
        .is_some_and(|(limit, maps)| maps.count() + 16 > limit)
}

/// Returns an [`Error`] of a kind, with a formatted message and the remedies that it has room for.
macro_rules! fail {
    ($kind:ident, [$($remedy:expr),*], $($message:tt)*) => {
        return Err($crate::Error::new($crate::ErrorKind::$kind, format!($($message)*))$(.with($remedy))*)
    };
    ($kind:ident, $($message:tt)*) => {
        $crate::error::fail!($kind, [], $($message)*)
    };
}
pub(crate) use fail;

impl From<Fault> for Error {
    #[cold]
    #[inline(never)]
    fn from(fault: Fault) -> Self {
        let kind = match fault {
            Fault::Destroyed => ErrorKind::Destroyed,
            Fault::Guest => ErrorKind::InvalidArgument,
            Fault::TooLarge { .. } => ErrorKind::TooLarge,
            Fault::Damaged(_) => ErrorKind::Damaged,
            Fault::Raced => ErrorKind::Busy,
            Fault::NoSpace(_) | Fault::TooLong(_) => ErrorKind::NoSpace,
            Fault::Outgrown | Fault::System(_) => ErrorKind::System,
        };
        let error = Self { kind, detail: Detail::Fault(fault), cause: None };
        match fault {
            Fault::System(code) => error.because(io::Error::from_raw_os_error(code)),
            _ => error,
        }
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let cause = error.cause.as_ref().filter(|_| error.kind == ErrorKind::System);
        Self::new(cause.map_or(error.kind.as_io(), |cause| cause.0.kind()), error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, &mut |out, remedy| write!(out, "{remedy}"))
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.cause.as_ref().map(|Cause(cause)| &cause.0 as _)
    }
}
