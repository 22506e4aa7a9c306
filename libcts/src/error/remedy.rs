//! What to do about an error, as data that each front end words for its own users.

use std::fmt;

use crate::escape::Escaped;

/// Something that cts itself can do about an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Action {
    /// Create the segment.
    Create,
    /// Create it only if it is missing.
    CreateIfMissing,
    /// Create one with more slots.
    MoreSlots,
    /// Create one for larger data.
    MoreData,
    /// Create one with a mode and a group that let other users in.
    Share,
    /// List the segments.
    List,
    /// Show its members.
    Status,
    /// Check it for damage.
    Check,
    /// List a lock's holders and waiters.
    Queue,
    /// Forget a member.
    Forget,
    /// Give a lock so many permits.
    Resize(usize),
    /// Destroy it.
    Destroy,
    /// Destroy it although it is in use.
    ForceDestroy,
}

/// An [`Action`] that an [`Error`](crate::Error) advises. It displays as a command to paste.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remedy {
    action: Action,
    segment: Option<String>,
}

impl Remedy {
    pub(crate) fn on(segment: &str, action: Action) -> Self {
        Self { action, segment: Some(segment.into()) }
    }

    /// What to do.
    pub fn action(&self) -> Action {
        self.action
    }

    /// The segment to do it on, if the error names one.
    pub fn segment(&self) -> Option<&str> {
        self.segment.as_deref()
    }
}

impl From<Action> for Remedy {
    fn from(action: Action) -> Self {
        Self { action, segment: None }
    }
}

impl fmt::Display for Remedy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = Argument(self.segment().unwrap_or("NAME"));
        match self.action {
            Action::Create => write!(f, "`ctsd init {name}`"),
            Action::CreateIfMissing => f.write_str("`ctsd init --exist-ok`"),
            Action::MoreSlots => f.write_str("`ctsd init --slots`"),
            Action::MoreData => f.write_str("`ctsd init --data-size`"),
            Action::Share => f.write_str("`--mode` and `--group`"),
            Action::List => f.write_str("`ctsd list`"),
            Action::Status => write!(f, "`ctsd status {name}`"),
            Action::Check => write!(f, "`ctsd check {name}`"),
            Action::Queue => write!(f, "`cts-cli queue {name}`"),
            Action::Forget => f.write_str("`cts-cli forget`"),
            Action::Resize(permits) => write!(f, "`ctsd resize {name} {permits}`"),
            Action::Destroy => write!(f, "`ctsd destroy {name}`"),
            Action::ForceDestroy => write!(f, "`ctsd destroy --force {name}`"),
        }
    }
}

/// A segment's name as one word of a shell command.
struct Argument<'a>(&'a str);

impl fmt::Display for Argument<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(name) = self;
        let slash = if name.starts_with('-') { "/" } else { "" };
        if name.chars().all(|c| c.is_alphanumeric() || "._-".contains(c)) {
            write!(f, "{slash}{name}")
        } else {
            write!(f, "$'{slash}{}'", Escaped(name.as_bytes()).to_string().replace('\'', "\\'"))
        }
    }
}
