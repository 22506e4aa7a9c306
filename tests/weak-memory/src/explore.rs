//! Runs a case through all the executions that loom finds for it.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use loom::thread::JoinHandle;
use send_wrapper::SendWrapper;

use crate::census::{Census, Usage};
use crate::protocol::layout::{self, Geometry};
use crate::site::{Line, Site};
use crate::tracker::Role;

/// A few processes, and what each of them does.
pub trait Case: Copy + Send + Sync + 'static {
    /// How many times an execution may switch away from a thread that could go on.
    fn preemptions(&self) -> usize;

    /// Returns the code of one execution, which panics if it finds a fault.
    fn prepare(self) -> impl Fn(&Arc<Pass>) + Send + Sync + 'static;
}

/// The kind of segment that a case runs on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Format 1.
    Paper,
    /// Format 2, with the memory that attaching reserves.
    Reserved,
    /// Format 2, growing in the middle of operations.
    OnDemand,
    /// Format 3, reserved.
    Dense,
    /// Format 3, growing.
    DenseOnDemand,
}

/// The first execution that went wrong.
#[derive(Debug)]
pub struct Failure {
    /// What loom or the case's own checks said.
    pub message: String,
    /// The lowest bound on preemptions that shows it.
    pub preemptions: usize,
    /// Its number among the executions under that bound.
    pub execution: usize,
}

/// One pass over the executions of a case.
pub struct Pass {
    /// The words that get loom objects: see [`Census`].
    pub(crate) shared: Vec<Usage>,
    /// One for each of those.
    pub(crate) roles: OnceLock<Vec<Role>>,
    pub(crate) weakened: Option<Line>,
    format: Format,
    census: Mutex<Census>,
    executions: AtomicUsize,
}

impl Pass {
    /// What a case starts from.
    pub(crate) fn geometry(&self) -> Geometry {
        Geometry {
            format: match self.format {
                Format::Paper => layout::Format::Paper,
                Format::Reserved | Format::OnDemand => layout::Format::Compact,
                Format::Dense | Format::DenseOnDemand => layout::Format::Dense,
            },
            on_demand: matches!(self.format, Format::OnDemand | Format::DenseOnDemand),
            members: 1,
            guests: 1,
            data_size: 8,
            ticks: Geometry::MAX_TICKS,
            permits: 0,
            page_size: 256,
            features: layout::Features::default(),
        }
    }

    pub(crate) fn census(&self) -> MutexGuard<'_, Census> {
        self.census.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Explores `case`, and returns the number of executions under its bound on preemptions.
///
/// At `weakened`, a `Release` store becomes `Relaxed`, a `SeqCst` fence becomes `AcqRel`, and any
/// other fence is left out.
pub fn explore(case: impl Case, format: Format, weakened: Option<Site>) -> Result<usize, Failure> {
    // Loom maps and unmaps its stacks in every execution. Two threads that do so interrupt each
    // other's processors, and take longer together than in turn.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);

    let weakened = weakened.map(Site::locate);
    let execute = Arc::new(case.prepare());
    let mut census = Census::default();
    // The low bounds are quick. They fill the census, and find the simplest failure first.
    let mut preemptions = 0;
    loop {
        let pass = Arc::new(Pass {
            shared: census.shared(),
            roles: OnceLock::new(),
            weakened,
            format,
            census: Mutex::new(census),
            executions: AtomicUsize::new(0),
        });
        let outcome = run(&pass, preemptions, execute.clone());
        census = pass.census().clone();
        let execution = pass.executions.load(Relaxed);
        // Without all its loom objects, a pass misses both executions and synchronization.
        let is_partial = census.shared() != pass.shared;
        match outcome {
            Ok(()) if is_partial => {}
            Err(_) if is_partial => println!("ignore that panic: its pass lacked loom objects"),
            Ok(()) if preemptions < case.preemptions() => preemptions += 1,
            Ok(()) => return Ok(execution),
            Err(message) => return Err(Failure { message, preemptions, execution }),
        }
    }
}

fn run(
    pass: &Arc<Pass>,
    preemptions: usize,
    execute: Arc<impl Fn(&Arc<Pass>) + Send + Sync + 'static>,
) -> Result<(), String> {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.max_branches = 2_000;
    // Loom takes these from the environment, and reports success when it stops at one.
    (builder.max_duration, builder.max_permutations) = (None, None);

    let pass = pass.clone();
    let model = move || {
        pass.executions.fetch_add(1, Relaxed);
        let (pass, execute) = (pass.clone(), execute.clone());
        spawn(move || execute(&pass));
    };
    panic::catch_unwind(AssertUnwindSafe(|| builder.check(model))).map_err(|panic| message(&*panic))
}

/// Starts a loom thread. The stacks that loom gives by default are too small for a takeover.
pub(crate) fn spawn<T: 'static>(run: impl FnOnce() -> T + 'static) -> JoinHandle<SendWrapper<T>> {
    // The builder asks for `Send`, though all of loom's threads are coroutines of this one.
    let run = SendWrapper::new(run);
    let builder = loom::thread::Builder::new().stack_size(1 << 17);
    builder.spawn(move || SendWrapper::new(run.take()())).expect("loom starts every thread")
}

fn message(payload: &(dyn Any + Send)) -> String {
    let literal = payload.downcast_ref::<&str>().map(|&text| text.to_owned());
    literal.or_else(|| payload.downcast_ref::<String>().cloned()).unwrap_or_default()
}
