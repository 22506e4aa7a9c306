"""Status boards, fair locks and consensus for the processes of one Linux host.

A *segment* is a named piece of shared memory. A `Member` attaches to one under a name, and labels
to publish its data. A member or a `Guest` scans to get everybody's latest, oldest first. Neither
ever waits, so a process that is stopped or killed holds up nobody.

    cts.create("jobs", exist_ok=True)
    with cts.Member("jobs", "worker-1") as me:
        me.label(b"ready")
    for entry in cts.Guest("jobs").scan():
        print(entry.member, entry.data)

    with cts.Lock("gpus", permits=4) as grant:
        print("on GPU", grant.permit)

`FileLock`, `AsyncFileLock` and `Timeout` stand in for those of filelock.

Each failure is a `cts.Error`, and also the built-in exception that fits it, if any does.
"""

from ._board import Register, Watcher
from ._errors import (
    AlreadyExists,
    Busy,
    Cancelled,
    Damaged,
    Destroyed,
    Error,
    Forked,
    Full,
    InvalidArgument,
    InvalidName,
    Mismatch,
    Misuse,
    NewerFormat,
    NoSpace,
    NoSuchMember,
    NotFound,
    PermissionDenied,
    System,
    Timeout,
    TooLarge,
    Unlinked,
    WrongKind,
)
from ._file_lock import AsyncFileLock, FileLock
from ._lock import Lock
from ._native import VERSION as __version__
from ._native import (
    Entry,
    Grant,
    Guest,
    Member,
    Observer,
    check,
    create,
    decision,
    destroy,
    disable,
    disabled,
    enable,
    forget,
    overflow,
    propose,
    prune,
    repair,
    resize,
    segments,
)
from ._records import Info, Request, SlotStatus, Status, info, queue, status

__all__ = [
    "AlreadyExists",
    "AsyncFileLock",
    "Busy",
    "Cancelled",
    "Damaged",
    "Destroyed",
    "Entry",
    "Error",
    "FileLock",
    "Forked",
    "Full",
    "Grant",
    "Guest",
    "Info",
    "InvalidArgument",
    "InvalidName",
    "Lock",
    "Member",
    "Mismatch",
    "Misuse",
    "NewerFormat",
    "NoSpace",
    "NoSuchMember",
    "NotFound",
    "Observer",
    "PermissionDenied",
    "Register",
    "Request",
    "SlotStatus",
    "Status",
    "System",
    "Timeout",
    "TooLarge",
    "Unlinked",
    "Watcher",
    "WrongKind",
    "__version__",
    "check",
    "create",
    "decision",
    "destroy",
    "disable",
    "disabled",
    "enable",
    "forget",
    "info",
    "overflow",
    "propose",
    "prune",
    "queue",
    "repair",
    "resize",
    "segments",
    "status",
]

# Tracebacks, `help` and pickles then show the names that users write.
for _name in __all__:
    if isinstance(_public := globals()[_name], type) and _public.__module__ != __name__:
        _public.__module__ = __name__
