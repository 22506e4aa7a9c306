//! `cts-cli watch`.

mod screen;

use std::io::IsTerminal;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use cts::{ErrorKind, Escaped, Guest, Watcher};
use cts_command::parse::seconds;
use cts_command::{DEFAULT_PATIENCE, Failure, Outcome, print, wait_turn};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use self::screen::Screen;
use crate::show;

/// Each look that finds nothing adds a millisecond to the pause, up to this.
const IDLE_PAUSE: Duration = Duration::from_millis(40);

const EXAMPLES: &str = "\
Examples:
  # A live table of the members
  cts-cli -s jobs watch

  # Wait up to 30 seconds for the next change
  cts-cli -s jobs watch --next -w 30s

  # Name the dead whenever something changes
  cts-cli -s jobs watch --json --state | jq -c 'map(select(.state == \"died\").member)'";

/// Show the members' data now and at each change
///
/// On a terminal it redraws a table, with each member's state and how long ago it saw the member
/// change. Otherwise an empty line ends each scan, or with --json each scan is one line.
///
/// It shows the latest state, not every event: labels that come close together appear as one
/// change. It runs until the segment is gone.
#[derive(clap::Args, Clone, Copy)]
#[command(after_long_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    style: show::Style,
    /// Print nothing now, but wait for the next change, print that and exit
    #[arg(long)]
    next: bool,
    /// Exit 1 once nothing has changed for this long, such as 5s or 1m
    #[arg(short, long, value_name = "SECS", value_parser = seconds, allow_negative_numbers = true)]
    wait: Option<Duration>,
}

/// It holds a guest slot only for the moment of each scan.
pub fn run(segment: &str, arguments: Arguments, timeout: Option<Duration>) -> Outcome {
    let Arguments { style, next, wait } = arguments;
    let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
    let draws = std::io::stdout().is_terminal() && !is_dumb && !style.format.json && !next;
    let watcher = Watcher::open(segment)?;
    let mut watch = Watch {
        segment,
        watcher: if style.state || draws { watcher.with_states() } else { watcher },
        wait: wait.or(timeout.filter(|_| next)).unwrap_or(Duration::MAX),
        patience: timeout.unwrap_or(DEFAULT_PATIENCE),
    };
    watch.has_changed()?;
    if next {
        watch.until_change(|| Ok(()))?;
        print(watch.text(style)?)
    } else if draws {
        watch.draw()
    } else {
        watch.print_each(style)
    }
}

struct Watch<'a> {
    segment: &'a str,
    watcher: Watcher,
    /// How long to wait for a change.
    wait: Duration,
    /// How long to wait for a guest slot.
    patience: Duration,
}

impl Watch<'_> {
    fn print_each(mut self, style: show::Style) -> Outcome {
        let mut shown = None;
        loop {
            let scan = self.text(style)?;
            if shown.as_ref() != Some(&scan) {
                print(format!("{scan}{}", if style.format.json { "" } else { "\n" }))?;
                shown = Some(scan);
            }
            self.until_change(|| Ok(()))?;
        }
    }

    fn draw(mut self) -> Outcome {
        let (segment, mut screen) = (self.segment, Screen::new(self.segment));
        loop {
            self.scan(|guest, _| screen.update(guest, cts::status(segment)?))?;
            screen.draw()?;
            // Nobody reads faster, and an update costs several looks.
            sleep(8 * self.watcher.pause())?;
            self.until_change(|| screen.draw())?;
        }
    }

    fn text(&mut self, style: show::Style) -> Outcome<String> {
        self.scan(|guest, watcher| show::scan(guest, style.format, style.state.then_some(watcher)))
    }

    /// Only the first scan can run out of patience: a watch that is under way outlasts any rush on
    /// the guest slots.
    fn scan<T>(&mut self, read: impl FnOnce(Guest, &Watcher) -> cts::Result<T>) -> Outcome<T> {
        let patience = std::mem::replace(&mut self.patience, Duration::MAX);
        let guest = wait_turn(patience, || Guest::attach(self.segment));
        guest.and_then(|guest| read(guest, &self.watcher)).map_err(|error| self.explain(error))
    }

    /// As [`Watcher::wait`], but it calls `meanwhile` after each look, and ends with its reader.
    fn until_change(&mut self, mut meanwhile: impl FnMut() -> Outcome) -> Outcome {
        let (start, mut idleness) = (Instant::now(), Duration::ZERO);
        loop {
            let left = self.wait.saturating_sub(start.elapsed());
            sleep(left.min(self.watcher.pause() + idleness))?;
            if self.has_changed()? {
                return Ok(());
            }
            if left.is_zero() {
                return Err(Failure::quiet(Failure::NOTHING_THERE));
            }
            meanwhile()?;
            idleness = IDLE_PAUSE.min(idleness + Duration::from_millis(1));
        }
    }

    fn has_changed(&mut self) -> Outcome<bool> {
        self.watcher.has_changed().map_err(|error| self.explain(error))
    }

    fn explain(&self, error: cts::Error) -> Failure {
        let how = match error.kind() {
            ErrorKind::Destroyed => "destroyed",
            ErrorKind::Unlinked | ErrorKind::NotFound => "removed",
            _ => return error.into(),
        };
        let name = Escaped(self.segment.as_bytes());
        let remedy = "watch again once it has been created anew";
        Failure::new(
            Failure::NO_INPUT,
            format!("segment \"{name}\" is gone: it was {how}; {remedy}"),
        )
    }
}

/// Sleeps, but lets `watch | head -1` end without waiting for another change.
fn sleep(time: Duration) -> Outcome {
    let stdout = std::io::stdout();
    let timeout =
        PollTimeout::try_from(time.as_micros().div_ceil(1000)).unwrap_or(PollTimeout::MAX);
    // Errors and hang-ups are reported without being asked for.
    match poll(&mut [PollFd::new(stdout.as_fd(), PollFlags::empty())], timeout) {
        Ok(1) => Err(Failure::quiet(0)),
        _ => Ok(()),
    }
}
