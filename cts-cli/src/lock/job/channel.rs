//! What the wrapper and the keeper tell each other.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::unistd::Pid;

use super::tree::Notice;
use crate::sys::signals::Signal;

/// The first is the wrapper's, and the others are the keeper's.
#[derive(Clone, Copy)]
pub enum Message {
    /// The wrapper got this signal.
    Received(Signal),
    /// This is the command's process.
    Started(Pid),
    /// The command could not be started, for this `errno`.
    Failed(i32),
    /// Job control has stopped the command with this signal.
    Stopped(Signal),
    /// The command runs again.
    Continued,
    /// The user is to be told.
    Notice(Notice),
    /// The command has ended, and the job goes on without it.
    Outlived(ExitStatus),
    /// The job is over.
    Ended(ExitStatus),
}

/// One end of the channel between them.
pub struct Channel {
    socket: UnixStream,
    is_dead: bool,
}

impl Channel {
    pub fn pair() -> io::Result<[Self; 2]> {
        let (one, other) = UnixStream::pair()?;
        one.set_nonblocking(true)?;
        other.set_nonblocking(true)?;
        Ok([one, other].map(|socket| Self { socket, is_dead: false }))
    }

    /// A message is lost if the other side is gone, or has left hundreds unread.
    pub fn send(&self, message: Message) {
        let mut bytes = [0; 6];
        let (kind, value) = match message {
            Message::Received(signal) => (b'h', signal),
            Message::Started(command) => (b'p', command.as_raw()),
            Message::Failed(errno) => (b'f', errno),
            Message::Stopped(signal) => (b's', signal),
            Message::Continued => (b'c', 0),
            Message::Notice(Notice::TimedOut) => (b't', 0),
            Message::Notice(Notice::Refused(process, signal)) => {
                bytes[1] = signal as u8;
                (b'r', process.as_raw())
            }
            Message::Outlived(status) => (b'o', status.into_raw()),
            Message::Ended(status) => (b'e', status.into_raw()),
        };
        bytes[0] = kind;
        bytes[2..].copy_from_slice(&value.to_ne_bytes());
        let _ = (&self.socket).write(&bytes);
    }

    /// The next message, if one has come.
    pub fn receive(&mut self) -> Option<Message> {
        let mut bytes = [0; 6];
        let received = self.socket.read(&mut bytes).map_err(|cause| cause.kind());
        self.is_dead = !matches!(received, Ok(1..) | Err(io::ErrorKind::WouldBlock));
        let [kind, signal, value @ ..] = bytes;
        let value = i32::from_ne_bytes(value);
        match kind {
            b'h' => Some(Message::Received(value)),
            b'p' => Some(Message::Started(Pid::from_raw(value))),
            b'f' => Some(Message::Failed(value)),
            b's' => Some(Message::Stopped(value)),
            b'c' => Some(Message::Continued),
            b't' => Some(Message::Notice(Notice::TimedOut)),
            b'r' => Some(Message::Notice(Notice::Refused(Pid::from_raw(value), signal.into()))),
            b'o' => Some(Message::Outlived(ExitStatus::from_raw(value))),
            b'e' => Some(Message::Ended(ExitStatus::from_raw(value))),
            _ => None,
        }
    }

    /// Whether [`receive`](Self::receive) would find a message, or the other side gone.
    pub fn has_news(&self) -> bool {
        poll(&mut [PollFd::new(self.socket.as_fd(), PollFlags::POLLIN)], PollTimeout::ZERO) == Ok(1)
    }

    /// The socket, until [`receive`](Self::receive) has found the other side gone.
    pub fn if_alive(&self) -> Option<BorrowedFd<'_>> {
        (!self.is_dead).then(|| self.socket.as_fd())
    }
}
