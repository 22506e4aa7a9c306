//! Agreement among real proposers, of which some are stopped or killed.

use std::time::Duration;

use cts::ErrorKind::{NotFound, TooLarge};
use cts::{MAX_PROPOSAL, decision, propose};
use cts_system::{
    Flag, Process, Scratch, Shared, Step, Traced, at_every, expect_error, idle, signal_self_after,
    until,
};
use nix::sys::signal::Signal::{SIGCONT, SIGKILL, SIGSTOP};

use crate::{assert_sound, setting};

/// Proposes its own number, which is from 1, and records the answer under that.
fn vote(name: &str, me: usize, answers: &Shared) {
    let [decided] = propose(name, &[me as u8]).unwrap()[..] else { panic!("nobody proposed that") };
    answers.set(me, decided.into());
}

/// Asserts that a latecomer gets what all of `proposers` got who have an answer, and that this
/// was proposed.
#[track_caller]
fn assert_agreed(name: &str, proposers: usize, answers: &Shared) {
    let late = proposers + 1;
    let given: Vec<_> = (1..=late).map(|me| answers.get(me)).filter(|&it| it != 0).collect();
    vote(name, late, answers);
    let decided = answers.get(late);
    assert!(given.iter().all(|&answer| answer == decided), "{given:?}, then {decided}");
    assert!((1..=late as u64).contains(&decided));
    assert_eq!(decision(name).unwrap(), Some(vec![decided as u8]));
    assert_sound(name);
}

#[test]
fn racing_proposers_agree_without_any_init() {
    for proposers in [2, 2, 3, 3, 5, 8, 150] {
        let (name, go, answers) = (Scratch::name(), Flag::default(), Shared::new(256));
        let race = |me| {
            go.wait();
            vote(&name, me, &answers);
        };
        let racers: Vec<_> = (1..=proposers).map(|me| Process::start(|| race(me))).collect();
        go.raise();
        racers.into_iter().for_each(Process::join);
        assert!(answers.get(1) <= proposers as u64);
        assert_agreed(&name, proposers, &answers);
    }
}

#[test]
fn proposers_that_are_stopped_and_killed_in_mid_protocol_agree() {
    let labelings = |name: &str| -> u64 {
        cts::status(name).map_or(0, |it| it.members.iter().map(|slot| slot.labelings).sum())
    };
    // The protocol is a small part of a proposal, so each proposer's timer homes in on it.
    let mut delays = [Duration::from_micros(300); 3];
    let (mut trials, mut hits) = (0, 0);
    while trials < setting("CTS_KILLS", 1000) / 5 || hits < 10 {
        trials += 1;
        assert!(trials < 5000 || hits >= 10, "the signals miss the protocol");
        let (name, answers, mut proposers) = (Scratch::name(), Shared::new(5), Vec::new());
        for (me, delay) in (1..).zip(&mut delays) {
            let (signal, before) =
                (fastrand::choice([SIGSTOP, SIGKILL]).unwrap(), labelings(&name));
            let mut proposer = Process::start(|| {
                signal_self_after(*delay, signal);
                vote(&name, me, &answers);
                idle()
            });
            proposer.wait();
            proposers.push((me, signal, proposer));
            if matches!(decision(&name), Ok(Some(_))) {
                *delay = delay.mul_f64(1.0 - fastrand::f64() / 10.0);
                break;
            } else if labelings(&name) == before {
                *delay = delay.mul_f64(1.0 + fastrand::f64() / 10.0);
            } else {
                hits += 1;
            }
        }

        // A latecomer decides while the others lie stopped, or races with them.
        if fastrand::bool() {
            assert_agreed(&name, 3, &answers);
        }
        proposers.iter().for_each(|(.., proposer)| proposer.signal(SIGCONT));
        vote(&name, 4, &answers);
        let is_done = |&(me, signal, _): &(usize, _, _)| signal == SIGKILL || answers.get(me) != 0;
        until("the living have their answers", || proposers.iter().all(is_done));
        assert_agreed(&name, 3, &answers);
    }
    println!("{trials} decisions, {hits} signals in mid-protocol");
}

#[test]
fn a_proposer_stopped_or_killed_at_any_system_call_holds_up_nobody() {
    for end in [Traced::kill, Traced::finish] {
        at_every(Step::SystemCall, |advance| {
            let (name, answers) = (Scratch::name(), Shared::new(4));
            let slow = advance(Traced::start(|| (), |()| vote(&name, 1, &answers)))?;
            vote(&name, 2, &answers);
            end(slow);
            assert_agreed(&name, 2, &answers);
            Some(())
        });
    }
}

#[test]
fn any_number_of_proposers_over_time_share_one_slot_and_one_answer() {
    let name = Scratch::name();
    (0..300).for_each(|i| assert_eq!(propose(&name, i.to_string().as_bytes()).unwrap(), b"0"));
    assert_eq!(cts::status(&name).unwrap().members.len(), 1);
}

#[test]
fn a_value_is_decided_whole_or_refused() {
    for len in [0, 1, MAX_PROPOSAL] {
        let (name, value) = (Scratch::name(), vec![0xff; len]);
        expect_error(propose(&name, &[0; MAX_PROPOSAL + 1]), TooLarge, &["4097", "4096"]);
        expect_error(decision(&name), NotFound, &["no decision"]);
        assert_eq!(propose(&name, &value).unwrap(), value);
        assert_eq!(propose(&name, b"other").unwrap(), value);
    }
}
