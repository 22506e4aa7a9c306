//! Checks a recorded history against the properties of a timestamp system.
//!
//! The properties are P1 to P4 of Haldar and Vitányi's Section 2. [`check`] needs only what a
//! caller can observe: when each operation began and ended, and what each scan returned. If the
//! recorder also knows what each labeling [saw](Labeling::saw), the order must be exactly that of
//! the paper's unbounded vector clocks. [`check_register`] searches a short history for a
//! linearization.
//!
//! [`check`] takes O(h log h + sm) time for h operations, s of them scans, and m members.
//!
//! ```
//! use cts_history::{History, Label, Labeling, Property, Scan, Span, check};
//!
//! let (a, b) = (Label { member: 0, serial: 1 }, Label { member: 1, serial: 1 });
//! let mut history = History::default();
//! history.labelings.push(Labeling::new(a, Span { begin: 1, end: 2 }));
//! history.labelings.push(Labeling::new(b, Span { begin: 3, end: 4 }));
//! history.scans.push(Scan::all(Span { begin: 5, end: 6 }, vec![a, b]));
//! assert!(check(&history).is_ok());
//!
//! history.scans.push(Scan::all(Span { begin: 7, end: 8 }, vec![b, a]));
//! assert_eq!(check(&history).unwrap_err().property, Property::Ordering);
//! ```

mod freshness;
mod graph;
mod history;
mod index;
mod oracle;
mod ordering;
mod register;
mod violation;

pub use history::{History, Label, Labeling, Returned, Scan, Span};
pub use register::check_register;
pub use violation::{Property, Violation};

/// Returns the first violation that it finds in `history`.
///
/// Where the history leaves open what happened (which `forget` a scan met, or what `latest` read
/// of the members that it did not return), the implementation has the benefit of the doubt.
pub fn check(history: &History) -> Result<(), Violation> {
    let index = index::Index::new(history)?;
    let evidence = freshness::check(&index, &history.scans)?;
    ordering::check(&index, &evidence)
}
