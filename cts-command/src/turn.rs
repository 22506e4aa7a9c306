//! Waiting for a busy member or guest slot.

use std::time::{Duration, Instant};

/// How long a command waits its turn unless told otherwise.
pub const DEFAULT_PATIENCE: Duration = Duration::from_secs(10);

/// Repeats `attempt` while it fails as busy, for at most `patience`.
pub fn wait_turn<T>(
    patience: Duration,
    mut attempt: impl FnMut() -> cts::Result<T>,
) -> cts::Result<T> {
    let start = Instant::now();
    loop {
        let (result, waited) = (attempt(), start.elapsed());
        match result {
            Err(error) if error.kind() == cts::ErrorKind::Busy && waited < patience => {
                let pause =
                    (waited / 2).clamp(Duration::from_micros(200), Duration::from_millis(20));
                std::thread::sleep(pause.min(patience - waited));
            }
            result => return result,
        }
    }
}
