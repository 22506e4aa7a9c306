pub use crate::lock::file::{FileCanceller, FileGuard, FileLock, FileRequest, Sharing};
#[doc(hidden)]
pub use crate::sys::heir::Bequest;
