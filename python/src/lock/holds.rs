//! Whose grant is whose. `Lock.release` and the end of a `with` block are not told which they mean.

use std::thread::{self, ThreadId};

use cts::Take;
use pyo3::prelude::*;

use super::Grant;
use crate::Guarded;
use crate::error::{Error, Result};

/// What is to end a hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    /// The end of a `with lock` block.
    Block,
    /// A call.
    Open,
}

#[derive(Clone, Copy, PartialEq)]
struct Owner {
    thread: ThreadId,
    /// The address of its asyncio task. Asking for that takes longer than acquiring, so a lone hold
    /// goes without: it is then the one that is left when no task matches.
    task: Option<usize>,
}

impl Owner {
    fn current(py: Python<'_>, with_task: bool) -> Result<Self> {
        thread_local!(static THREAD: ThreadId = thread::current().id());
        let task = if with_task { current_task(py)? } else { None };
        Ok(Self { thread: THREAD.with(|id| *id), task })
    }

    fn may_be(self, caller: Self) -> bool {
        self.thread == caller.thread && (self.task.is_none() || self.task == caller.task)
    }

    /// How sure it is that `caller` is this one.
    fn likeness(self, caller: Self) -> (bool, bool, bool) {
        (self.thread == caller.thread, self.task == caller.task, self.task.is_none())
    }
}

fn current_task(py: Python<'_>) -> PyResult<Option<usize>> {
    let modules = py.import("sys")?.getattr("modules")?;
    let Ok(asyncio) = modules.get_item("asyncio") else { return Ok(None) };
    match asyncio.call_method0("current_task") {
        Ok(task) => Ok((!task.is_none()).then_some(task.as_ptr().addr())),
        // No loop is running, or another thread is still importing the module.
        Err(error) if error.is_instance_of::<pyo3::exceptions::PyException>(py) => Ok(None),
        Err(interrupt) => Err(interrupt),
    }
}

struct Hold {
    grant: Py<Grant>,
    owner: Owner,
    scope: Scope,
}

/// The grants of one `Lock` object, oldest first. That of a block stays listed until the block
/// ends, even if it is released before.
#[derive(Default)]
pub struct Holds(Guarded<Vec<Hold>>);

impl Holds {
    pub fn add(
        &self,
        py: Python<'_>,
        grant: Grant,
        scope: Scope,
        is_async: bool,
    ) -> Result<Py<Grant>> {
        let owner = Owner::current(py, self.tidy(py) > 0 || is_async)?;
        let grant = Py::new(py, grant)?;
        let hold = Hold { grant: grant.clone_ref(py), owner, scope };
        let mut holds = self.0.lock(py);
        let is_emptied = |it: &&mut Hold| it.owner.may_be(owner) && it.grant.get().is_released(py);
        match holds.iter_mut().rfind(is_emptied) {
            // A block that releases and acquires again still releases when it ends.
            Some(block) if block.scope == Scope::Block && scope == Scope::Open => {
                block.grant = hold.grant;
            }
            _ => holds.push(hold),
        }
        Ok(grant)
    }

    /// The grant that a call of `Lock.release` means.
    pub fn to_release(&self, py: Python<'_>) -> Result<Option<Py<Grant>>> {
        let caller = self.caller(py)?;
        let holds = self.0.lock(py);
        let held = holds.iter().filter(|hold| !hold.grant.get().is_released(py));
        let allowed = held.filter(|it| it.scope == Scope::Open || it.owner.may_be(caller));
        // Of equals, `max_by_key` picks the last.
        Ok(allowed.max_by_key(|hold| hold.owner.likeness(caller)).map(|it| it.grant.clone_ref(py)))
    }

    /// Unlists the caller's innermost block, and returns its grant.
    pub fn leave_block(&self, py: Python<'_>) -> Result<Option<Py<Grant>>> {
        let caller = self.caller(py)?;
        let mut holds = self.0.lock(py);
        let blocks = (0..holds.len()).filter(|&index| holds[index].scope == Scope::Block);
        let innermost = blocks.max_by_key(|&index| holds[index].owner.likeness(caller));
        Ok(innermost.map(|index| holds.remove(index).grant))
    }

    /// Fails if `take` cannot be granted before a block ends that the wait itself would hold up.
    /// Open holds do not count, since any thread may release those.
    pub fn refuse_deadlock(
        &self,
        py: Python<'_>,
        take: Take,
        permits: usize,
        is_async: bool,
    ) -> Result<()> {
        let caller = Owner::current(py, is_async)?;
        let is_held_up = |owner: Owner| {
            if is_async { owner == caller } else { owner.thread == caller.thread }
        };
        let holds = self.0.lock(py);
        let blocks = holds.iter().filter(|it| it.scope == Scope::Block && is_held_up(it.owner));
        let grants = blocks.map(|hold| hold.grant.get()).filter(|grant| grant.is_held_here(py));
        let held: usize = grants.map(|grant| grant.permits.len()).sum();
        let wanted = if let Take::Count(count) = take { count } else { permits };
        if held > 0 && held + wanted > permits {
            return Err(Error::misuse(format!(
                "this would wait for ever, inside a `with` block that has {held} of the lock's \
                 {permits} permit(s); the lock is not reentrant, so leave that block first"
            )));
        }
        Ok(())
    }

    /// Who is calling, as exactly as the holds can be told apart.
    fn caller(&self, py: Python<'_>) -> Result<Owner> {
        let has_tasks = self.0.lock(py).iter().any(|hold| hold.owner.task.is_some());
        Owner::current(py, has_tasks)
    }

    /// Unlists the open holds that have been released, and returns how many holds are left.
    fn tidy(&self, py: Python<'_>) -> usize {
        let mut holds = self.0.lock(py);
        holds.retain(|hold| hold.scope == Scope::Block || !hold.grant.get().is_released(py));
        holds.len()
    }
}
