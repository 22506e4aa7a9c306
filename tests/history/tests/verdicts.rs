//! Small histories on either side of each property.

use cts_history::Property::*;
use cts_history::{History, Label, Labeling, Property, Scan, Span, check, check_register};

const A1: Label = Label { member: 0, serial: 1 };
const A2: Label = Label { member: 0, serial: 2 };
const A3: Label = Label { member: 0, serial: 3 };
const B1: Label = Label { member: 1, serial: 1 };
const B2: Label = Label { member: 1, serial: 2 };
const C1: Label = Label { member: 2, serial: 1 };
const C2: Label = Label { member: 2, serial: 2 };

fn label(label: Label, begin: u64, end: u64) -> Labeling {
    Labeling::new(label, Span { begin, end })
}

fn forget(labeling: Labeling) -> Labeling {
    Labeling { listed: false, ..labeling }
}

fn killed(labeling: Labeling) -> Labeling {
    Labeling { killed: true, ..labeling }
}

fn saw(serials: [u64; 2], labeling: Labeling) -> Labeling {
    Labeling { saw: Some(serials.into()), ..labeling }
}

fn scan(begin: u64, end: u64, labels: &[Label]) -> Scan {
    Scan::all(Span { begin, end }, labels.into())
}

fn latest(begin: u64, end: u64, label: Option<Label>) -> Scan {
    Scan::latest(Span { begin, end }, label)
}

fn broken(labelings: &[Labeling], scans: &[Scan]) -> Option<Property> {
    let history = History { labelings: labelings.into(), scans: scans.into() };
    check(&history).err().map(|violation| violation.property)
}

#[test]
fn the_order_follows_real_time() {
    let labelings = [label(A1, 1, 2), label(B1, 3, 4)];
    assert_eq!(broken(&labelings, &[scan(5, 6, &[A1, B1])]), None);
    assert_eq!(broken(&labelings, &[scan(5, 6, &[B1, A1])]), Some(Ordering));
}

#[test]
fn overlapping_labelings_have_either_order_but_only_one() {
    let labelings = [label(A1, 1, 3), label(B1, 2, 4)];
    let scans = [scan(5, 6, &[A1, B1]), scan(7, 8, &[B1, A1])];
    assert_eq!(broken(&labelings, &scans[..1]), None);
    assert_eq!(broken(&labelings, &scans[1..]), None);
    assert_eq!(broken(&labelings, &scans), Some(Ordering));
}

#[test]
fn a_cycle_is_found_though_no_two_scans_disagree_on_a_pair() {
    let labelings = [label(A1, 1, 20), label(B1, 2, 21), label(C1, 3, 22)];
    let scans = [scan(4, 10, &[A1, B1]), scan(5, 11, &[B1, C1]), scan(6, 12, &[C1, A1])];
    assert_eq!(broken(&labelings, &scans[..2]), None);
    assert_eq!(broken(&labelings, &scans), Some(Ordering));
}

#[test]
fn a_scan_returns_current_labels() {
    let labelings = [label(A1, 3, 4), label(A2, 6, 9)];
    assert_eq!(broken(&labelings, &[scan(7, 12, &[A1]), scan(5, 8, &[A2])]), None);
    for wrong in [
        scan(10, 11, &[A1]),
        scan(1, 2, &[A1]),
        scan(10, 11, &[]),
        scan(10, 11, &[A3]),
        scan(10, 11, &[A2, B1]),
        scan(7, 8, &[A1, A2]),
    ] {
        assert_eq!(broken(&labelings, &[wrong]), Some(Regularity));
    }
}

#[test]
fn a_later_scan_does_not_go_back() {
    let labelings = [label(A1, 1, 2), label(A2, 3, 20), label(B1, 4, 21)];
    let first = scan(5, 7, &[A2, B1]);
    assert_eq!(broken(&labelings, &[first.clone(), scan(6, 9, &[A1])]), None);
    assert_eq!(broken(&labelings, &[first.clone(), scan(8, 9, &[A1, B1])]), Some(Monotonicity));
    assert_eq!(broken(&labelings, &[first, scan(8, 9, &[A2])]), Some(Monotonicity));
}

#[test]
fn a_labeling_follows_what_an_earlier_scan_returned() {
    let labelings = [label(A1, 1, 10), label(B1, 4, 5)];
    let scans = [scan(2, 3, &[A1]), scan(11, 12, &[B1, A1])];
    assert_eq!(broken(&labelings, &scans[1..]), None);
    assert_eq!(broken(&labelings, &scans), Some(ExtendedRegularity));
}

#[test]
fn a_killed_labeling_happens_wholly_or_not_at_all() {
    let labelings = [label(A1, 1, 2), killed(label(A2, 3, 4))];
    let (without, with) = (scan(5, 6, &[A1]), scan(7, 8, &[A2]));
    assert_eq!(broken(&labelings, std::slice::from_ref(&without)), None);
    assert_eq!(broken(&labelings, std::slice::from_ref(&with)), None);
    assert_eq!(broken(&labelings, &[without, with]), Some(Regularity));
}

#[test]
fn a_killed_labeling_is_over_when_its_member_labels_again() {
    let labelings = [killed(label(A1, 1, u64::MAX)), label(A2, 3, 20), label(B1, 4, 5)];
    assert_eq!(broken(&labelings, &[scan(6, 7, &[A1, B1])]), None);
    assert_eq!(broken(&labelings, &[scan(6, 7, &[B1, A1])]), Some(Ordering));
}

#[test]
fn a_forgotten_member_is_left_out_until_it_labels_again() {
    let labelings = [label(A1, 1, 2), forget(label(A2, 5, 10)), label(A3, 13, 14)];
    let fine = [scan(6, 7, &[A1]), scan(8, 9, &[]), scan(11, 12, &[]), scan(15, 16, &[A3])];
    assert_eq!(broken(&labelings, &fine), None);
    assert_eq!(broken(&labelings, &[scan(6, 7, &[]), scan(8, 9, &[A1])]), Some(Monotonicity));
    for wrong in [scan(3, 4, &[]), scan(11, 12, &[A1]), scan(11, 12, &[A2]), scan(15, 16, &[])] {
        assert_eq!(broken(&labelings, &[wrong]), Some(Regularity));
    }
}

#[test]
fn latest_returns_the_newest() {
    let labelings = [label(A1, 3, 4), label(B1, 5, 10), forget(label(B2, 13, 14))];
    let fine = [latest(1, 2, None), latest(11, 12, Some(B1)), latest(15, 16, Some(A1))];
    assert_eq!(broken(&labelings, &fine), None);
    assert_eq!(broken(&labelings, &[latest(11, 12, Some(A1))]), Some(Atomicity));
    assert_eq!(broken(&labelings, &[latest(11, 12, None)]), Some(Regularity));
    let new_then_old = [latest(6, 7, Some(B1)), latest(8, 9, Some(A1))];
    assert_eq!(broken(&labelings, &new_then_old), Some(Ordering));
}

/// Whether the reads could be those of an atomic register, by both checkers.
fn is_atomic(labelings: &[Labeling], reads: &[Scan]) -> bool {
    let history = History { labelings: labelings.into(), scans: reads.into() };
    let verdict = check_register(&history).is_ok();
    assert_eq!(check(&history).is_ok(), verdict, "the checkers disagree");
    verdict
}

#[test]
fn forgetting_a_member_shows_the_newest_of_the_others() {
    let labelings = [label(A1, 1, 2), label(B1, 3, 4), label(C1, 5, 6), forget(label(C2, 7, 8))];
    assert!(is_atomic(&labelings, &[latest(9, 10, Some(B1))]));
    for wrong in [None, Some(A1), Some(C1)] {
        assert!(!is_atomic(&labelings, &[latest(9, 10, wrong)]));
    }
}

#[test]
fn a_forget_is_no_excuse_for_a_value_that_was_never_the_newest() {
    let scene = [label(A1, 1, 2), label(B1, 3, 4)];
    let relieved = [label(A2, 6, 7), forget(label(B2, 8, 9))];
    let with_a_gap = [forget(label(B2, 6, 7)), label(A2, 8, 9)];
    assert!(!is_atomic(&[&scene[..], &relieved].concat(), &[latest(5, 10, Some(A1))]));
    assert!(is_atomic(&[&scene[..], &with_a_gap].concat(), &[latest(5, 10, Some(A1))]));

    assert!(!is_atomic(&[&scene[1..], &relieved].concat(), &[latest(5, 10, None)]));
    assert!(is_atomic(&[&scene[1..], &with_a_gap].concat(), &[latest(5, 10, None)]));
}

#[test]
fn a_killed_forget_happens_before_the_death_or_not_at_all() {
    let labelings = [label(A1, 1, 2), label(B1, 3, 4), killed(forget(label(B2, 5, 6)))];
    let history = |results: [Label; 2]| History {
        labelings: labelings.to_vec(),
        scans: vec![latest(7, 8, Some(results[0])), latest(9, 10, Some(results[1]))],
    };
    assert!(check_register(&history([A1, A1])).is_ok());
    assert!(check_register(&history([B1, B1])).is_ok());
    assert!(check_register(&history([A1, B1])).is_err());
    assert!(check_register(&history([B1, A1])).is_err());
}

#[test]
fn the_oracle_decides_what_real_time_leaves_open() {
    let labelings = [saw([0, 0], label(A1, 1, 3)), saw([0, 0], label(B1, 2, 4))];
    assert_eq!(broken(&labelings, &[scan(5, 6, &[B1, A1])]), None);
    assert_eq!(broken(&labelings, &[scan(5, 6, &[A1, B1])]), Some(VectorClocks));
}

#[test]
fn a_recorder_s_mistakes_are_not_blamed_on_the_system() {
    for labelings in [
        [label(A1, 1, 3), label(A2, 2, 4)],
        [label(A1, 1, 2), label(A1, 3, 4)],
        [label(A1, 2, 1), label(B1, 3, 4)],
        [label(A1, 1, 2), label(Label { member: 1, serial: 0 }, 3, 4)],
    ] {
        assert_eq!(broken(&labelings, &[]), Some(WellFormed));
    }
}

#[test]
fn one_swap_is_found_among_200_000_operations() {
    let (mut history, mut ranking) = (History::default(), Vec::<Label>::new());
    for serial in 1..=100_000 {
        let new = Label { member: (serial * serial % 13) as usize, serial };
        ranking.retain(|old| old.member != new.member);
        ranking.push(new);
        history.labelings.push(label(new, 4 * serial, 4 * serial + 1));
        history.scans.push(scan(4 * serial + 2, 4 * serial + 3, &ranking));
    }
    assert!(check(&history).is_ok());

    let mut swapped = history.scans[50_000].labels().to_vec();
    swapped.swap(2, 3);
    history.scans[50_000] = Scan::all(history.scans[50_000].span, swapped);
    let violation = check(&history).unwrap_err();
    assert_eq!(violation.property, Ordering);
    assert!(violation.detail.contains("the scan [200006, 200007] says so"), "{violation}");
}
