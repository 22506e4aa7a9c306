//! The handshake in which a reader leaves a trace, and the writer pins what it may have taken.

mod buffers;
mod mask;
mod read;
mod write;

pub use self::mask::Mask;
pub use self::read::{Reader, stop_reading};
pub use self::write::{Lender, Writer};
