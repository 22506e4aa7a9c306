//! The one error type.

use std::fmt;

use crate::protocol::Fault;
use crate::protocol::layout::Geometry;

/// The result of a cts call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for programs. The text of an [`Error`] is for people, and may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument is out of range, or the call makes no sense in the handle's state.
    InvalidArgument,
    /// A name is empty, too long, not UTF-8, or has a character that names cannot have.
    InvalidName,
    /// No segment has this name.
    NotFound,
    /// The segment has no member of this name.
    NoSuchMember,
    /// A segment has this name already.
    AlreadyExists,
    /// The segment's owner and mode do not allow this.
    PermissionDenied,
    /// A live handle holds the member, every guest slot, or the segment that was to be destroyed.
    Busy,
    /// No slot is left for a new member.
    Full,
    /// `/dev/shm` has no room.
    NoSpace,
    /// The data is larger than the segment allows.
    TooLarge,
    /// The file is not a segment, or holds something that no correct process writes.
    Damaged,
    /// The segment is for another use: timestamps, a lock or a decision.
    WrongKind,
    /// A later release made the segment, in a format that this one does not know.
    NewerFormat,
    /// The segment was made for another number of permits, or another size of value.
    Mismatch,
    /// The segment was destroyed under this handle.
    Destroyed,
    /// The segment's name was removed, or now belongs to another segment.
    Unlinked,
    /// The handle was inherited through `fork`.
    Forked,
    /// The time allowed for waiting has passed. Attaching waits 10 s for a process that is stopped
    /// while it repairs or destroys the segment, or takes the last free slot.
    Timeout,
    /// A [`Canceller`](crate::Canceller) ended the wait.
    Cancelled,
    /// The system refused something else, such as a file descriptor.
    System,
}

impl ErrorKind {
    /// The status with which `ctsd` and `cts-cli` exit on this error: 1, or one of `sysexits.h`.
    pub fn exit_code(self) -> u8 {
        match self {
            Self::NoSuchMember => 1,
            Self::InvalidArgument | Self::InvalidName | Self::Mismatch => 64,
            Self::TooLarge | Self::Damaged | Self::WrongKind | Self::NewerFormat => 65,
            Self::NotFound | Self::Destroyed | Self::Unlinked => 66,
            Self::Forked | Self::System => 71,
            Self::AlreadyExists | Self::NoSpace => 73,
            Self::Busy | Self::Full | Self::Timeout | Self::Cancelled => 75,
            Self::PermissionDenied => 77,
        }
    }
}

/// A failure. It displays as one line that gives the cause and the remedy, and is safe to print.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    detail: Detail,
}

/// Label and scan fail only with the variants that need no allocation.
#[derive(Clone, Debug)]
enum Detail {
    Fault(Fault),
    Fixed(&'static str),
    Composed(String),
}

impl Error {
    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: String) -> Self {
        Self { kind, detail: Detail::Composed(message) }
    }

    pub(crate) const fn fixed(kind: ErrorKind, message: &'static str) -> Self {
        Self { kind, detail: Detail::Fixed(message) }
    }

    /// A refusal by the system that has no kind of its own. `action` follows "cannot".
    pub(crate) fn system(action: impl fmt::Display, cause: impl Into<std::io::Error>) -> Self {
        use nix::libc::{EAGAIN, EMFILE, ENFILE, ENOMEM};
        let cause = cause.into();
        let remedy = match cause.raw_os_error() {
            Some(EMFILE | ENFILE) => "; close some files or raise `ulimit -n`",
            Some(ENOMEM) => "; free some memory or raise `ulimit -v`",
            Some(EAGAIN) => "; after `mlockall`, raise `ulimit -l`",
            _ => "",
        };
        Self::new(ErrorKind::System, format!("cannot {action}: {cause}{remedy}"))
    }
}

/// Returns an [`Error`] of a kind, with a formatted message.
macro_rules! fail {
    ($kind:ident, $($message:tt)*) => {
        return Err($crate::Error::new($crate::ErrorKind::$kind, format!($($message)*)))
    };
}
pub(crate) use fail;

/// What to do about any damage.
pub(crate) const REBUILD: &str = "remove it with `ctsd destroy --force NAME` and create it again";

impl From<Fault> for Error {
    #[cold]
    #[inline(never)]
    fn from(fault: Fault) -> Self {
        let kind = match fault {
            Fault::Destroyed => ErrorKind::Destroyed,
            Fault::Guest => ErrorKind::InvalidArgument,
            Fault::TooLarge { .. } => ErrorKind::TooLarge,
            Fault::Damaged(_) => ErrorKind::Damaged,
            Fault::NoSpace(_) | Fault::TooLong(_) => ErrorKind::NoSpace,
            Fault::Outgrown | Fault::System(_) => ErrorKind::System,
        };
        Self { kind, detail: Detail::Fault(fault) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.detail {
            Detail::Fixed(message) => f.write_str(message),
            Detail::Composed(message) => f.write_str(message),
            Detail::Fault(Fault::Destroyed) => {
                f.write_str("the segment was destroyed; create it again and attach to the new one")
            }
            Detail::Fault(Fault::Guest) => {
                f.write_str("a guest cannot label; attach with a member's name")
            }
            Detail::Fault(Fault::TooLarge { len, limit }) => write!(
                f,
                "the data is {len} bytes and the segment holds at most {limit}; send less, {}",
                match *limit < Geometry::MAX_DATA_SIZE {
                    true => "or create a segment with a larger `ctsd init --data-size`",
                    false => "since no segment holds more",
                }
            ),
            Detail::Fault(Fault::Damaged(what)) => {
                write!(f, "the segment is damaged: {what}; {REBUILD}")
            }
            Detail::Fault(Fault::NoSpace(bytes)) => write!(
                f,
                "no space in /dev/shm for the {} KiB by which the segment must grow; free some, \
                 or enlarge it (a container's `--shm-size`)",
                bytes.div_ceil(1024)
            ),
            Detail::Fault(Fault::TooLong(bytes)) => write!(
                f,
                "the segment needs a sparse file of {bytes} bytes, over this process's limit; \
                 raise `ulimit -f`"
            ),
            Detail::Fault(Fault::Outgrown) => f.write_str("the segment has grown; try again"),
            Detail::Fault(Fault::System(code)) => {
                Self::system("grow the segment", std::io::Error::from_raw_os_error(*code)).fmt(f)
            }
        }
    }
}

impl std::error::Error for Error {}
