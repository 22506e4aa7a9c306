//! Format 1.

pub mod order;
pub mod renewal;

use super::{Fault, layout, memory};
