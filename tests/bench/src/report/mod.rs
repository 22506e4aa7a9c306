//! From measurements to tables, verdicts and the docs.

pub mod docs;
pub mod figure;
mod plots;
pub mod table;
pub mod targets;

use std::collections::HashMap;

use self::figure::Figure;
use self::table::Table;
use crate::cases::Case;

/// The tables of the cases that have run.
pub type Results = HashMap<Case, Vec<Table>>;

/// A figure of a case's first table.
fn find<'a>(results: &'a Results, case: Case, row: &str, column: &str) -> Option<&'a Figure> {
    results.get(&case)?[0].get(row, column)
}
