//! P1 and P4: a total order exists if the demands made on it form no cycle.
//!
//! Real time orders quadratically many pairs. To keep the graph linear, each labeling's beginning
//! is a node of its own, the beginnings form a chain, and a labeling points only to the first
//! beginning after its end.

use crate::freshness::Evidence;
use crate::graph::Graph;
use crate::index::{Id, Index};
use crate::{Property, Scan, Violation, oracle};

/// Why one labeling must be ordered before another.
#[derive(Clone, Copy)]
enum Reason<'a> {
    /// An edge out of a beginning.
    Time,
    Ended,
    Ranked(&'a Scan),
    Met(&'a Scan),
    Clock,
}

pub fn check(index: &Index, evidence: &Evidence) -> Result<(), Violation> {
    let clocks = oracle::order(index);
    let graph = |last| demands(index, evidence, &clocks, last);
    // Nearly every history is correct, and one search shows it. Only a cycle needs attributing.
    if graph(Property::VectorClocks).cycle().is_none() {
        return Ok(());
    }
    for property in [Property::Ordering, Property::ExtendedRegularity, Property::VectorClocks] {
        if let Some(cycle) = graph(property).cycle() {
            return property.violated(describe(index, &cycle));
        }
    }
    unreachable!("the last graph had a cycle before")
}

/// The demands of P1, then of P4, then of the oracle, as far as `last`.
fn demands<'a>(
    index: &Index,
    evidence: &Evidence<'a>,
    clocks: &[Id],
    last: Property,
) -> Graph<Reason<'a>> {
    let len = index.labelings.len();
    let mut graph = Graph::new(2 * len);

    let mut beginnings: Vec<_> = index.spans.iter().map(|span| span.begin).zip(0..).collect();
    beginnings.sort_unstable();
    for (nth, &(_, id)) in beginnings.iter().enumerate() {
        graph.add(len + nth, id, Reason::Time);
        if nth > 0 {
            graph.add(len + nth - 1, len + nth, Reason::Time);
        }
    }
    let mut before_all_after = |id, instant, reason| {
        let nth = beginnings.partition_point(|&(begin, _)| begin <= instant);
        if nth < len {
            graph.add(id, len + nth, reason);
        }
    };
    for (id, span) in index.spans.iter().enumerate() {
        before_all_after(id, span.end, Reason::Ended);
        if let Some(scan) = evidence.witnesses[id].filter(|_| last != Property::Ordering) {
            before_all_after(id, scan.span.end, Reason::Met(scan));
        }
    }
    for &(older, newer, scan) in &evidence.pairs {
        graph.add(older, newer, Reason::Ranked(scan));
    }
    if last == Property::VectorClocks {
        clocks.windows(2).for_each(|pair| graph.add(pair[0], pair[1], Reason::Clock));
    }
    graph
}

fn describe(index: &Index, cycle: &[(usize, Reason)]) -> String {
    let line = |&(id, reason): &(usize, Reason)| {
        let reason = match reason {
            Reason::Time => return None,
            Reason::Ended => "it ended before the next began".into(),
            Reason::Ranked(scan) => format!("{scan} says so"),
            Reason::Met(scan) => format!("{scan} met it before the next began"),
            Reason::Clock => "its vector clock is the smaller".into(),
        };
        Some(format!("\n  {}, for {reason}", index.labelings[id]))
    };
    let lines: String = cycle.iter().filter_map(line).collect();
    format!("each of these must precede the next, and the last the first:{lines}")
}
