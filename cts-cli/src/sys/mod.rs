//! Processes and signals. With `start`, this has all the `unsafe` in the command. Much of it is
//! sound only because the command never has a second thread.

#![allow(unsafe_code)]

pub mod child;
pub mod files;
pub mod getopt;
pub mod signals;
