//! Every call on damaged bytes: it may fail or answer wrongly, but not crash, panic or hang.
//!
//! Each seed damages a golden segment, before it is opened or under open handles. A failure names
//! the seed: `CTS_SEED=N CTS_SEEDS=1` replays it, and `CTS_SEEDS=1000000` runs longer.

use std::fmt::Display;
use std::fs::File;
use std::hint::black_box;
use std::os::unix::fs::FileExt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use cts::{ErrorKind, Escaped, Guest, Kind, Lock, Member, Observer, Watcher};
use cts_system::{Image, Shared, may_unshare, with_private_shm};
use fastrand::Rng;

use crate::damage::forge;
use crate::format::golden;
use crate::{FORMATS, setting};

const NAME: &str = "s";

#[test]
fn damaged_timestamps_do_no_harm() {
    for format in FORMATS {
        fuzz(format, Kind::Timestamps, 1, |case| {
            work(case, ["ann", "bob", "çelik", "gone", "new"])
        });
    }
}

#[test]
fn damaged_tiers_do_no_harm() {
    for format in [2, 3] {
        fuzz(format, "grown", 4, |case| work(case, ["busy", "1", "61", "65", "new"]));
    }
}

fn work(case: &mut Case<'_>, names: [&str; 5]) {
    let mut guest = case.try_to(Guest::attach(NAME));
    let mut observer = case.try_to(Observer::attach(NAME));
    for _ in 0..3 {
        let names = case.rng.choose_multiple(names, 3);
        let attach = |name| case.try_to(Member::attach(NAME, name));
        let mut members: Vec<_> = names.into_iter().filter_map(attach).collect();
        case.damage_if_live();
        for _ in 0..12 {
            if let Some(member) = case.rng.choice(&mut members) {
                let data = vec![1; case.rng.usize(..=member.data_size())];
                case.try_to(member.label(&data));
                match case.rng.u8(..4) {
                    0 => case.try_to(member.scan().map(read)),
                    1 => case.try_to(member.latest().map(read)),
                    2 => observer.as_mut().and_then(|it| case.try_to(it.scan().map(read))),
                    _ => guest.as_mut().and_then(|guest| case.try_to(guest.scan().map(read))),
                };
            }
        }
    }
    case.try_to(cts::forget(NAME, names[0]));
    case.try_to(Watcher::open(NAME).and_then(|mut watcher| watcher.has_changed()));
}

#[test]
fn a_damaged_lock_does_no_harm() {
    for format in FORMATS {
        fuzz(format, Kind::Lock, 4, |case| {
            if let Some(mut lock) = case.try_to(Lock::open(NAME)) {
                let permits = lock.permits();
                for _ in 0..3 {
                    case.damage_if_live();
                    // Nobody else is alive, so even this ends.
                    if let Some(guard) = case.try_to(lock.acquire()) {
                        assert!(guard.permit() < permits);
                        case.damage_if_live();
                        case.try_to(cts::queue(NAME));
                    }
                }
            }
        });
    }
}

#[test]
fn a_damaged_decision_does_no_harm() {
    for format in FORMATS {
        fuzz(format, Kind::Decision, 4, |case| {
            case.damage_if_live();
            case.try_to(cts::decision(NAME));
            case.try_to(cts::propose(NAME, b"beta"));
        });
    }
}

/// Touches every name and every byte of data.
fn read(result: impl std::fmt::Debug) {
    black_box(format!("{result:?}"));
}

/// Runs `work` for every seed, or for one in `cost` where a case takes longer.
fn fuzz(format: u32, kind: impl Display, cost: u64, work: impl Fn(&mut Case<'_>)) {
    let Some(image) = golden(format, kind).filter(|_| may_unshare()) else { return };
    let (first, count) = (setting("CTS_SEED", 0), setting("CTS_SEEDS", 2000).div_ceil(cost));
    let rows: Vec<_> = image.offsets().collect();
    let (current, noticed) = (Shared::new(1), Shared::new(1));
    for batch in (first..first + count).step_by(100) {
        let run = || {
            for seed in (batch..first + count).take(100) {
                current.set(0, seed);
                noticed.add(0, Case::run(&image, &rows, seed, &work).into());
            }
        };
        // A damaged count of slots has memory reserved for them all, so keep off the host's.
        let ended = catch_unwind(AssertUnwindSafe(|| with_private_shm("size=32m", run)));
        assert!(ended.is_ok(), "format {format}, CTS_SEED={}", current.get(0));
    }
    // The damage neither always misses nor always stops at the door.
    let share = noticed.get(0) as f64 / count as f64;
    println!("format {format}: {count} seeds, {share:.2} of them noticed");
    assert!(count < 100 || (0.2..0.95).contains(&share), "{share} of the damage was noticed");
}

struct Case<'a> {
    rng: Rng,
    file: File,
    /// Where the segment is not all zero.
    rows: &'a [u64],
    /// Whether the damage comes while handles are open.
    is_live: bool,
    is_noticed: bool,
}

impl<'a> Case<'a> {
    /// Returns whether any call noticed the damage.
    fn run(image: &Image, rows: &'a [u64], seed: u64, work: impl Fn(&mut Self)) -> bool {
        let mut rng = Rng::with_seed(seed);
        let file = image.write(format!("/dev/shm/cts.{NAME}").as_ref());
        let mut case = Self { is_live: rng.bool(), rng, file, rows, is_noticed: false };
        if !case.is_live {
            case.damage();
            // Other geometries put every register where another one was.
            if case.rng.u8(..8) == 0 {
                let field = *case.rng.choice(&[8, 12, 16, 20, 24, 28, 32, 36, 48, 52]).unwrap();
                let value = case.rng.u32(..10);
                forge(&case.file, field, value);
            }
        }
        case.inspect();
        work(&mut case);
        case.try_to(cts::repair(NAME));
        case.inspect();
        cts::destroy(NAME).unwrap();
        case.is_noticed
    }

    fn inspect(&mut self) {
        self.try_to(cts::status(NAME));
        self.is_noticed |= self.try_to(cts::check(NAME)).is_some_and(|found| !found.is_empty());
    }

    fn damage_if_live(&mut self) {
        if self.is_live {
            self.damage();
        }
    }

    /// Hits at or near what is in use, with values that are nearly right, extreme or random.
    fn damage(&mut self) {
        let Self { rng, file, rows, .. } = self;
        // The last row only gives the file its length.
        let somewhere = |rng: &mut Rng| rows[rng.usize(..rows.len() - 1)] + rng.u64(..24);
        for _ in 0..1 << rng.u8(..5) {
            let width = *rng.choice(&[1, 1, 2, 4, 8, 8, 64]).unwrap();
            let (at, mut bytes) = (somewhere(rng) / width * width, vec![0; width as usize]);
            file.read_exact_at(&mut bytes, at).unwrap();
            match rng.u8(..7) {
                0 => bytes[rng.usize(..width as usize)] ^= 1 << rng.u8(..8),
                1 => bytes[0] = bytes[0].wrapping_add_signed(rng.i8(-2..=2)),
                2 => bytes[0] = rng.u8(..32),
                3 => bytes.fill(0),
                4 => bytes.fill(0xff),
                5 => rng.fill(&mut bytes),
                _ => file.read_exact_at(&mut bytes, somewhere(rng) / width * width).unwrap(),
            }
            file.write_all_at(&bytes, at).unwrap();
        }
    }

    /// An error must be one harmless line, and not the system's or the end of a long wait.
    fn try_to<T>(&mut self, result: cts::Result<T>) -> Option<T> {
        let noted = result.inspect_err(|error| {
            assert!(!error.to_string().contains(Escaped::is_unsafe), "{error:?}");
            assert!(!error.to_string().contains("never paused"), "nobody is writing");
            assert!(!matches!(error.kind(), ErrorKind::System | ErrorKind::Timeout), "{error}");
            self.is_noticed |= error.kind() == ErrorKind::Damaged;
        });
        noted.ok()
    }
}
