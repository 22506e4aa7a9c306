//! What is measured, and how a measurement becomes a figure.

/// One [`Row`] for each of the listed contenders, or for each timestamp system.
macro_rules! rows {
    ($measure:ident $arguments:tt) => {{
        use $crate::systems::{System, cts, fetch_add, mutex, vector_clocks};
        rows!($measure $arguments for cts::Cts, cts::Cts<1>, mutex::Mutex,
            vector_clocks::VectorClocks, fetch_add::FetchAdd)
    }};
    ($measure:ident $arguments:tt for $($contender:ty),*) => {
        vec![$($crate::cases::row(<$contender>::NAME, move || $measure::<$contender> $arguments)),*]
    };
}

pub mod commands;
pub mod contended;
pub mod locks;
pub mod register;
pub mod solo;
mod team;

use std::time::{Duration, Instant};

use crate::systems::Data;
use crate::table::Table;

const DATA: Data = [1, 2, 3, 4, 5, 6, 7, 8];

/// The rows whose ratio most targets are about.
const CTS_OVER_MUTEX: [&str; 2] = ["cts", "robust mutex"];

/// A contender's name, and a way to measure all its figures once.
type Row<'a> = (&'static str, Box<dyn Fn() -> Vec<f64> + 'a>);

fn row<'a>(name: &'static str, measure: impl Fn() -> Vec<f64> + 'a) -> Row<'a> {
    (name, Box::new(measure))
}

#[derive(Clone, Copy)]
pub struct Effort {
    pub rounds: u32,
    pub time: Duration,
    /// Which of the rounds' figures is reported: 0 is the lowest, and 0.5 the median.
    quantile: f64,
}

impl Effort {
    pub fn new(rounds: u32, time: Duration) -> Self {
        Self { rounds, time, quantile: 0.5 }
    }

    /// For the time that one core takes, which noise can only lengthen: the fastest round. On a
    /// shared host whole rounds run at half speed, and a median would compare one contender's
    /// slow rounds with another's fast ones.
    pub fn undisturbed(self) -> Self {
        Self { time: self.time / 4, quantile: 0.0, ..self }
    }

    /// Measures the rows in turn, round after round, so that a noisy spell falls on all of them.
    fn table(self, title: &'static str, columns: &[impl ToString], rows: Vec<Row<'_>>) -> Table {
        let round = |_| rows.iter().map(|(_, measure)| measure()).collect();
        let rounds: Vec<Vec<Vec<f64>>> = (0..self.rounds).map(round).collect();
        let figures = |row: usize| {
            let figure = |column| {
                quantile(rounds.iter().map(|round| round[row][column]).collect(), self.quantile)
            };
            (0..columns.len()).map(figure).collect()
        };
        Table {
            title,
            columns: columns.iter().map(ToString::to_string).collect(),
            rows: rows.iter().enumerate().map(|(row, &(name, _))| (name, figures(row))).collect(),
            plot: None,
            targets: Vec::new(),
        }
    }

    /// The mean time of an operation in nanoseconds, after a warm-up.
    fn mean(self, mut operation: impl FnMut()) -> f64 {
        let mut run = |time| {
            let (start, mut count, mut batch) = (Instant::now(), 0, 1);
            while start.elapsed() < time {
                (0..batch).for_each(|_| operation());
                count += batch;
                batch = 1 + count / 8;
            }
            nanoseconds(start.elapsed()) / f64::from(count)
        };
        run(self.time / 4);
        run(self.time)
    }
}

fn median(samples: Vec<f64>) -> f64 {
    quantile(samples, 0.5)
}

fn quantile(mut samples: Vec<f64>, fraction: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[(samples.len() as f64 * fraction) as usize]
}

fn nanoseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e9
}

fn timed(operation: impl FnOnce()) -> Duration {
    let start = Instant::now();
    operation();
    start.elapsed()
}
