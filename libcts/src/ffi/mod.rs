//! The C ABI. cbindgen makes `include/libcts.h` from these files, comments included.
//!
//! Every function relies on the same promises from its caller, which the header states:
//!
//! 1. A string ends in a zero byte, and any other pointer is null or valid for its stated use.
//! 2. A handle is null, or came from its constructor and has not been closed.
//! 3. One call at a time uses a handle, except for `cts_lock_cancel`.

#![allow(unsafe_code, non_camel_case_types)]

mod arguments;
mod consensus;
mod create;
mod entries;
mod lock;
mod queue;
mod result;
mod timestamps;
mod watch;
