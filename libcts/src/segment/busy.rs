//! Waiting a while for what another handle has.

use std::time::{Duration, Instant};

use crate::error::{ErrorKind, Result};

/// Each pause is half of the wait so far, within these bounds.
const SHORTEST_PAUSE: Duration = Duration::from_micros(200);
const LONGEST_PAUSE: Duration = Duration::from_millis(20);

/// Repeats `attempt` while it fails as [`Busy`](ErrorKind::Busy), and returns that error once
/// `timeout` has passed. Those who wait are served in no order.
///
/// Use it for a member's name that short-lived processes share, or that a restarted process takes
/// over from one that is still ending. It serves for a guest slot, [`forget`](crate::forget) and
/// [`destroy`](crate::destroy) too.
///
/// ```
/// # use std::time::Duration;
/// # let board = &format!("doc-busy-{}", std::process::id());
/// # cts::Config::new().create(board)?;
/// let mut cron = cts::wait_while_busy(Duration::from_secs(10), || {
///     cts::Member::attach(board, "cron")
/// })?;
/// cron.label(b"done")?;
/// # cts::force_destroy(board)?;
/// # Ok::<(), cts::Error>(())
/// ```
pub fn wait_while_busy<T>(timeout: Duration, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let start = Instant::now();
    loop {
        let (result, waited) = (attempt(), start.elapsed());
        match result {
            Err(error) if error.kind() == ErrorKind::Busy && waited < timeout => {
                let pause = (waited / 2).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
                std::thread::sleep(pause.min(timeout - waited));
            }
            result => return result,
        }
    }
}
