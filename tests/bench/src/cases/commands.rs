//! Whole processes, from spawn to exit.

use std::process::{Command, Stdio};

use super::Plan;
use crate::harness::timed;
use crate::report::figure::TYPICAL;
use crate::report::table::Table;
use crate::systems::cts::{Cts, Scratch, product};
use crate::systems::{Member, System};

pub fn compare(plan: &Plan) -> Table {
    let (board, lock, file) = (Cts::create(16), Scratch::new(), Scratch::new());
    (0..8).for_each(|index| board.member(index).publish());
    let mut flock = Command::new("/usr/bin/flock");
    flock.args([&file.path(), "true"]);
    let mut commands = vec![
        ("cts-cli lock x true", product("cts-cli", &["lock", &lock.name, "true"])),
        ("cts-cli flock FILE true", product("cts-cli", &["flock", &file.path(), "true"])),
        ("cts-cli scan", product("cts-cli", &["-s", &board.0.name, "scan"])),
        ("flock FILE true", flock),
    ];
    commands.retain(|(name, _)| plan.includes(name));

    let mut table = Table::new("From spawn to exit").against("flock FILE true");
    for _ in 0..40 * plan.rounds {
        // Loading a locale is a good part of flock's time.
        for locale in ["C.UTF-8", "C"] {
            for (name, command) in &mut commands {
                command.env("LC_ALL", locale).stdout(Stdio::null());
                let time = timed(|| assert!(command.status().is_ok_and(|s| s.success()), "{name}"));
                table.record(name, &format!("in locale {locale}"), TYPICAL, time);
            }
        }
    }
    table
}
