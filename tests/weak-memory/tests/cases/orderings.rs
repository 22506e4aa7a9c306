//! No ordering goes unchecked without a word.

use std::collections::BTreeSet;

use cts_weak_memory::Site;

/// An ordering that some case must break without.
pub struct Mutant(pub Site);
inventory::collect!(Mutant);

const DOCUMENT: &str = include_str!("../../../../docs/checking.md");
const HEADING: &str = "### Orderings without a loom mutant";

/// The code spans in the first column of the table under [`HEADING`].
fn excused() -> BTreeSet<String> {
    let section = DOCUMENT.lines().skip_while(|&line| line != HEADING).skip(1);
    let section = section.take_while(|line| !line.starts_with('#'));
    let cells = section.filter_map(|line| line.strip_prefix('|')?.split('|').next());
    cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).map(String::from).collect()
}

#[test]
fn each_has_a_mutant_or_a_stated_reason() {
    let has_a_mutant = |site: &Site| inventory::iter::<Mutant>().any(|it| it.0 == *site);
    let unchecked = Site::all().filter(|site| !has_a_mutant(site));
    let unchecked: BTreeSet<_> = unchecked.map(|site| site.to_string()).collect();
    let excused = excused();

    let missing: Vec<_> = unchecked.difference(&excused).collect();
    assert!(missing.is_empty(), "add a mutant, or a row to docs/checking.md, for {missing:#?}");
    let needless: Vec<_> = excused.difference(&unchecked).collect();
    assert!(needless.is_empty(), "docs/checking.md need not excuse {needless:#?}");
    println!("{} orderings, {} without a mutant", Site::all().count(), unchecked.len());
}
