//! The kinds of error.

use std::io;

/// What went wrong, for programs. The text of an [`Error`](crate::Error) is for people, and may change.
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
    /// Or a writer never paused for an [`Observer`](crate::Observer).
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
    /// The segment was made for another number of permits or another size of value, or in a
    /// format that cannot do this.
    Mismatch,
    /// The segment was destroyed under this handle.
    Destroyed,
    /// The segment's name was removed, or now belongs to another segment.
    Unlinked,
    /// The handle was inherited through `fork`.
    Forked,
    /// The time allowed for waiting has passed. That includes the 10 s for which attaching waits
    /// for a stopped process.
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

    /// The nearest kind of `std`.
    pub(super) fn as_io(self) -> io::ErrorKind {
        match self {
            Self::InvalidArgument | Self::InvalidName | Self::TooLarge => {
                io::ErrorKind::InvalidInput
            }
            Self::WrongKind | Self::Mismatch => io::ErrorKind::InvalidInput,
            Self::NotFound | Self::NoSuchMember => io::ErrorKind::NotFound,
            Self::Destroyed | Self::Unlinked => io::ErrorKind::NotFound,
            Self::AlreadyExists => io::ErrorKind::AlreadyExists,
            Self::PermissionDenied => io::ErrorKind::PermissionDenied,
            Self::Busy => io::ErrorKind::ResourceBusy,
            Self::Full | Self::NoSpace => io::ErrorKind::StorageFull,
            Self::Damaged => io::ErrorKind::InvalidData,
            Self::NewerFormat => io::ErrorKind::Unsupported,
            Self::Timeout => io::ErrorKind::TimedOut,
            // Callers retry an `Interrupted`, which would undo the cancelling.
            Self::Cancelled | Self::Forked | Self::System => io::ErrorKind::Other,
        }
    }
}
