//! The platform. With [`ffi`](crate::ffi), it has all the `unsafe` in the library.

#![allow(unsafe_code)]

mod bounds;
pub mod cancel;
pub mod child_holder;
pub mod clock;
pub mod descriptor;
pub mod flock;
pub mod fork;
pub mod mapping;
pub mod notify;
#[cfg(target_arch = "x86_64")]
mod vector;
pub mod view;
pub mod window;
