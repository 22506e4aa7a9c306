//! The kernel's lock on a file, for `cts/_file_lock.py`.

use std::ffi::OsStr;
use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use nix::libc::{O_NOCTTY, O_NOFOLLOW, O_NONBLOCK};
use pyo3::prelude::*;

use crate::Guarded;
use crate::error::{Error, Result};
use crate::waiter::{Granted, Request, Waiter};

/// How often peers may remove the file or its folder while it is being opened.
const MOST_RACES: usize = 100;

/// Opens a lock file as filelock does: for writing, and not through a symlink. A missing one is
/// made, with exactly `mode` if there is one.
///
/// Only a request's first call makes folders. One that was renamed meanwhile still has the holder.
fn open(path: &Path, mode: Option<u32>, is_first: bool) -> io::Result<File> {
    let mut options = OpenOptions::new();
    options.read(true).write(true).custom_flags(O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
    for _ in 0..MOST_RACES {
        match options.open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            opened => return opened,
        }
        match options.clone().create_new(true).mode(mode.unwrap_or(0o666)).open(path) {
            Ok(file) => {
                // Some file systems have no modes.
                let _ = mode.map(|mode| file.set_permissions(Permissions::from_mode(mode)));
                return Ok(file);
            }
            Err(error) => match (error.kind(), path.parent()) {
                (ErrorKind::AlreadyExists, _) => {}
                (ErrorKind::NotFound, Some(folder)) if is_first => fs::create_dir_all(folder)?,
                _ => return Err(error),
            },
        }
    }
    options.open(path)
}

/// Takes the lock on a file if it is free and nobody waits, and otherwise joins its queue.
#[pyfunction]
pub fn request_file(py: Python<'_>, path: &[u8], mode: Option<u32>) -> Result<Waiter> {
    let mut path = PathBuf::from(OsStr::from_bytes(path));
    py.detach(|| {
        // The wait must not follow a later `chdir`.
        if path.is_relative() && !path.as_os_str().is_empty() {
            path = std::env::current_dir()?.join(path);
        }
        let is_first = AtomicBool::new(true);
        let opener = move |path: &Path| open(path, mode, is_first.swap(false, Relaxed));
        let lock = cts::FileLock::with_opener(path, opener);
        let mut request = lock.request(cts::Sharing::Exclusive)?;
        let granted = request.poll(Duration::ZERO)?.map(Granted::File);
        Ok(Waiter::new(Request::File(request), granted))
    })
}

/// A locked file, which is unlocked when this is collected.
#[pyclass(frozen, module = "cts._native")]
pub struct FileHold(Guarded<Option<cts::FileGuard>>);

#[pymethods]
impl FileHold {
    /// Take what `waiter` has been granted, if anything.
    #[staticmethod]
    fn claim(py: Python<'_>, waiter: &Waiter) -> Result<Option<Self>> {
        let Some(Granted::File(guard)) = waiter.claim(py)? else { return Ok(None) };
        Ok(Some(Self(Guarded::new(Some(guard)))))
    }

    /// The descriptor that has the lock.
    fn fileno(&self, py: Python<'_>) -> Result<RawFd> {
        match &*self.0.lock(py) {
            Some(guard) => Ok(guard.file()?.as_raw_fd()),
            None => Err(Error::misuse("the file has been released; acquire it again")),
        }
    }

    /// Unlock and close it. Releasing twice does no harm.
    fn release(&self, py: Python<'_>) -> Result<()> {
        let guard = self.0.replace(py, None);
        Ok(py.detach(|| guard.map_or(Ok(()), cts::FileGuard::release))?)
    }
}
