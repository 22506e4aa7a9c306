//! Whole processes, from spawn to exit.

use std::cell::RefCell;
use std::process::{Command, Stdio};

use super::{DATA, Effort, row, timed};
use crate::systems::cts::{Cts, Scratch, product};
use crate::systems::{Member, System};
use crate::table::Bound::AtMost;
use crate::table::Table;

pub fn whole_process(effort: Effort) -> Vec<Table> {
    let (system, lock, file) = (<Cts>::create(16), Scratch::new(), Scratch::new());
    (0..8).for_each(|member| system.attach(member).label(&DATA));
    let command = |name, mut command: Command, arguments: &[&str]| {
        command.args(arguments).stdout(Stdio::null());
        // Cargo lengthens the path on which the loader looks for each library.
        command.env_remove("LD_LIBRARY_PATH");
        let command = RefCell::new(command);
        let run = move || assert!(command.borrow_mut().status().is_ok_and(|s| s.success()));
        row(name, move || vec![timed(&run).as_secs_f64() * 1e6])
    };
    let rows = vec![
        command("flock x true", Command::new("/usr/bin/flock"), &[&file.path(), "true"]),
        command("cts-cli scan", product("cts-cli"), &["-s", &system.0.0, "scan"]),
        command("cts-cli lock x true", product("cts-cli"), &["lock", &lock.0, "true"]),
    ];
    let effort = Effort { rounds: 50 * effort.rounds, ..effort };
    let mut table = effort.table("Whole process", &["µs"], rows);
    for name in ["cts-cli scan", "cts-cli lock x true"] {
        let ratio = table.ratio([name, "flock x true"], "µs");
        table.aim(format!("`{name}` against `flock x true`"), ratio, AtMost(1.2));
    }
    vec![table]
}
