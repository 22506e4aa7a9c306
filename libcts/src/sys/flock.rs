//! The kernel's lock on a file.
