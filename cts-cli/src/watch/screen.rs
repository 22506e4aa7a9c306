//! The table that `watch` redraws on a terminal.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use cts::{Escaped, Observer, SlotState, Status};
use cts_command::terminal::{self, Size};
use cts_command::{Outcome, print, table, words};

/// More of a label's data than a line can show.
const LONGEST_DATA: usize = 1024;

/// The lines that are not members: the summary, an empty line, the headings and the cursor's.
const OTHER_LINES: usize = 4;

pub struct Screen {
    title: String,
    /// Oldest first. `None` until the first update.
    rows: Option<Vec<Row>>,
    has_times: bool,
    started: Instant,
    /// What is on the terminal now.
    drawn: String,
}

struct Row {
    member: String,
    state: SlotState,
    /// With this, a label that repeats its data still counts as a change.
    labelings: u64,
    data: String,
    /// When it labelled, or without times when it was last seen to change, if it has been.
    changed: Option<Instant>,
}

impl Screen {
    pub fn new(segment: &str) -> Self {
        Self {
            title: words::name(segment),
            rows: None,
            has_times: false,
            started: Instant::now(),
            drawn: String::new(),
        }
    }

    pub fn update(&mut self, reader: &mut Observer, status: Status) -> cts::Result<()> {
        let slots: HashMap<_, _> =
            status.members.iter().filter_map(|slot| Some((slot.name.as_deref()?, slot))).collect();
        let before: HashMap<_, _> =
            self.rows.iter().flatten().map(|row| (row.member.as_str(), row)).collect();
        let now = self.rows.is_some().then(Instant::now);

        let mut rows = Vec::new();
        for entry in reader.scan()? {
            // One that has joined since the status was read comes with the next update.
            let Some(slot) = slots.get(entry.member()) else { continue };
            let (state, labelings) = (slot.state, slot.labelings);
            let data = Escaped(&entry.data()[..entry.data().len().min(LONGEST_DATA)]).to_string();
            let changed = match (entry.age(), before.get(entry.member())) {
                (Some(age), _) => Instant::now().checked_sub(age),
                (None, Some(old)) if (old.state, old.labelings) == (state, labelings) => {
                    old.changed
                }
                _ => now,
            };
            rows.push(Row { member: entry.member().into(), state, labelings, data, changed });
        }
        (self.rows, self.has_times) = (Some(rows), status.info.times);
        Ok(())
    }

    /// Writes over the last frame if this one differs. The terminal's modes are left alone, so a
    /// signal leaves nothing to restore.
    pub fn draw(&mut self) -> Outcome {
        const HOME: &str = "\x1b[H";
        const ERASE_LINE: &str = "\x1b[K";
        const ERASE_BELOW: &str = "\x1b[J";
        let Size { lines, columns } = terminal::size(std::io::stdout());
        let text = self.text(lines.saturating_sub(OTHER_LINES));
        let line = |line| format!("{}{ERASE_LINE}\n", terminal::clip(line, columns - 1));
        let frame = format!("{HOME}{}{ERASE_BELOW}", text.lines().map(line).collect::<String>());
        if frame != self.drawn {
            print(&frame)?;
            self.drawn = frame;
        }
        Ok(())
    }

    /// The summary, and a table of at most `room` members.
    fn text(&self, room: usize) -> String {
        let rows = self.rows.as_deref().unwrap_or_default();
        let counts = [SlotState::Attached, SlotState::Detached, SlotState::Died].map(|state| {
            format!("{} {state}", rows.iter().filter(|row| row.state == state).count())
        });
        let hidden = match rows.len().saturating_sub(room) {
            0 => String::new(),
            count => format!(" ({count} not shown)"),
        };
        let cells = most_telling(rows, room).map(|row| {
            let changed = match row.changed {
                Some(changed) => ago(changed.elapsed()),
                None => format!(">{}", ago(self.started.elapsed())),
            };
            [words::name(&row.member), row.state.to_string(), changed, row.data.clone()]
        });
        let when = if self.has_times { "LABELLED" } else { "CHANGED" };
        let table = table(["MEMBER", "STATE", when, "DATA"], cells);
        format!("{}: {}{hidden}\n\n{table}", self.title, counts.join(", "))
    }
}

/// At most `room` of the rows, in their order: the dead before the rest, and then the newest.
fn most_telling(rows: &[Row], room: usize) -> impl Iterator<Item = &Row> {
    let mut chosen: Vec<usize> = (0..rows.len()).rev().collect();
    chosen.sort_by_key(|&index| rows[index].state != SlotState::Died);
    chosen.truncate(room);
    chosen.sort();
    chosen.into_iter().map(|index| &rows[index])
}

/// In whole seconds, so that an idle table stands still between them.
fn ago(time: Duration) -> String {
    match time.as_secs() {
        seconds @ ..60 => format!("{seconds}s ago"),
        _ => format!("{} ago", words::duration(time)),
    }
}
