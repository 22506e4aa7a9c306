//! One writer, and a reader that copies out the newest value.

use std::hint::black_box;

use super::team::Team;
use super::{DATA, Effort};
use crate::systems::cts::Cts;
use crate::systems::{Data, System};
use crate::table::Table;

pub trait Register {
    const NAME: &str;

    fn create() -> Self;

    /// The one writer. It comes, and writes, before any reader.
    fn writer(&self) -> impl FnMut(&Data);

    fn reader(&self) -> impl FnMut() -> Data;
}

struct Latest(Cts);

impl Register for Latest {
    const NAME: &str = "cts label and latest";

    fn create() -> Self {
        Self(Cts::create(2))
    }

    fn writer(&self) -> impl FnMut(&Data) {
        let mut handle = self.0.handle(0);
        move |data| handle.label(bytemuck::bytes_of(data))
    }

    fn reader(&self) -> impl FnMut() -> Data {
        let mut handle = self.0.handle(1);
        move || bytemuck::pod_read_unaligned(handle.latest())
    }
}

pub fn one_writer(effort: Effort) -> Vec<Table> {
    let rows = [
        rows!(times(effort) for Latest),
        #[cfg(feature = "blackboard")]
        rows!(times(effort) for crate::systems::blackboard::Blackboard),
    ];
    let columns = ["write alone", "read alone", "write, both busy", "read, both busy"];
    vec![effort.table(
        "One writer, one reader (ns)",
        &columns,
        rows.into_iter().flatten().collect(),
    )]
}

fn times<R: Register>(effort: Effort) -> Vec<f64> {
    let register = R::create();
    let mut times = {
        let mut write = register.writer();
        let writing = effort.mean(|| write(black_box(&DATA)));
        let mut read = register.reader();
        assert_eq!(read(), DATA);
        vec![writing, effort.mean(|| _ = black_box(read()))]
    };
    let team = Team::start(2, |shift| {
        if shift.index == 0 {
            let mut write = register.writer();
            write(&DATA);
            shift.repeat(|| write(black_box(&DATA)));
        } else {
            let mut read = register.reader();
            shift.repeat(|| _ = black_box(read()));
        }
    });
    times.extend(team.rates(5 * effort.time).iter().map(|rate| 1e9 / rate));
    times
}
