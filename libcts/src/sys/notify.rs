//! How a label wakes a watcher, and what a watcher sleeps on.
//!
//! A member writes to the segment's file, and inotify reports that to whoever may read the file.
//! Neither side knows of the other, so a watcher that is stopped or dead costs a member nothing.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use nix::errno::Errno;
use nix::libc;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};

/// Wakes those who watch `file`, by writing its `first_byte` again. It allocates nothing.
///
/// `futimens` would check the caller's rights to the file each time, and so fail after `setuid` or
/// `chmod`. A write needs only the descriptor.
pub fn wake_watchers(file: impl AsFd, first_byte: u8) {
    let (fd, len, offset) = (file.as_fd().as_raw_fd(), 1usize, 0i64);
    // SAFETY: it reads that one byte. Unlike `pwrite`, `syscall` does not act on `pthread_cancel`.
    unsafe { libc::syscall(libc::SYS_pwrite64, fd, &raw const first_byte, len, offset) };
}

/// One descriptor that is readable once its timer has run out or its file has events.
pub struct Wakeup {
    epoll: Epoll,
    pub timer: Arc<Timer>,
    inotify: Option<Inotify>,
}

impl Wakeup {
    /// It is readable from the start.
    pub fn new() -> io::Result<Self> {
        let epoll = Epoll(off_standard_streams(Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?.0)?);
        let fd = TimerFd::new(ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_CLOEXEC)?;
        // SAFETY: it is a timerfd.
        let fd = unsafe { TimerFd::from_owned_fd(off_standard_streams(fd.into())?) };
        epoll.add(&fd, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;
        let timer = Arc::new(Timer { fd, is_cancelled: AtomicBool::new(false) });
        timer.set(Duration::ZERO);
        Ok(Self { epoll, timer, inotify: None })
    }

    /// Asks for events when the file at `path` is written, removed or renamed, and with `closes`
    /// also when a writer closes it. After a failure there are none at all.
    pub fn subscribe(&mut self, path: &Path, closes: bool) -> io::Result<()> {
        let inotify = match self.inotify.take() {
            Some(inotify) => inotify,
            None => {
                let fd = Inotify::init(InitFlags::IN_CLOEXEC | InitFlags::IN_NONBLOCK)?;
                let fd = off_standard_streams(fd.into())?;
                self.epoll.add(&fd, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;
                // SAFETY: it is an inotify instance.
                unsafe { Inotify::from_owned_fd(fd) }
            }
        };
        // The removal of an open file shows only as a change in its count of links.
        let mut wanted = AddWatchFlags::IN_MODIFY | AddWatchFlags::IN_ATTRIB;
        wanted |= AddWatchFlags::IN_MOVE_SELF | AddWatchFlags::IN_DONT_FOLLOW;
        wanted.set(AddWatchFlags::IN_CLOSE_WRITE, closes);
        inotify.add_watch(path, wanted)?;
        self.inotify = Some(inotify);
        Ok(())
    }

    pub fn is_subscribed(&self) -> bool {
        self.inotify.is_some()
    }

    /// Discards the events so far, and returns whether a close may have been among them.
    pub fn drain(&self) -> bool {
        /// A read that returns fewer events has emptied the queue.
        const FULL_READ: usize = 4096 / size_of::<libc::inotify_event>();
        let closes = AddWatchFlags::IN_CLOSE_WRITE | AddWatchFlags::IN_Q_OVERFLOW;
        let mut has_closed = false;
        while let Some(Ok(events)) = self.inotify.as_ref().map(Inotify::read_events) {
            has_closed |= events.iter().any(|event| event.mask.intersects(closes));
            if events.len() < FULL_READ {
                break;
            }
        }
        has_closed
    }

    /// Sleeps until the descriptor is readable, a signal arrives, or `timeout` has passed.
    pub fn sleep(&self, timeout: Duration) -> io::Result<()> {
        let timeout = EpollTimeout::try_from(timeout.as_nanos().div_ceil(1_000_000));
        match self.epoll.wait(&mut [EpollEvent::empty()], timeout.unwrap_or(EpollTimeout::MAX)) {
            Ok(_) | Err(Errno::EINTR) => Ok(()),
            Err(errno) => Err(errno.into()),
        }
    }
}

impl AsFd for Wakeup {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.epoll.0.as_fd()
    }
}

/// A timer that another thread or a signal handler can cut short.
pub struct Timer {
    fd: TimerFd,
    is_cancelled: AtomicBool,
}

impl Timer {
    /// Makes it unreadable for `delay`, unless it is cancelled.
    pub fn set(&self, delay: Duration) {
        self.arm(delay);
        // We arm and then load, and `cancel` stores and then arms. So if we have just overwritten
        // its setting, we see its flag.
        if self.is_cancelled.load(SeqCst) {
            self.arm(Duration::ZERO);
        }
    }

    /// One store and one system call, so a signal handler can do it.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, SeqCst);
        self.arm(Duration::ZERO);
    }

    /// Whether it was cancelled since the last call.
    pub fn take_cancellation(&self) -> bool {
        self.is_cancelled.swap(false, SeqCst)
    }

    fn arm(&self, delay: Duration) {
        // Zero would disarm it. The call fails only for a bad descriptor or a bad time.
        let delay = Expiration::OneShot(delay.max(Duration::from_nanos(1)).into());
        let _ = self.fd.set(delay, TimerSetTimeFlags::empty());
    }
}

/// A program that has closed its standard streams may yet read from them, or open them again.
fn off_standard_streams(fd: OwnedFd) -> io::Result<OwnedFd> {
    // A clone gets a number from 3 up.
    if fd.as_raw_fd() <= libc::STDERR_FILENO { fd.try_clone() } else { Ok(fd) }
}
