//! `ctsd disable` and `ctsd enable`.

use cts_command::{Failure, Outcome};

use crate::arguments::{Permit, ServiceArguments};

pub fn disable(arguments: &ServiceArguments) -> Outcome {
    change(arguments, cts::disable, cts::disable_all)
}

pub fn enable(arguments: &ServiceArguments) -> Outcome {
    change(arguments, cts::enable, cts::enable_all)
}

fn change(
    ServiceArguments { lock, permits }: &ServiceArguments,
    some: fn(&str, &[usize]) -> cts::Result<()>,
    all: fn(&str) -> cts::Result<()>,
) -> Outcome {
    let number = |permit: &Permit| match permit {
        Permit::Number(number) => Some(*number),
        Permit::All => None,
    };
    let changed = match permits.iter().map(number).collect::<Option<Vec<_>>>() {
        Some(numbers) => some(lock, &numbers),
        None if permits.len() == 1 => all(lock),
        None => return Err(Failure::new(Failure::USAGE, "give either numbers or `all`, not both")),
    };
    changed.map_err(|error| Failure::from(error).suggest_near(lock))
}
