//! The C ABI and the examples. The C sources are in `tests/c` and `examples/c`.

mod abi;
mod examples;
mod guide;
mod mixed;
mod program;
mod readme;
