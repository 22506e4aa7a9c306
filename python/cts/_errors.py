"""The exceptions. The native module finds each by the name of its `ErrorKind` in Rust."""

import errno


class Error(Exception):
    """Any failure of cts. Its text is one line that gives the cause and the remedy."""


class InvalidArgument(Error, ValueError):
    """An argument is out of range."""


class InvalidName(Error, ValueError):
    """A name is empty, too long, or has a character that names cannot have."""


class TooLarge(Error, ValueError):
    """The data is larger than the segment allows."""


class WrongKind(Error, ValueError):
    """The segment is for another use: a board, a lock or a decision."""


class Mismatch(Error, ValueError):
    """The lock has another number of permits, or the segment's format cannot do this."""


class Misuse(Error, RuntimeError, ValueError):
    """The handle is closed, the lock is not held, or its holder would wait for itself.

    For these `threading` raises the one base class, and `multiprocessing` the other.
    """


class Forked(Error, RuntimeError):
    """The handle or the grant was inherited through `fork`, and is still the parent's."""


class NoSuchMember(Error, LookupError):
    """The segment has no member of this name."""


class NotFound(Error, FileNotFoundError):
    """No segment has this name."""

    errno = errno.ENOENT


class Destroyed(NotFound):
    """The segment was destroyed under this handle."""


class Unlinked(NotFound):
    """The segment's name was removed, or now belongs to another segment."""


class AlreadyExists(Error, FileExistsError):
    """A segment has this name already."""

    errno = errno.EEXIST


class PermissionDenied(Error, PermissionError):
    """The segment's owner and mode do not allow this."""

    errno = errno.EACCES


class Busy(Error, BlockingIOError):
    """A live handle holds the member, every guest slot, or the segment to be destroyed.

    Or a member never paused for an `Observer`.
    """

    errno = errno.EAGAIN


class Timeout(Error, TimeoutError):
    """The time allowed for waiting has passed. It is made, and reads, as filelock's `Timeout`."""

    errno = errno.ETIMEDOUT
    _lock_file: str | None = None

    def __init__(self, lock_file: str, holder: str | None = None) -> None:
        held = f" It is held by {holder}, which this host cannot probe." if holder else ""
        super().__init__(f"The file lock '{lock_file}' could not be acquired.{held}")
        self._lock_file = lock_file

    @property
    def lock_file(self) -> str | None:
        """The path of the `FileLock`, or None if the wait was for something else."""
        return self._lock_file

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.lock_file,), {**vars(self), "args": self.args}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.lock_file or str(self)!r})"


class Cancelled(Error):
    """`Watcher.cancel` has ended the wait."""


class NoSpace(Error, OSError):
    """`/dev/shm` has no room."""

    errno = errno.ENOSPC


class Full(Error, OSError):
    """No slot is left for a new member."""


class Damaged(Error, OSError):
    """The file is not a segment, or holds something that no correct process writes."""


class NewerFormat(Error, OSError):
    """A later release made the segment, in a format that this one does not know."""


class System(Error, OSError):
    """The system refused something else, such as a file descriptor."""


def name_file(error: OSError, path: object) -> None:
    """Add the path to a plain error of the system, as the calls of `os` do."""
    if not isinstance(error, Error) and error.strerror and error.filename is None:
        error.filename = path
