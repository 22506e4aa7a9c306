//! Safe fronts for what the benchmark needs from C and the kernel. All its `unsafe` is here.

pub mod child;
pub mod heap;
pub mod libcts;
pub mod mutex;
pub mod proc;
pub mod semaphore;
pub mod shared;
pub mod sweep;
