//! How a command ends early.

use crate::say;

/// The result of a command, or of a step of one.
pub type Outcome<T = ()> = Result<T, Failure>;

/// An exit code, and what to say on standard error.
#[derive(Debug)]
pub struct Failure {
    pub(crate) code: u8,
    pub(crate) message: Option<String>,
    /// Set if it came from the library.
    pub(crate) kind: Option<cts::ErrorKind>,
}

// The codes of `sysexits.h` that `cts::ErrorKind::exit_code` does not supply.
impl Failure {
    pub const NOTHING_THERE: u8 = 1;
    pub const USAGE: u8 = 64;
    pub const BAD_DATA: u8 = 65;
    pub const NO_INPUT: u8 = 66;
    pub const UNAVAILABLE: u8 = 69;
    pub const SYSTEM: u8 = 71;
    pub const OUTPUT: u8 = 74;
    pub const BUSY: u8 = 75;
    pub const NO_PERMISSION: u8 = 77;

    /// Any text of the user's in `message` must be escaped already.
    pub fn new(code: u8, message: impl Into<String>) -> Self {
        Self { code, message: Some(message.into()), kind: None }
    }

    /// Ends the command with `code` and no message.
    pub fn quiet(code: u8) -> Self {
        Self { code, message: None, kind: None }
    }

    /// Says the message, if there is one, and returns the exit code.
    pub fn report(self) -> u8 {
        if let Some(message) = self.message {
            say(message);
        }
        self.code
    }
}

impl From<cts::Error> for Failure {
    fn from(error: cts::Error) -> Self {
        Self { kind: Some(error.kind()), ..Self::new(error.kind().exit_code(), error.to_string()) }
    }
}
