//! P2 and P3: each scan returns, of each member, a label that is neither too old nor too new.
//!
//! One sweep through time keeps two floors for each member: its last finished labeling, and the
//! last that a finished scan has met. A scan is held to the floors at its beginning.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::Property::{Atomicity, Monotonicity, Regularity};
use crate::index::{Id, Index};
use crate::{Returned, Scan, Violation};

/// What the scans say about the order of the labelings.
pub struct Evidence<'a> {
    /// Pairs that a scan put in this order.
    pub pairs: Vec<(Id, Id, &'a Scan)>,
    /// For each labeling, the first scan to end that had met it.
    pub witnesses: Vec<Option<&'a Scan>>,
}

pub fn check<'a>(index: &Index, scans: &'a [Scan]) -> Result<Evidence<'a>, Violation> {
    let mut scans: Vec<_> = scans.iter().collect();
    scans.sort_unstable_by_key(|scan| scan.span.begin);
    let mut sweep = Sweep::new(index, &scans);
    for scan in scans {
        sweep.advance_to(scan.span.begin);
        sweep.judge(scan)?;
    }
    Ok(sweep.evidence)
}

/// Labelings that raise a member's floor once an instant has passed.
struct Floors {
    /// `None` is the initial label, which no scan lists.
    current: Vec<Option<Id>>,
    pending: BinaryHeap<Reverse<(u64, Id)>>,
}

impl Floors {
    fn new(index: &Index, pending: impl Iterator<Item = (u64, Id)>) -> Self {
        Self { current: vec![None; index.members.len()], pending: pending.map(Reverse).collect() }
    }

    fn advance_to(&mut self, index: &Index, now: u64) {
        while let Some(&Reverse((_, id))) = self.pending.peek().filter(|next| next.0.0 < now) {
            self.pending.pop();
            let floor = &mut self.current[index.member(id)];
            *floor = Some(id).max(*floor);
        }
    }
}

struct Sweep<'a, 'i> {
    index: &'i Index<'i>,
    /// For each labeling, whether it is known to have taken effect.
    happened: Vec<bool>,
    finished: Floors,
    met: Floors,
    /// Every `forget`, in ascending order.
    forgets: Vec<Id>,
    evidence: Evidence<'a>,
}

impl<'a, 'i> Sweep<'a, 'i> {
    fn new(index: &'i Index, scans: &[&Scan]) -> Self {
        // A killed labeling happens wholly or not at all. If anybody ever saw it, it happened
        // before the death, and binds every scan from then on.
        let mut happened: Vec<_> =
            index.labelings.iter().map(|it| !it.killed || it.saw.is_some()).collect();
        for id in scans.iter().flat_map(|scan| scan.labels()).filter_map(|&it| index.find(it)) {
            happened[id] = true;
        }
        let ids = 0..index.labelings.len();
        let ends = ids.clone().filter(|&id| happened[id]).map(|id| (index.spans[id].end, id));
        Self {
            index,
            finished: Floors::new(index, ends),
            met: Floors::new(index, std::iter::empty()),
            evidence: Evidence { pairs: Vec::new(), witnesses: vec![None; ids.len()] },
            forgets: ids.filter(|&id| !index.labelings[id].listed).collect(),
            happened,
        }
    }

    fn advance_to(&mut self, now: u64) {
        self.finished.advance_to(self.index, now);
        self.met.advance_to(self.index, now);
    }

    fn judge(&mut self, scan: &'a Scan) -> Result<(), Violation> {
        let mut absent = vec![true; self.index.members.len()];
        let mut last = None;
        for label in scan.labels() {
            let Some(id) = self.index.find(*label).filter(|&id| self.index.labelings[id].listed)
            else {
                return Regularity.violated(format!("{scan} returned {label}, which nobody wrote"));
            };
            if !std::mem::take(&mut absent[label.member]) {
                return Regularity.violated(format!("{scan} lists member {} twice", label.member));
            }
            self.judge_returned(scan, id)?;
            self.evidence.pairs.extend(last.replace(id).map(|older| (older, id, scan)));
        }
        for member in (0..absent.len()).filter(|&member| absent[member]) {
            let Some(floor) = self.finished.current[member].max(self.met.current[member]) else {
                continue;
            };
            match (&scan.returned, self.first_forget(scan, floor)) {
                (Returned::All(_) | Returned::Newest(None), Some(forget)) => {
                    self.meet(scan, forget)
                }
                (Returned::All(_) | Returned::Newest(None), None) => {
                    return self.wrongly_absent(scan, floor);
                }
                (Returned::Pair(_), _) => {}
                // Whether the member had gone in time is for `judge_instant` to say.
                (Returned::Newest(Some(_)), Some(_)) => {}
                // It read this label or a later one of the member's, and found it the older.
                (Returned::Newest(Some(_)), None) => {
                    self.evidence.pairs.extend(last.map(|newest| (floor, newest, scan)));
                }
            }
        }
        match scan.returned {
            Returned::All(_) | Returned::Pair(_) => Ok(()),
            Returned::Newest(_) => self.judge_instant(scan, last),
        }
    }

    /// A scan may meet each member at another time. A `latest` needs one instant at which nothing
    /// newer than its result was listed, so members that relieve each other leave it no excuse.
    fn judge_instant(&self, latest: &Scan, returned: Option<Id>) -> Result<(), Violation> {
        let spans = &self.index.spans;
        let is_newer = |&id: &Id| returned.is_none_or(|it| spans[it].precedes(spans[id]));
        let mut instant = latest.span.begin;
        loop {
            let members = self.index.members.iter();
            let newer = members.filter_map(|ids| self.last_finished(ids, instant)).filter(is_newer);
            match newer.map(|id| (self.listed_until(id), id)).max() {
                Some((until, id)) if until > latest.span.end => {
                    let newer = self.describe(id);
                    return Atomicity.violated(format!(
                        "during all of {latest} a newer label than its result was listed, \
                         in the end {newer}"
                    ));
                }
                Some((until, _)) if until > instant => instant = until,
                _ => return Ok(()),
            }
        }
    }

    /// The last of one member's labelings that is known to have happened before `instant`.
    fn last_finished(&self, ids: &Range<Id>, instant: u64) -> Option<Id> {
        let ended = self.index.spans[ids.clone()].partition_point(|span| span.end < instant);
        ids.clone().take(ended).rfind(|&id| self.happened[id])
    }

    /// When the first `forget` from `id` on begins.
    fn listed_until(&self, id: Id) -> u64 {
        self.next_forget(id).map_or(u64::MAX, |forget| self.index.spans[forget].begin)
    }

    /// The first `forget` from `id` on, of the same member.
    fn next_forget(&self, id: Id) -> Option<Id> {
        let forget = *self.forgets.get(self.forgets.partition_point(|&other| other < id))?;
        (self.index.member(forget) == self.index.member(id)).then_some(forget)
    }

    fn judge_returned(&mut self, scan: &'a Scan, id: Id) -> Result<(), Violation> {
        let (labeling, member) = (self.index.labelings[id], self.index.member(id));
        if scan.span.precedes(labeling.span) {
            return Regularity.violated(format!("{scan} returned {labeling}, from its future"));
        }
        for (property, floors) in [(Regularity, &self.finished), (Monotonicity, &self.met)] {
            if let Some(newer) = floors.current[member].filter(|&floor| floor > id) {
                let newer = self.describe(newer);
                return property.violated(format!("{scan} returned {labeling} after {newer}"));
            }
        }
        self.meet(scan, id);
        Ok(())
    }

    /// The earliest `forget` from `floor` on that can explain why `scan` left the member out.
    /// The earliest is the one that asks least of later scans.
    fn first_forget(&self, scan: &Scan, floor: Id) -> Option<Id> {
        self.next_forget(floor).filter(|&forget| !scan.span.precedes(self.index.spans[forget]))
    }

    fn wrongly_absent(&self, scan: &Scan, floor: Id) -> Result<(), Violation> {
        let finished = self.finished.current[self.index.member(floor)];
        let is_regular = finished.is_none_or(|id| self.first_forget(scan, id).is_some());
        let property = if is_regular { Monotonicity } else { Regularity };
        property.violated(format!("{scan} left out the member of {}", self.describe(floor)))
    }

    fn meet(&mut self, scan: &'a Scan, id: Id) {
        let witness = &mut self.evidence.witnesses[id];
        if witness.is_none_or(|other| scan.span.end < other.span.end) {
            *witness = Some(scan);
            self.met.pending.push(Reverse((scan.span.end, id)));
        }
    }

    fn describe(&self, id: Id) -> String {
        let labeling = self.index.labelings[id];
        match self.evidence.witnesses[id] {
            Some(scan) => format!("{labeling}, which {scan} had met"),
            None => labeling.to_string(),
        }
    }
}
