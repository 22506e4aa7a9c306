pub use crate::lock::shared::{OwnedGuard, Pending, PendingCanceller, SharedLock};
