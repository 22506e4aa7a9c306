pub use crate::consensus::{MAX_PROPOSAL, decision, propose};
pub use crate::lock::{
    Canceller, Guard, Lock, LockConfig, Overflow, Request, Take, overflow, queue, resize,
};
