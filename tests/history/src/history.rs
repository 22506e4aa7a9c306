//! What a recorder hands in.

use std::fmt;

/// Every operation of one run, in any order.
#[derive(Clone, Debug, Default)]
pub struct History {
    /// All labelings since the segment was made, including those that were killed.
    pub labelings: Vec<Labeling>,
    /// The scans that returned. A killed scan has no effect and is left out.
    pub scans: Vec<Scan>,
}

/// Two readings of one counter that all processes share, taken before and after an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// No later than the operation's first step.
    pub begin: u64,
    /// No earlier than its last step.
    pub end: u64,
}

impl Span {
    /// The paper's `→`: whether this operation ended before the other began.
    pub fn precedes(self, other: Self) -> bool {
        self.end < other.begin
    }
}

/// Names one labeling. A recorder typically puts this in the label's data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label {
    /// A small number for one sequence of labelings that never overlap: a slot, or one name's
    /// stay in a slot.
    pub member: usize,
    /// At least 1, and larger for each later labeling of the member. Gaps do no harm.
    pub serial: u64,
}

/// One labeling or `forget`.
#[derive(Clone, Debug)]
pub struct Labeling {
    /// Which one it is.
    pub label: Label,
    /// If it was killed, `end` is any instant after the death, or `u64::MAX`.
    pub span: Span,
    /// False for a `forget`, after which scans leave the member out.
    pub listed: bool,
    /// It never returned, so it may have happened or not.
    pub killed: bool,
    /// For each member, the serial of the labeling whose private value this one took, or 0 for
    /// the initial value. Its own entry is ignored. Give this only if the labeling happened.
    pub saw: Option<Vec<u64>>,
    /// For a label that is its symbols and one sum: the sum of the ticks that it saw. Each entry
    /// of `saw`, its own included, is then the serial of the first labeling under that symbol.
    pub sum: Option<u64>,
}

impl Labeling {
    /// A listed labeling that returned.
    pub fn new(label: Label, span: Span) -> Self {
        Self { label, span, listed: true, killed: false, saw: None, sum: None }
    }
}

/// One scan or `latest`.
#[derive(Clone, Debug)]
pub struct Scan {
    /// When it ran.
    pub span: Span,
    /// Its result.
    pub returned: Returned,
}

/// The result of a [`Scan`].
#[derive(Clone, Debug)]
pub enum Returned {
    /// The label of every listed member, oldest first.
    All(Vec<Label>),
    /// The newest label alone, or none if no member is listed.
    Newest(Option<Label>),
    /// Two labels that were compared, the older first.
    Pair([Label; 2]),
}

impl Scan {
    /// A scan that returned `labels`, oldest first.
    pub fn all(span: Span, labels: Vec<Label>) -> Self {
        Self { span, returned: Returned::All(labels) }
    }

    /// A call of `latest`.
    pub fn latest(span: Span, label: Option<Label>) -> Self {
        Self { span, returned: Returned::Newest(label) }
    }

    /// The labels that it returned, oldest first.
    pub fn labels(&self) -> &[Label] {
        match &self.returned {
            Returned::All(labels) => labels,
            Returned::Newest(label) => label.as_slice(),
            Returned::Pair(labels) => labels,
        }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "[{}, {}]", self.begin, self.end)
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "label {} of member {}", self.serial, self.member)
    }
}

impl fmt::Display for Labeling {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let forget = if self.listed { "" } else { " (forget)" };
        let killed = if self.killed { " (killed)" } else { "" };
        write!(f, "{} {}{forget}{killed}", self.label, self.span)
    }
}

impl fmt::Display for Scan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.returned {
            Returned::All(_) => write!(f, "the scan {}", self.span),
            Returned::Pair(_) => write!(f, "the comparison {}", self.span),
            Returned::Newest(_) => write!(f, "the `latest` {}", self.span),
        }
    }
}
