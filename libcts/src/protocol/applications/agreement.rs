//! Randomized wait-free consensus on labels and scans, after Aspnes and Herlihy's race of rounds.
//!
//! Each member publishes a round and a value. Those in the highest round lead. A member that is
//! behind copies the leader that got there first. A leader advances with its value if all leaders
//! back it; otherwise it first *withdraws*, looks again, and advances with a value drawn at random
//! from the leaders'. A leader decides once everybody in its round and the one before backs its
//! value. `docs/applications.md` has the proof.
//!
//! All of a member's state is its last label, so whoever takes over its slot runs on as the same
//! contestant, and a segment serves any number of proposers over time.

use crate::protocol::Fault;
use crate::protocol::memory::Growable;
use crate::protocol::timestamps::Process;

/// The bytes of a label's data that come before the value: the round, then the stance.
pub const PREFIX: usize = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stance {
    Backs = 0,
    Withdrawn = 1,
    Decided = 2,
}

/// The data of a member's label.
#[derive(Clone, Debug)]
pub struct Ballot {
    pub round: u64,
    pub stance: Stance,
    pub value: Vec<u8>,
}

impl Ballot {
    fn encode(&self) -> Vec<u8> {
        [&self.round.to_ne_bytes()[..], &[self.stance as u8], &self.value].concat()
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (round, rest) = bytes.split_first_chunk()?;
        let (&stance, value) = rest.split_first()?;
        let stances = [Stance::Backs, Stance::Withdrawn, Stance::Decided];
        let stance = *stances.get(usize::from(stance))?;
        Some(Self { round: u64::from_ne_bytes(*round), stance, value: value.to_vec() })
    }

    fn backs(&self, value: &[u8]) -> bool {
        self.stance == Stance::Backs && self.value == value
    }
}

/// Scans, and returns each member's ballot, oldest first.
fn ballots(process: &mut Process, segment: impl Growable) -> Result<Vec<(usize, Ballot)>, Fault> {
    process.scan(segment)?;
    let read = |&member: &u16| {
        let bytes = process.data_to_vec(segment, member.into());
        let ballot = Ballot::decode(&bytes).ok_or(Fault::Damaged("a ballot is not valid"))?;
        Ok((member.into(), ballot))
    };
    process.ranking().iter().map(read).collect()
}

fn decided(ballots: &[(usize, Ballot)]) -> Option<Vec<u8>> {
    let found = ballots.iter().find(|(_, ballot)| ballot.stance == Stance::Decided);
    found.map(|(_, ballot)| ballot.value.clone())
}

/// The decision, if a member has published one. A guest may ask.
pub fn decision(process: &mut Process, segment: impl Growable) -> Result<Option<Vec<u8>>, Fault> {
    Ok(decided(&ballots(process, segment)?))
}

/// Proposes `value` and returns the decision. `draw(n)` is a fair draw from `0..n`.
pub fn propose(
    process: &mut Process,
    segment: impl Growable,
    value: &[u8],
    mut draw: impl FnMut(usize) -> usize,
) -> Result<Vec<u8>, Fault> {
    loop {
        let ballots = ballots(process, segment)?;
        if let Some(decision) = decided(&ballots) {
            return Ok(decision);
        }
        let ballot = next_ballot(process.place.me, &ballots, value, &mut draw)?;
        process.labeling(segment, &ballot.encode())?;
    }
}

fn next_ballot(
    me: usize,
    ballots: &[(usize, Ballot)],
    proposal: &[u8],
    draw: &mut impl FnMut(usize) -> usize,
) -> Result<Ballot, Fault> {
    let all = || ballots.iter().map(|(_, ballot)| ballot);
    let Some(top) = all().map(|ballot| ballot.round).max() else {
        return Ok(Ballot { round: 1, stance: Stance::Backs, value: proposal.to_vec() });
    };
    let leaders: Vec<&Ballot> = all().filter(|ballot| ballot.round == top).collect();
    let Some((_, mine)) = ballots.iter().find(|(slot, ballot)| *slot == me && ballot.round == top)
    else {
        return Ok(leaders[0].clone());
    };

    let advance = |value: &[u8]| {
        let round = top.checked_add(1).ok_or(Fault::Damaged("the rounds have run out"))?;
        Ok(Ballot { round, stance: Stance::Backs, value: value.to_vec() })
    };
    // Members that have yet to label are in round 0 and back nothing, hence `top >= 2`.
    if top >= 2 && all().all(|other| other.round < top - 1 || other.backs(&mine.value)) {
        Ok(Ballot { stance: Stance::Decided, ..mine.clone() })
    } else if leaders.iter().all(|leader| leader.backs(&mine.value)) {
        advance(&mine.value)
    } else if mine.stance == Stance::Backs {
        Ok(Ballot { stance: Stance::Withdrawn, ..mine.clone() })
    } else {
        advance(&leaders[draw(leaders.len())].value)
    }
}
