//! The kernel's lock on a file, with its waiters in order.
