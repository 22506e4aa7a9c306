//! Who acted last, and in what order, among the processes of one Linux host.
//!
//! This is Haldar and Vitányi's wait-free bounded concurrent timestamp system in POSIX shared
//! memory. A [`Member`] *labels* to publish data with a timestamp. A member or a [`Guest`] *scans*
//! to get everybody's latest data, oldest first. Neither takes a lock or waits for
//! anybody, so a process that is stopped or killed at any instruction holds up nobody.
//!
//! ```
//! # let board = &format!("doc-lib-{}", std::process::id());
//! cts::Config::new().create(board)?;
//!
//! // Usually in separate processes.
//! let mut builder = cts::Member::attach(board, "builder")?;
//! let mut tester = cts::Member::attach(board, "tester")?;
//! tester.label(b"waiting")?;
//! builder.label(b"done")?;
//!
//! let mut guest = cts::Guest::attach(board)?;
//! let order: Vec<&str> = guest.scan()?.iter().map(|entry| entry.member()).collect();
//! assert_eq!(order, ["tester", "builder"]);
//! # cts::force_destroy(board)?;
//! # Ok::<(), cts::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | make and remove segments | [`Config`], [`destroy`], [`force_destroy`] |
//! | publish and order data | [`Member`], [`Guest`], [`forget`], [`wait_while_busy`] |
//! | monitor, with read permission alone | [`Observer`], [`Watcher`] |
//! | share one value among many writers | [`Register`] |
//! | take turns, first come first served | [`Lock`], [`SharedLock`] for threads, [`LockConfig`] |
//! | do so on the kernel's lock of a file | [`FileLock`] |
//! | run a queue | [`queue`], [`local_pids`], [`resize`], [`disable`], [`enable`] |
//! | agree on one value | [`propose`], [`decision`] |
//! | operate | [`list`], [`info`], [`status`], [`check`], [`repair`], [`prune`] |
//!
//! # Errors
//!
//! Every [`Error`] has an [`ErrorKind`] to match on, and displays as one line with the cause and
//! the remedy. Each function lists the kinds that are its own. Any that opens a segment can also
//! fail with [`InvalidName`](ErrorKind::InvalidName), [`NotFound`](ErrorKind::NotFound),
//! [`PermissionDenied`](ErrorKind::PermissionDenied), [`WrongKind`](ErrorKind::WrongKind),
//! [`NewerFormat`](ErrorKind::NewerFormat), [`Damaged`](ErrorKind::Damaged) or
//! [`System`](ErrorKind::System). Any operation on a handle can fail with
//! [`Destroyed`](ErrorKind::Destroyed), [`Forked`](ErrorKind::Forked) or `Damaged`.
//!
//! ```
//! use cts::{ErrorKind, Member};
//! # let board = &format!("doc-errors-{}", std::process::id());
//! # cts::Config::new().create(board)?;
//!
//! let first = Member::attach(board, "scheduler")?;
//! let second = Member::attach(board, "scheduler");
//! assert_eq!(second.unwrap_err().kind(), ErrorKind::Busy);
//! # cts::force_destroy(board)?;
//! # Ok::<(), cts::Error>(())
//! ```
//!
//! # Caveats
//!
//! - **Names** are 1 to 63 bytes of UTF-8 without control characters. Segment `NAME` is the file
//!   `/dev/shm/cts.NAME`, whatever its [`Kind`], and lasts until it is destroyed or the host boots.
//! - **A member outlives its process.** Its last label stays in scans, and the next handle under
//!   its name carries on, until someone calls [`forget`].
//! - **Labels are recycled**, so only the order within one scan has a meaning.
//! - **After `fork`**, the child's calls on an inherited handle fail with [`ErrorKind::Forked`].
//! - **A handle lives by its descriptor.** Closing that behind the library's back, as `closefrom`
//!   does, makes the handle look dead while it still runs.
//! - **After `rm`**, handles go on among themselves. [`Member::verify`] tells them.
//! - **Whoever may write a segment is trusted** with its contents. Garbage yields an error or a
//!   wrong answer, never an access out of bounds, but truncating a mapped file raises `SIGBUS`.

mod consensus;
mod error;
mod escape;
mod ffi;
mod lock;
mod operate;
mod protocol;
mod segment;
mod sys;
mod timestamps;

pub use consensus::{MAX_PROPOSAL, decision, propose};
pub use error::{Action, Error, ErrorKind, Remedy, Result};
pub use escape::Escaped;
pub use lock::file::{FileCanceller, FileGuard, FileLock, FileRequest, Sharing};
pub use lock::local_pid::local_pids;
pub use lock::shared::{OwnedGuard, Pending, PendingCanceller, SharedLock};
pub use lock::{
    Canceller, Guard, Lock, LockConfig, Overflow, Request, Take, disable, disable_all, disabled,
    enable, enable_all, overflow, queue, resize,
};
pub use operate::check::{Problem, check};
pub use operate::prune::{prunable, prune};
pub use operate::repair::repair;
pub use operate::status::{Info, SlotState, SlotStatus, Status, info, status};
pub use operate::watch::{WatchCanceller, Watcher};
pub use segment::Kind;
pub use segment::busy::wait_while_busy;
pub use segment::path::list;
#[doc(hidden)]
pub use sys::child_holder::SharedHold;
pub use timestamps::config::{Config, Memory, destroy, force_destroy};
pub use timestamps::handle::{Guest, Member, forget};
pub use timestamps::observer::Observer;
pub use timestamps::register::Register;
pub use timestamps::scan::{Entries, Entry, Scan};
