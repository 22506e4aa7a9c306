//! `cts-cli watch`.

mod screen;

use std::io::IsTerminal;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use cts::{ErrorKind, Escaped, Observer, Watcher};
use cts_command::parse::seconds;
use cts_command::{DEFAULT_TIMEOUT, Failure, Outcome, print};
use nix::poll::{PollFd, PollFlags, ppoll};

use self::screen::Screen;
use crate::show;

/// Each poll that finds nothing adds a millisecond to the pause, up to this.
const IDLE_PAUSE: Duration = Duration::from_millis(40);

/// After a scan it rests this many times as long, or a busy board that notifies would cost a core.
const REST_PER_SCAN: u32 = 4;

/// How often the times in the table move on.
const REDRAW: Duration = Duration::from_secs(1);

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
/// On a terminal it redraws a table, with each member's state and its age, or on a segment without
/// times how long ago it saw the member change. Otherwise an empty line ends each scan, or with --json each scan is one line.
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
    style.entry.check(segment)?;
    let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
    let draws = std::io::stdout().is_terminal() && !is_dumb && !style.entry.format.json && !next;
    let watcher = Watcher::open(segment)?;
    let mut watch = Watch {
        segment,
        watcher: if style.state || draws { watcher.with_states() } else { watcher },
        wait: wait.or(timeout.filter(|_| next)).unwrap_or(Duration::MAX),
        timeout: timeout.unwrap_or(DEFAULT_TIMEOUT),
    };
    watch.has_changed()?;
    if next {
        watch.until_change(None)?;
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
    /// How long a scan may be busy.
    timeout: Duration,
}

impl Watch<'_> {
    fn print_each(mut self, style: show::Style) -> Outcome {
        let mut shown = None;
        loop {
            let start = Instant::now();
            let scan = self.text(style)?;
            let rest = (REST_PER_SCAN * start.elapsed()).min(self.watcher.pause());
            if shown.as_ref() != Some(&scan) {
                print(format!("{scan}{}", if style.entry.format.json { "" } else { "\n" }))?;
                shown = Some(scan);
            }
            sleep(rest, None)?;
            self.until_change(None)?;
        }
    }

    fn draw(mut self) -> Outcome {
        let (segment, mut screen) = (self.segment, Screen::new(self.segment));
        loop {
            self.scan(|reader, _| screen.update(reader, cts::status(segment)?))?;
            screen.draw()?;
            // Nobody reads faster, and an update costs several looks.
            sleep(8 * self.watcher.pause(), None)?;
            self.until_change(Some(&mut screen))?;
        }
    }

    fn text(&mut self, style: show::Style) -> Outcome<String> {
        self.scan(|reader, watcher| show::scan(reader, style.entry, style.state.then_some(watcher)))
    }

    /// Only the first scan can time out: a watch that is under way outlasts any rush.
    fn scan<T>(
        &mut self,
        mut read: impl FnMut(&mut Observer, &Watcher) -> cts::Result<T>,
    ) -> Outcome<T> {
        let timeout = std::mem::replace(&mut self.timeout, Duration::MAX);
        let found = show::read(self.segment, timeout, |reader| read(reader, &self.watcher));
        found.map_err(|error| self.explain(error))
    }

    /// As [`Watcher::wait`], but it keeps the times on a `screen` going, and ends with its reader.
    fn until_change(&mut self, mut screen: Option<&mut Screen>) -> Outcome {
        let (start, mut idleness) = (Instant::now(), Duration::ZERO);
        let longest = if screen.is_some() { REDRAW } else { Duration::MAX };
        loop {
            let left = self.wait.saturating_sub(start.elapsed());
            match self.watcher.polls() {
                true => sleep(left.min(self.watcher.pause() + idleness), None)?,
                false => sleep(left.min(longest), Some(&self.watcher))?,
            }
            if self.has_changed()? {
                return Ok(());
            }
            if start.elapsed() >= self.wait {
                return Err(Failure::quiet(Failure::NOTHING_THERE));
            }
            screen.as_deref_mut().map_or(Ok(()), Screen::draw)?;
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

/// Sleeps for `time`, or until `watcher` is worth asking. It lets `watch | head -1` end without
/// waiting for another change.
fn sleep(time: Duration, watcher: Option<&Watcher>) -> Outcome {
    let stdout = std::io::stdout();
    // Errors and hang-ups are reported without being asked for.
    let mut descriptors = vec![PollFd::new(stdout.as_fd(), PollFlags::empty())];
    descriptors.extend(watcher.map(|watcher| PollFd::new(watcher.as_fd(), PollFlags::POLLIN)));
    let _ = ppoll(&mut descriptors, Some(time.min(Duration::from_secs(86400)).into()), None);
    if descriptors[0].any() == Some(true) { Err(Failure::quiet(0)) } else { Ok(()) }
}
