//! Hanging up stopped process groups that have lost their parent.
//!
//! The kernel sends SIGHUP and SIGCONT to a group with a stopped member, at the moment when no
//! member has a parent elsewhere in the session that could continue it. But it takes the keeper for
//! such a parent of those that it adopts. So the keeper does this in the kernel's place.

use std::collections::BTreeSet;

use nix::libc::{SIGCONT, SIGHUP};
use nix::unistd::{Pid, getpgid, getpgrp, getpid, getsid};

use crate::procfs;
use crate::sys::signals;

pub struct Orphans {
    command: Pid,
    /// Our children at the last check, if /proc lists them.
    children: Option<Vec<Pid>>,
    /// The groups that were orphaned then. Whoever stops one of those later means it to stay so.
    groups: BTreeSet<Pid>,
}

impl Orphans {
    pub fn new(command: Pid) -> Self {
        Self { command, children: Some(vec![command]), groups: BTreeSet::new() }
    }

    /// The kernel would not have let job control stop an orphan, and nobody will continue it.
    pub fn note_job_control_stop(&mut self, child: Pid) {
        self.children = None;
        self.groups.retain(|&group| group_of(child) != Some(group));
    }

    pub fn may_have_changed(&mut self) -> bool {
        let before = std::mem::replace(&mut self.children, procfs::children());
        before.is_none() || before != self.children
    }

    pub fn hang_up_stopped(&mut self, mut members: Vec<Pid>) {
        let in_session = |process| getsid(Some(process)) == getsid(None);
        members.retain(|&process| in_session(process) && group_of(process) != Some(getpgrp()));
        // The command's own group, if it has made one, is controlled through the wrapper.
        let has_controller = |process| {
            process == self.command
                || procfs::parent(process).is_some_and(|parent| {
                    parent != getpid()
                        && in_session(parent)
                        && group_of(parent) != group_of(process)
                })
        };
        let groups = |is_wanted: &dyn Fn(Pid) -> bool| -> BTreeSet<_> {
            members.iter().copied().filter(|&it| is_wanted(it)).filter_map(group_of).collect()
        };
        let orphaned = &groups(&|_| true) - &groups(&has_controller);
        for group in (&orphaned - &self.groups).intersection(&groups(&procfs::is_stopped)) {
            for signal in [SIGHUP, SIGCONT] {
                signals::send(Pid::from_raw(-group.as_raw()), signal);
            }
        }
        self.groups = orphaned;
    }
}

fn group_of(process: Pid) -> Option<Pid> {
    getpgid(Some(process)).ok()
}
