//! The labelings, numbered so that each member's are consecutive and in order.

use std::ops::Range;

use crate::Property::WellFormed;
use crate::{History, Label, Labeling, Span, Violation};

/// A position in [`Index::labelings`]. Of two of one member, the larger is the later.
pub type Id = usize;

pub struct Index<'a> {
    pub labelings: Vec<&'a Labeling>,
    /// Each member's labelings.
    pub members: Vec<Range<Id>>,
    /// As recorded, except that a killed labeling ends before its member's next begins.
    pub spans: Vec<Span>,
}

impl<'a> Index<'a> {
    pub fn new(history: &'a History) -> Result<Self, Violation> {
        let mut labelings: Vec<_> = history.labelings.iter().collect();
        labelings.sort_unstable_by_key(|labeling| labeling.label);
        let mut spans: Vec<_> = labelings.iter().map(|labeling| labeling.span).collect();

        let mut all_spans = spans.iter().chain(history.scans.iter().map(|scan| &scan.span));
        if let Some(span) = all_spans.find(|span| span.end < span.begin) {
            return WellFormed.violated(format!("{span} ends before it begins"));
        }
        if let Some(labeling) = labelings.iter().find(|labeling| labeling.label.serial == 0) {
            return WellFormed.violated(format!("{labeling} has the initial label's serial"));
        }
        for (span, pair) in spans.iter_mut().zip(labelings.windows(2)) {
            let (this, next) = (pair[0], pair[1]);
            if this.label.member != next.label.member {
                continue;
            }
            if this.killed && span.begin < next.span.begin {
                span.end = span.end.min(next.span.begin - 1);
            }
            if this.label == next.label || !span.precedes(next.span) {
                return WellFormed.violated(format!("{next} does not follow {this}"));
            }
        }

        let count = labelings.last().map_or(0, |last| last.label.member + 1);
        let start = |member| labelings.partition_point(|other| other.label.member < member);
        let members = (0..count).map(|member| start(member)..start(member + 1)).collect();
        Ok(Self { labelings, members, spans })
    }

    pub fn find(&self, label: Label) -> Option<Id> {
        let ids = self.members.get(label.member)?.clone();
        let found = self.labelings[ids.clone()].binary_search_by_key(&label, |other| other.label);
        found.ok().map(|offset| ids.start + offset)
    }

    pub fn member(&self, id: Id) -> usize {
        self.labelings[id].label.member
    }
}
