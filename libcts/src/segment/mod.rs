//! Segments: creating, validating, mapping and removing them, and claiming their slots.

pub mod attachment;
pub mod blueprint;
pub mod busy;
pub mod claim;
pub mod create;
pub mod destroy;
pub mod evict;
pub mod header;
pub mod liveness;
mod lock;
pub mod mapped;
pub mod observe;
mod occupy;
mod old_pins;
pub mod open;
pub mod path;
pub mod space;
pub mod trust;

pub use attachment::Attachment;
pub use blueprint::Blueprint;
pub use header::Kind;
pub use mapped::Mapped;
pub use open::{Access, Segment};
pub use path::SegmentName;
