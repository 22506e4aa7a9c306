//! Why an operation gave up.

/// Building one never allocates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The segment was destroyed.
    Destroyed,
    /// A guest tried to label.
    Guest,
    /// The data does not fit a buffer.
    TooLarge { len: usize, limit: usize },
    /// Shared memory holds something that no correct process writes.
    Damaged(&'static str),
    /// This attempt needs more of an on-demand segment than the process has. No operation returns
    /// it: each grows the segment by what its place now wants, and starts again.
    Outgrown,
    /// A writer changed what a read was relying on. Only an observer's operations return it.
    Raced,
    /// There was no room for this many more bytes of the segment.
    NoSpace(usize),
    /// The file would have to be this long, which is over the process's limit.
    TooLong(usize),
    /// The system refused to grow the segment or its mapping, with this error number.
    System(i32),
}
