pub use crate::lock::file::{FileCanceller, FileGuard, FileLock, FileRequest, Sharing};
pub use crate::lock::local_pid::local_pids;
#[doc(hidden)]
pub use crate::sys::child_holder::SharedHold;
