#[doc(hidden)]
pub use crate::sys::heir::Bequest;
