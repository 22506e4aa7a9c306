//! `ctsd init`.

use cts::{Config, LockConfig};
use cts_command::{Outcome, warn_of_other_access};

use crate::arguments::InitArguments;

pub fn run(arguments: &InitArguments) -> Outcome {
    let InitArguments { segment, exist_ok, mode, group, .. } = arguments;
    let name = &segment.name;
    let is_new = match (arguments.lock, exist_ok) {
        (false, false) => board(arguments).create(name).map(|()| true),
        (false, true) => board(arguments).create_if_missing(name),
        (true, false) => lock(arguments).create(name).map(|()| true),
        (true, true) => lock(arguments).create_if_missing(name),
    };
    if !is_new? {
        warn_of_other_access(name, *mode, *group);
    }
    Ok(())
}

// Only what was given is set, since only that must match under `--exist-ok`.

fn given(flag: bool) -> impl Iterator<Item = bool> {
    flag.then_some(true).into_iter()
}

fn board(arguments: &InitArguments) -> Config {
    let config = arguments.slots.into_iter().fold(Config::new(), Config::slots);
    let config = arguments.data_size.into_iter().fold(config, Config::data_size);
    let config = arguments.memory.into_iter().fold(config, Config::memory);
    let config = arguments.format.into_iter().fold(config, Config::format);
    let config = arguments.ticks.into_iter().fold(config, Config::ticks);
    let config = given(arguments.times).fold(config, Config::times);
    let config = given(arguments.notify).fold(config, Config::notify);
    let config = given(arguments.evict).fold(config, Config::evict);
    let config = arguments.mode.into_iter().fold(config, Config::mode);
    arguments.group.into_iter().fold(config, Config::group)
}

fn lock(arguments: &InitArguments) -> LockConfig {
    let config = arguments.permits.into_iter().fold(LockConfig::new(), LockConfig::permits);
    let config = arguments.format.into_iter().fold(config, LockConfig::format);
    let config = arguments.mode.into_iter().fold(config, LockConfig::mode);
    arguments.group.into_iter().fold(config, LockConfig::group)
}
