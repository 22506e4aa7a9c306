//! `ctsd`, run as a user runs it.

mod check;
mod http;
mod inspect;
mod lifecycle;
mod manual;
mod metrics;
mod server;
mod supervision;
mod support;
