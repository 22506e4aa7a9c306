//! Processes on two cores, each alternating label and scan.

use std::hint::black_box;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::team::{Team, wait_until};
use super::{CTS_OVER_MUTEX, DATA, Effort};
use crate::plot::Plot;
use crate::sys::shared::Shared;
use crate::systems::{Member, System};
use crate::table::Bound::AtLeast;
use crate::table::Table;

const SIZES: [usize; 4] = [2, 8, 32, 120];
const CROWD: usize = 8;
const PERCENTILES: [f64; 5] = [50.0, 90.0, 99.0, 99.9, 99.99];

pub fn pair(effort: Effort) -> Vec<Table> {
    let title = "Two processes on two cores (million operations/s)";
    vec![effort.table(title, &SIZES, rows!(throughput(effort, 2, &SIZES)))]
}

pub fn crowd(effort: Effort) -> Vec<Table> {
    let title = "8 processes on two cores (million operations/s)";
    let mut rates = effort.table(title, &SIZES[1..], rows!(throughput(effort, CROWD, &SIZES[1..])));
    rates.aim("crowd of 8, operations", rates.ratio(CTS_OVER_MUTEX, "8"), AtLeast(2.0));

    let title = "8 processes on two cores, one operation (ns)";
    let mut times = effort.table(title, &PERCENTILES, rows!(latency(effort)));
    times.plot = Some(Plot { file: "crowd.svg", across: "percentile" });
    let lower = times.ratio(CTS_OVER_MUTEX, "99.99").recip();
    times.aim("crowd of 8, 99.99th percentile, times lower", lower, AtLeast(30.0));
    vec![rates, times]
}

pub fn stopped(effort: Effort) -> Vec<Table> {
    let title = "One of two processes stopped at random";
    vec![effort.table(title, &["stops that stall the other (%)"], rows!(stalls()))]
}

/// A system in which each member has labelled.
fn populated<S: System>(size: usize) -> S {
    let system = S::create(size);
    (0..size).for_each(|member| system.attach(member).label(&DATA));
    system
}

fn alternate(system: &impl System, processes: usize) -> Team {
    Team::start(processes, |shift| {
        let mut member = system.attach(shift.index);
        shift.repeat(|| {
            member.label(black_box(&DATA));
            _ = black_box(member.scan());
        });
    })
}

/// The members beyond `processes` are quiet.
fn throughput<S: System>(effort: Effort, processes: usize, sizes: &[usize]) -> Vec<f64> {
    let figure = |&size: &usize| {
        let rates = alternate(&populated::<S>(size), processes).rates(5 * effort.time);
        2.0 * rates.iter().sum::<f64>() / 1e6
    };
    sizes.iter().map(figure).collect()
}

/// Each time includes one reading of the clock.
fn latency<S: System>(effort: Effort) -> Vec<f64> {
    let (system, histogram) = (populated::<S>(CROWD), Shared::<[AtomicU64; BUCKETS]>::new());
    let team = Team::start(CROWD, |shift| {
        let (mut member, mut counts) = (system.attach(shift.index), vec![0; BUCKETS]);
        shift.repeat(|| {
            let start = Instant::now();
            member.label(black_box(&DATA));
            let middle = Instant::now();
            _ = black_box(member.scan());
            let end = Instant::now();
            counts[bucket(middle - start)] += 1;
            counts[bucket(end - middle)] += 1;
        });
        histogram.iter().zip(counts).for_each(|(total, count)| _ = total.fetch_add(count, Relaxed));
    });
    sleep(15 * effort.time);
    team.finish();

    let running_total = |total: &mut u64, count: &AtomicU64| {
        *total += count.load(Relaxed);
        Some(*total as f64)
    };
    let totals: Vec<_> = histogram.iter().scan(0, running_total).collect();
    let rank = |percentile| totals[BUCKETS - 1] * percentile / 100.0;
    PERCENTILES.map(|p| floor(totals.partition_point(|&total| total < rank(p)))).into()
}

/// A bucket is the exponent and the first five bits of a time's mantissa, so it is 3% wide.
const BUCKET_SHIFT: u32 = f32::MANTISSA_DIGITS - 1 - 5;
const BUCKETS: usize = 1 << (31 - BUCKET_SHIFT);

fn bucket(time: Duration) -> usize {
    ((time.as_nanos() as u64 as f32).to_bits() >> BUCKET_SHIFT) as usize
}

fn floor(bucket: usize) -> f64 {
    f32::from_bits((bucket as u32) << BUCKET_SHIFT).into()
}

/// A stall is no operation at all in 20 ms.
fn stalls<S: System>() -> Vec<f64> {
    const STOPS: u32 = 50;
    let system = populated::<S>(CROWD);
    let team = alternate(&system, 2);
    let stalled = |_: &u32| {
        let before = team.count(0);
        wait_until(|| team.count(0) > before + 1000);
        team.workers[0].stop();
        let before = team.count(1);
        let moves = |_| {
            sleep(Duration::from_millis(1));
            team.count(1) > before + 1
        };
        let stalled = !(0..20).any(moves);
        team.workers[0].resume();
        stalled
    };
    let count = (0..STOPS).filter(stalled).count();
    team.finish();
    vec![100.0 * count as f64 / f64::from(STOPS)]
}
