//! Checks P1 to P4 as an execution goes on.
//!
//! Weak memory has no global time, so one operation precedes another here when it happens before
//! it: by program order, by a scan that returned a label, or by the start or end of the threads.

/// The most slots in a case.
const SLOTS: usize = 4;

/// A member's `count`th label, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label {
    pub member: usize,
    pub count: u8,
}

/// The count of one label of each member, or 0 for none.
type Counts = [u8; SLOTS];

struct Labeling {
    label: Label,
    /// What its member knew of when it began.
    past: Counts,
    /// A bit for each labeling that must come after it in the total order of P1.
    later: u64,
}

/// A scan's result, and how many labels its own process had made by then.
struct Scan {
    slot: usize,
    own: u8,
    found: Counts,
}

#[derive(Default)]
pub struct History {
    labelings: Vec<Labeling>,
    /// Those of them that withdraw the one before.
    tombstones: Vec<Label>,
    scans: Vec<Scan>,
    /// The newest labels that each slot's next operation comes after.
    known: [Counts; SLOTS],
}

impl History {
    /// Everything so far precedes everything from now on.
    pub fn barrier(&mut self) {
        self.known = [std::array::from_fn(|member| self.known[member][member]); SLOTS];
    }

    /// Call this before the labeling, since a scan may return the label before that ends.
    pub fn begin_labeling(&mut self, member: usize) -> Label {
        assert!(self.labelings.len() < u64::BITS as usize, "the case has too many labelings");
        let past = self.known[member];
        let label = Label { member, count: past[member] + 1 };
        self.labelings.push(Labeling { label, past, later: 0 });
        self.known[member][member] = label.count;
        // The precedence of P1, and P4.
        labels(past).for_each(|earlier| self.order(earlier, label));
        label
    }

    /// The same for a tombstone.
    pub fn begin_forgetting(&mut self, member: usize) {
        let tombstone = self.begin_labeling(member);
        self.tombstones.push(tombstone);
    }

    /// Those that `member` has begun, oldest first.
    pub fn tombstones(&self, member: usize) -> impl Iterator<Item = Label> {
        self.tombstones.iter().copied().filter(move |tombstone| tombstone.member == member)
    }

    /// The first tombstone from `label` on.
    fn withdrawal(&self, label: Label) -> Option<Label> {
        self.tombstones(label.member).find(|tombstone| tombstone.count >= label.count)
    }

    /// A scan by `slot` returned `ranking`, oldest first.
    pub fn scanned(&mut self, slot: usize, ranking: &[Label]) {
        let mut found = Counts::default();
        ranking.iter().for_each(|label| found[label.member] = label.count);
        // For a member that it does not list, it may have found the last tombstone.
        for (member, count) in found.iter_mut().enumerate().filter(|(_, count)| **count == 0) {
            *count = self.tombstones(member).last().map_or(0, |tombstone| tombstone.count);
        }
        // P2 and P3.
        for known in labels(self.known[slot]) {
            let is_fresh = found[known.member] >= known.count;
            assert!(is_fresh, "stale scan: slot {slot} knew of {known:?} and got {ranking:?}");
            if ranking.iter().all(|label| label.member != known.member) {
                self.learn(slot, self.withdrawal(known).expect("it is fresh"));
            }
        }
        // P2 again. In any global time, one of two labelings ends first.
        let own = found[slot];
        for other in &self.scans {
            let both_missed = found[other.slot] < other.own && other.found[slot] < own;
            assert!(!both_missed, "stale scan: slots {slot} and {} missed each other", other.slot);
        }
        self.scans.push(Scan { slot, own, found });
        // The consistency of P1.
        ranking.windows(2).for_each(|pair| self.order(pair[0], pair[1]));
        ranking.iter().for_each(|&label| self.learn(slot, label));
    }

    /// `latest` returned `newest` to `slot`.
    pub fn found_newest(&mut self, slot: usize, newest: Option<Label>) {
        // It can pass over a later label only if it has found that withdrawn. It then comes after
        // the tombstone, and must not miss what came before that either.
        while let Some(tombstone) = self.hiding(slot, newest) {
            self.learn(slot, tombstone);
        }
        let rivals = self.listed(slot).filter(|&known| self.withdrawal(known).is_none());
        for known in rivals.filter(|&known| Some(known) != newest).collect::<Vec<_>>() {
            self.order(known, newest.expect("stale scan: there is a label, but none is newest"));
        }
        if let Some(newest) = newest {
            let known = self.known[slot][newest.member];
            assert!(newest.count >= known, "stale scan: slot {slot} got the replaced {newest:?}");
            self.learn(slot, newest);
        }
    }

    /// The tombstone of a label that `slot` knows of, and that is later than `newest`.
    fn hiding(&self, slot: usize, newest: Option<Label>) -> Option<Label> {
        let is_later = |&known: &Label| newest.is_none_or(|newest| self.is_before(newest, known));
        self.listed(slot).filter(is_later).find_map(|known| self.withdrawal(known))
    }

    /// The newest labels that `slot` knows of, without the tombstones.
    fn listed(&self, slot: usize) -> impl Iterator<Item = Label> {
        labels(self.known[slot]).filter(|label| !self.tombstones.contains(label))
    }

    fn is_before(&self, first: Label, second: Label) -> bool {
        self.labelings[self.index(first)].later >> self.index(second) & 1 != 0
    }

    fn learn(&mut self, slot: usize, label: Label) {
        for seen in labels(self.labelings[self.index(label)].past).chain([label]) {
            let known = &mut self.known[slot][seen.member];
            *known = seen.count.max(*known);
        }
    }

    /// Adds a pair to the order, and keeps that transitive.
    fn order(&mut self, first: Label, second: Label) {
        let (a, b) = (self.index(first), self.index(second));
        let after = self.labelings[b].later | 1 << b;
        assert!(after >> a & 1 == 0, "no total order: {first:?} both before and after {second:?}");
        for (i, labeling) in self.labelings.iter_mut().enumerate() {
            if i == a || labeling.later >> a & 1 != 0 {
                labeling.later |= after;
            }
        }
    }

    fn index(&self, label: Label) -> usize {
        let index = self.labelings.iter().position(|labeling| labeling.label == label);
        index.unwrap_or_else(|| panic!("nobody has made {label:?}"))
    }
}

fn labels(counts: Counts) -> impl Iterator<Item = Label> {
    let all = counts.into_iter().enumerate().map(|(member, count)| Label { member, count });
    all.filter(|label| label.count > 0)
}

#[cfg(test)]
mod tests {
    use super::History;

    #[test]
    #[should_panic(expected = "no total order")]
    fn two_scans_must_agree() {
        let mut history = History::default();
        let [a, b] = [0, 1].map(|member| history.begin_labeling(member));
        history.scanned(2, &[a, b]);
        history.scanned(3, &[b, a]);
    }

    #[test]
    #[should_panic(expected = "no total order")]
    fn a_label_must_follow_those_that_its_member_has_scanned() {
        let mut history = History::default();
        let a = history.begin_labeling(0);
        history.scanned(1, &[a]);
        let b = history.begin_labeling(1);
        history.found_newest(1, Some(b));
        history.scanned(2, &[b, a]);
    }

    #[test]
    #[should_panic(expected = "stale scan")]
    fn a_scan_must_not_go_back() {
        let mut history = History::default();
        let [old, new] = [0, 0].map(|member| history.begin_labeling(member));
        history.scanned(1, &[new]);
        history.scanned(1, &[old]);
    }

    #[test]
    #[should_panic(expected = "stale scan")]
    fn only_a_tombstone_hides_a_member() {
        let mut history = History::default();
        history.begin_labeling(0);
        history.begin_forgetting(0);
        let again = history.begin_labeling(0);
        history.scanned(1, &[again]);
        history.scanned(1, &[]);
    }

    #[test]
    #[should_panic(expected = "no total order")]
    fn a_tombstone_does_not_bring_back_a_label_that_was_replaced_before_it() {
        let mut history = History::default();
        let old = history.begin_labeling(0);
        history.barrier();
        let hidden = history.begin_labeling(1);
        history.barrier();
        let new = history.begin_labeling(0);
        history.scanned(1, &[hidden, new]);
        history.begin_forgetting(1);
        history.found_newest(2, Some(old));
    }

    #[test]
    #[should_panic(expected = "missed each other")]
    fn one_of_two_members_must_see_the_other() {
        let mut history = History::default();
        let [a, b] = [0, 1].map(|member| history.begin_labeling(member));
        history.scanned(0, &[a]);
        history.scanned(1, &[b]);
    }
}
