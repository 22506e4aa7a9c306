//! First-come-first-served locks and semaphores: the kernel's side of
//! [`protocol::applications::lock`](crate::protocol::applications::lock), and its public face.
//!
//! Start with [`state`], which has the table of a handle's states. Each module uses only those
//! below it.
//!
//! | Module | Job |
//! |---|---|
//! | [`shared`], [`file`] | a lock for threads to share, and the kernel's lock on a file |
//! | [`handle`], [`guard`] | [`Lock`] and [`Guard`] |
//! | [`local_pid`] | which PID ends a request's job, as seen from here |
//! | [`config`], [`admin`], [`listing`] | making a lock, changing it, and listing its queue |
//! | [`state`] | a handle's request, from asking to letting go |
//! | [`overflow`] | waiting for a slot |
//! | [`slot`] | taking a slot, and leaving it |
//! | [`shrink`] | giving memory back |
//! | [`host`] | a mapped lock: futexes, probes for life, and clocks |
//! | [`quota`] | how much of `/dev/shm` a queue may take |
//! | [`procfs`] | what `/proc` says of processes |
//! | [`cancel`], [`note`], [`take`] | ending a wait; what a request shows, and what it asks for |

mod admin;
mod cancel;
mod config;
pub mod file;
mod guard;
mod handle;
mod host;
mod listing;
pub mod local_pid;
mod note;
mod overflow;
mod procfs;
mod quota;
pub mod shared;
mod shrink;
mod slot;
mod state;
mod take;

pub use self::admin::{disable, disable_all, disabled, enable, enable_all, resize};
pub use self::cancel::Canceller;
pub use self::config::LockConfig;
pub use self::guard::Guard;
pub use self::handle::Lock;
pub use self::listing::{Request, queue};
pub use self::overflow::overflow;
pub use self::slot::Overflow;
pub use self::take::Take;
