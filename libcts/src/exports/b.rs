pub use crate::operate::prune::{prunable, prune};
pub use crate::operate::repair::repair;
pub use crate::operate::status::{Info, SlotState, SlotStatus, Status, info, status};
pub use crate::operate::watch::{WatchCanceller, Watcher};
pub use crate::segment::busy::wait_while_busy;
pub use crate::timestamps::config::{Config, Memory, destroy, force_destroy};
pub use crate::timestamps::handle::{Guest, Member, forget};
