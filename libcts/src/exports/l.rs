pub use crate::consensus::{MAX_PROPOSAL, decision, propose};
pub use crate::lock::{
    Canceller, Guard, Lock, LockConfig, Overflow, Request, Take, disable, disable_all, disabled,
    enable, enable_all, overflow, queue, resize,
};
