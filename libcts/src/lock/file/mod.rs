//! The kernel's lock on a file, with a queue in front of it.
//!
//! | Module | Job |
//! |---|---|
//! | `request` | A request's stages, from asking to holding |
//! | `target` | The open file, and the kernel's lock on it |
//! | `queue` | The order of the waiters, and when it gives way |
//! | `nesting` | Whether a reader runs under another reader's lock |
//! | `canceller` | Ending a wait from another thread |

mod canceller;
mod nesting;
mod queue;
mod request;
mod target;

use std::fs::{File, Metadata};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

pub use self::canceller::FileCanceller;
pub use self::request::{FileGuard, FileRequest};
pub use self::target::Sharing;
use self::target::{Source, Target};

/// The lock of flock(2) on a path, with its waiters served in order.
///
/// It excludes every other user of flock(2), such as flock(1) and Python's filelock, also one that
/// removes the file. Those do not queue. Each request opens the file anew, so threads exclude each
/// other, and the lock is not reentrant. A forked child keeps no hold.
///
/// Waiters queue on a [`Lock`](crate::Lock) that the first of them creates and the last removes.
/// Only the first waits in the kernel. If the queue fails in any way, they all wait there, in no
/// order. Errors are those of the system's `open` and `flock`.
///
/// ```
/// # let path = std::env::temp_dir().join(format!("doc-file-lock-{}", std::process::id()));
/// use cts::{FileLock, Sharing};
/// let lock = FileLock::new(&path);
/// let reading = lock.acquire_shared()?;
/// assert!(lock.take(Sharing::Exclusive, Some(std::time::Duration::ZERO))?.is_none());
/// drop(reading);
/// let writing = lock.acquire()?;
/// # std::fs::remove_file(path)?;
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Caveats
///
/// - The first wait gives one real-time signal a handler, with which timeouts interrupt the kernel.
///   It is the highest from `SIGRTMAX - 4` down that has none.
/// - Unless the file is private to the caller, any user can write its queue. Such a user can read
///   the waiters' command lines, disturb their order, or raise `SIGBUS` in them by truncating it.
/// - A reader waits behind a writer that asked first, unless that writer may be waiting for the
///   reader itself: see [`Sharing::Shared`].
#[derive(Clone)]
pub struct FileLock(Arc<Source>);

impl FileLock {
    /// The lock on a file or a directory. A request creates the file if it is missing.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self::with_opener(path, target::open)
    }

    /// As [`new`](Self::new), but `open` opens the file. It is called for each request, and again
    /// if the file is removed meanwhile. No other thread can fork while it runs.
    pub fn with_opener(
        path: impl Into<PathBuf>,
        open: impl Fn(&Path) -> io::Result<File> + Send + Sync + 'static,
    ) -> Self {
        let path = path.into();
        // A later change of directory must not change the file.
        let path =
            if path.is_relative() { std::path::absolute(&path).unwrap_or(path) } else { path };
        Self(Arc::new(Source { path, open: Box::new(open) }))
    }

    /// Waits its turn to hold the file alone.
    pub fn acquire(&self) -> io::Result<FileGuard> {
        self.request(Sharing::Exclusive)?.wait_for_ever()
    }

    /// Waits its turn to hold the file beside other readers.
    pub fn acquire_shared(&self) -> io::Result<FileGuard> {
        self.request(Sharing::Shared)?.wait_for_ever()
    }

    /// Waits its turn, and returns `None` once `timeout` has passed. See [`FileRequest::wait`].
    pub fn take(
        &self,
        sharing: Sharing,
        timeout: Option<Duration>,
    ) -> io::Result<Option<FileGuard>> {
        self.request(sharing)?.wait(timeout)
    }

    /// Opens the file for a request that can be polled or cancelled. It does not queue yet.
    pub fn request(&self, sharing: Sharing) -> io::Result<FileRequest> {
        Ok(FileRequest::new(Target::open(self.0.clone(), sharing)?))
    }

    /// The name of the lock on which a file's waiters queue, for [`queue`](crate::queue). Its
    /// holder is the first waiter, and a writer asks for all its permits.
    pub fn queue_name(file: &Metadata) -> String {
        queue::name(crate::lock::procfs::identity(file))
    }
}

impl fmt::Debug for FileLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileLock").field("path", &self.0.path).finish_non_exhaustive()
    }
}
