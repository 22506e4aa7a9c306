//! The handshake in which a reader leaves a trace, and the writer pins what it may have taken.

mod buffers;
mod read;
mod write;

pub use self::read::Reader;
pub use self::write::Writer;
use super::{Fault, layout, memory};
