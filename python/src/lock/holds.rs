//! Whose grant is whose. `Lock.release` and the end of a `with` block are not told which they mean.
//!
//! A `with` statement enters and leaves from one frame, however it is scheduled, so that names its
//! block exactly. Where there is no such frame, as with `ExitStack` or `release`, the caller is
//! known by its [`Context`].
//!
//! Asking the interpreter can run finalizers, so it is done on a copy of the list.

use std::cell::RefCell;
use std::sync::{Arc, Weak};
use std::thread::{self, ThreadId};

use cts::{OwnedGuard, Take};
use pyo3::prelude::*;

use super::grant::Held;
use crate::Guarded;
use crate::error::{Error, Result};
use crate::interpreter::{Context, ask_schedulers, is_on_stack};

/// What is to end a hold.
pub enum Scope {
    /// A call of `release`.
    Open,
    /// The end of `with lock`, in this frame.
    Block(Py<PyAny>),
    /// The end of `with grant`, in this frame.
    GrantBlock(Py<PyAny>),
}

/// One caller's claim to some permits.
pub struct Hold {
    /// A block that releases and acquires again gets the new permits, and releases them as it ends.
    held: Guarded<Arc<Held>>,
    scope: Scope,
    context: Context,
    thread: ThreadId,
}

thread_local! {
    static THREAD: ThreadId = thread::current().id();
    /// The blocks that this thread has entered, on any `Lock` object.
    static BLOCKS: RefCell<Vec<Weak<Hold>>> = const { RefCell::new(Vec::new()) };
}

impl Hold {
    pub fn new(py: Python<'_>, held: &Arc<Held>, scope: Scope) -> Result<Arc<Self>> {
        let (held, context) = (Guarded::new(Arc::clone(held)), Context::current(py)?);
        let hold = Arc::new(Self { held, scope, context, thread: THREAD.with(|id| *id) });
        if !hold.is_open() {
            // The list is gone in a finalizer that runs after the thread's own.
            let _ = BLOCKS.try_with(|blocks| {
                let mut blocks = blocks.borrow_mut();
                blocks.retain(|block| block.strong_count() > 0);
                blocks.push(Arc::downgrade(&hold));
            });
        }
        Ok(hold)
    }

    fn held(&self, py: Python<'_>) -> Arc<Held> {
        Arc::clone(&self.held.lock(py))
    }

    fn is_released(&self, py: Python<'_>) -> bool {
        self.held.lock(py).is_released(py)
    }

    fn is_open(&self) -> bool {
        matches!(self.scope, Scope::Open)
    }

    /// Whether the caller was called from inside its block, be it through another event loop.
    fn encloses_caller(&self, py: Python<'_>) -> PyResult<bool> {
        match &self.scope {
            Scope::Open => Ok(false),
            Scope::Block(frame) | Scope::GrantBlock(frame) => is_on_stack(frame.bind(py)),
        }
    }
}

/// The holds of one `Lock` object.
#[derive(Default)]
pub struct Holds(Guarded<List>);

#[derive(Default)]
struct List {
    /// Oldest first. A block stays listed until it ends, even if it has released before.
    holds: Vec<Arc<Hold>>,
    /// How many blocks were left by callers who could not be matched with one.
    unmatched: usize,
}

impl Holds {
    /// Lists new permits as the caller's, and as those of the `with` statement in `block` if any.
    pub fn add(
        &self,
        py: Python<'_>,
        held: &Arc<Held>,
        block: Option<Bound<'_, PyAny>>,
    ) -> Result<()> {
        let scope = block.map_or(Scope::Open, |frame| Scope::Block(frame.unbind()));
        if matches!(scope, Scope::Open) {
            let emptied = self.matching(py, |hold| !hold.is_open() && hold.is_released(py));
            if let Some(block) = first(&emptied, |hold| hold.context.is_current(py))? {
                block.held.replace(py, Arc::clone(held));
                return Ok(());
            }
        }
        let hold = Hold::new(py, held, scope)?;
        let mut list = self.0.lock(py);
        let over: Vec<_> =
            list.holds.extract_if(.., |hold| hold.is_open() && hold.is_released(py)).collect();
        list.holds.push(hold);
        drop((list, over));
        Ok(())
    }

    /// Takes the permits that a call of `Lock.release` means.
    pub fn take_for_release(&self, py: Python<'_>) -> Result<Option<OwnedGuard>> {
        let thread = THREAD.with(|id| *id);
        loop {
            let holds = self.matching(py, |hold| !hold.is_released(py));
            let ever_less_likely: [Test<'_>; 5] = [
                &|hold| Ok(holds.len() == 1 && hold.is_open()),
                &|hold| hold.context.is_current(py),
                &|hold| Ok(hold.is_open() && hold.thread == thread),
                &|hold| Ok(hold.is_open()),
                &|hold| hold.encloses_caller(py),
            ];
            let meant = ever_less_likely.iter().find_map(|test| first(&holds, test).transpose());
            let Some(hold) = meant.transpose()? else { return Ok(None) };
            // If another thread has just released it, choose again.
            if let Some(guard) = hold.held(py).take(py) {
                return Ok(Some(guard));
            }
        }
    }

    /// Ends the block that is being left from `frame`.
    ///
    /// If it cannot be told which that is, no permit is released on a guess, for its holder may be
    /// at work. They are all released once as many blocks have been left as there are.
    pub fn leave_block(&self, frame: &Bound<'_, PyAny>) -> Result<()> {
        let py = frame.py();
        let is_in_frame = |hold: &&Arc<Hold>| match &hold.scope {
            Scope::Block(entered) => entered.is(frame) && !frame.is_none(),
            _ => false,
        };
        let mut block = self.0.lock(py).holds.iter().rfind(is_in_frame).cloned();
        if block.is_none() {
            let blocks = self.matching(py, |hold| !hold.is_open());
            block = first(&blocks, |hold| hold.context.is_current(py))?.cloned();
        }

        let mut list = self.0.lock(py);
        match &block {
            Some(block) => list.holds.retain(|hold| !Arc::ptr_eq(hold, block)),
            None => list.unmatched += 1,
        }
        let mut others = Vec::new();
        let blocks = || list.holds.iter().filter(|hold| !hold.is_open()).count();
        if list.unmatched > 0 && list.unmatched >= blocks() {
            list.unmatched = 0;
            others.extend(list.holds.extract_if(.., |hold| !hold.is_open()));
        }
        drop(list);
        block.iter().chain(&others).try_for_each(|hold| hold.held(py).end_block(py))
    }

    /// Those that pass a test which runs no Python code, newest first.
    fn matching(&self, py: Python<'_>, test: impl Fn(&Hold) -> bool) -> Vec<Arc<Hold>> {
        self.0.lock(py).holds.iter().rev().filter(|hold| test(hold)).cloned().collect()
    }
}

type Test<'a> = &'a dyn Fn(&Hold) -> PyResult<bool>;

fn first(
    holds: &[Arc<Hold>],
    test: impl Fn(&Hold) -> PyResult<bool>,
) -> PyResult<Option<&Arc<Hold>>> {
    holds.iter().find_map(|hold| test(hold).map(|yes| yes.then_some(hold)).transpose()).transpose()
}

/// What stands still during a wait.
#[derive(Clone, Copy, PartialEq)]
pub enum Waits {
    /// The thread, and so every task and greenlet that it runs.
    Thread,
    /// One task or greenlet.
    Task,
}

/// Fails if `take` cannot be granted before a block ends that the wait itself would hold up. Open
/// holds do not count, since any thread may release those.
pub fn refuse_deadlock(py: Python<'_>, name: &str, take: Take, waits: Waits) -> Result<()> {
    let blocks = BLOCKS.try_with(|all| all.borrow().iter().filter_map(Weak::upgrade).collect());
    let mut held_up = Vec::new();
    for block in blocks.unwrap_or_else(|_| Vec::<Arc<Hold>>::new()) {
        let held = block.held(py);
        if held.lock.name() != name || held_up.iter().any(|it| Arc::ptr_eq(it, &held)) {
            continue;
        }
        let is_own = block.context.is_current(py)?;
        let is_held_up = match block.scope {
            // Such a block is the way to pass a grant on, so it counts only while it is running.
            Scope::GrantBlock(_) => {
                (is_own || waits == Waits::Thread) && block.encloses_caller(py)?
            }
            _ => is_own || waits == Waits::Thread && ask_schedulers(py, "shares_its_thread")?,
        };
        // Not if it is the hold of a parent process, or on a lock that has been removed.
        if is_held_up && held.verify(py).is_ok() {
            held_up.push(held);
        }
    }
    let held: usize = held_up.iter().map(|held| held.permits.len()).sum();
    if held == 0 {
        return Ok(());
    }
    let permits = cts::info(name)?.permits.unwrap_or(0);
    if !matches!(take, Take::Count(wanted) if held.saturating_add(wanted) <= permits) {
        return Err(Error::misuse(format!(
            "this would wait for ever, inside a `with` block that has {held} of the lock's \
             {permits} permit(s); the lock is not reentrant, so leave that block first"
        )));
    }
    Ok(())
}
