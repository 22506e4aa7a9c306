//! A kill at each instruction of an operation, and what the next process makes of it.

use cts::{Config, Guest, Lock, LockConfig, Member, Memory};
use cts_system::{Image, Scratch, Step, Traced};

use crate::{FORMATS, LONG, assert_sound, board, free_permits, labelled, shown};

#[test]
fn a_label_cut_short_at_any_instruction_happens_wholly_or_not_at_all() {
    if !Traced::is_possible() {
        return;
    }
    for format in FORMATS {
        for config in [Config::new(), Config::new().ticks(1)] {
            cut_a_label_short(config.format(format), 0);
        }
    }
}

#[test]
fn so_does_a_label_that_grows_the_segment() {
    if !Traced::is_possible() {
        return;
    }
    // Each reader pins one more buffer. The seventh is in the second tier, past the file's end.
    let config = Config::new().ticks(1).data_size(128 << 10).memory(Memory::OnDemand);
    let states = cut_a_label_short(config, 5);
    let end = |state: &Image| state.offsets().last();
    assert!(end(&states[0]) < end(&states[states.len() - 1]), "the file did not grow");
}

/// Carries on from each state that a label passes through, and returns those.
fn cut_a_label_short(config: Config, readers: usize) -> Vec<Image> {
    let segment = Scratch::segment(config.slots(3));
    let prepare = || {
        let mut member = labelled(&segment, "victim", "old");
        let mut guests: Vec<_> = (0..readers).map(|_| Guest::attach(&segment).unwrap()).collect();
        for guest in &mut guests {
            member.label(&[0; LONG]).unwrap();
            guest.scan().unwrap();
        }
        member.label(b"old").unwrap();
        labelled(&segment, "peer", "1");
        // This leaves a handshake for the write to answer.
        board(&segment);
        (member, guests)
    };
    let victim = Traced::start(prepare, |(member, _)| member.label(b"new and longer").unwrap());

    let states = victim.states_of(&segment.path());
    let (mut outcomes, mut interrupted) = (Vec::new(), 0);
    for state in &states {
        let copy = Scratch::copy(state);
        interrupted += usize::from(cts::status(&copy).unwrap().members[0].interrupted);
        let mut guest = Guest::attach(&copy).unwrap();
        let held = guest.scan().unwrap();
        let outcome = shown(held);

        let mut successor = Member::attach(&copy, "victim").unwrap();
        assert_eq!(shown(successor.scan().unwrap()), outcome);
        let mut peer = Member::attach(&copy, "peer").unwrap();
        for _ in 0..10 {
            successor.label(b"later").unwrap();
            assert_eq!(shown(peer.scan().unwrap()).last().unwrap(), "victim=later");
            peer.label(b"2").unwrap();
            assert_eq!(shown(successor.scan().unwrap()), ["victim=later", "peer=2"]);
        }
        assert_eq!(shown(held), outcome);
        assert_sound(&copy);
        outcomes.push(outcome.join(" "));
    }
    outcomes.dedup();
    assert_eq!(outcomes, ["victim=old peer=1", "peer=1 victim=new and longer"]);
    assert!(interrupted > 0);
    states
}

#[test]
fn a_successor_keeps_the_old_label_for_a_reader_that_took_it_just_before_the_kill() {
    if !Traced::is_possible() {
        return;
    }
    for format in FORMATS {
        let segment = Scratch::segment(Config::new().format(format).data_size(LONG));
        let old = "o".repeat(LONG);
        let prepare = || labelled(&segment, "victim", &old);
        let mut victim = Traced::start(prepare, |member| member.label(b"new").unwrap());
        let [mut reader, mut witness] = [(); 2].map(|()| Guest::attach(&segment).unwrap());
        let held = reader.scan().unwrap();
        while shown(witness.scan().unwrap()) == [format!("victim={old}")] {
            assert!(victim.step(Step::Instructions(1)));
        }
        victim.kill();

        // The victim published its label, and died before it could pin the old one for the reader.
        assert!(cts::status(&segment).unwrap().members[0].interrupted);
        let mut successor = Member::attach(&segment, "victim").unwrap();
        (0..10).for_each(|_| successor.label(b"later").unwrap());
        assert_eq!(shown(held), [format!("victim={old}")]);
    }
}

#[test]
fn a_turn_cut_short_at_any_instruction_passes_the_permit_on() {
    if !Traced::is_possible() {
        return;
    }
    for format in FORMATS {
        let name = Scratch::name();
        LockConfig::new().format(format).create(&name).unwrap();
        let take_turn = |lock: &mut Lock| lock.acquire().unwrap().release().unwrap();
        let prepare = || {
            let mut lock = Lock::open(&name).unwrap();
            take_turn(&mut lock);
            lock
        };
        let mut outcomes = Vec::new();
        for state in Traced::start(prepare, take_turn).states_of(&name.path()) {
            let copy = Scratch::copy(&state);
            outcomes.push(free_permits(&copy));
            assert_sound(&copy);
        }
        outcomes.dedup();
        assert_eq!(outcomes, [[(0, false)], [(0, true)], [(0, false)]]);
    }
}
