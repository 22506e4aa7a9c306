//! `libcts.a`, which is `libcts` and nothing more.
//!
//! Cargo optimizes a library at link time only if it is not also built as an rlib. Without that,
//! the archive would hold the whole of `std` and of every dependency, and be several times as large.

use cts as _;
