//! `ctsd`, run as a user runs it.

mod check;
mod http;
mod inspect;
mod lifecycle;
mod locks;
mod manual;
mod metrics;
mod server;
mod supervision;
mod support;
mod trust;
