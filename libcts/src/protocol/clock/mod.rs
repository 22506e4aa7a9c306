//! What a label holds.

pub mod paper;

use super::{Fault, layout, memory};
