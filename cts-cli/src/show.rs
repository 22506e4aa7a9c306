//! `cts-cli scan` and `cts-cli latest`.
//!
//! The reader has detached before anything is written, so a program that is slow to empty the pipe
//! keeps no guest slot.

use std::io::IsTerminal;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use cts::{Entry, Escaped, Observer, SlotState, Watcher};
use cts_command::{Failure, Format, Outcome, json_line, print, seconds, words};
use serde::Serialize;

/// How to print an entry.
#[derive(clap::Args, Clone, Copy)]
pub struct EntryStyle {
    #[command(flatten)]
    pub format: Format,
    /// Put the seconds since the label was made before its data; needs `ctsd init --times`
    #[arg(long, alias = "ages")]
    age: bool,
}

impl EntryStyle {
    /// Fails if it asks for ages that the segment does not have.
    pub fn check(self, segment: &str) -> Outcome {
        if !self.age || cts::info(segment)?.times {
            return Ok(());
        }
        let name = Escaped(segment.as_bytes());
        let message = format!(
            "the labels of segment \"{name}\" carry no time; leave out `--age`, or create the \
             segment again with `ctsd init --times`"
        );
        Err(Failure::new(Failure::USAGE, message))
    }

    /// The age and a tab, if it was asked for.
    fn age_column(self, entry: &Entry<'_>) -> Option<String> {
        entry.age().filter(|_| self.age).map(|age| format!("{:.3}\t", seconds(age)))
    }
}

/// What to print of a scan.
#[derive(clap::Args, Clone, Copy)]
pub struct Style {
    #[command(flatten)]
    pub entry: EntryStyle,
    /// Also say whether each member is attached, has detached or has died
    #[arg(long, alias = "states")]
    pub state: bool,
}

#[derive(Serialize)]
struct Object<'a> {
    member: &'a str,
    slot: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<String>,
    #[serde(flatten)]
    data: Data<'a>,
    age: Option<f64>,
}

#[derive(Serialize)]
enum Data<'a> {
    #[serde(rename = "data")]
    Text(&'a str),
    #[serde(rename = "data_base64")]
    Binary(String),
}

impl<'a> Object<'a> {
    fn new(entry: Entry<'a>, state: Option<SlotState>) -> Self {
        let binary = |_| Data::Binary(BASE64_STANDARD.encode(entry.data()));
        let data = str::from_utf8(entry.data()).map_or_else(binary, Data::Text);
        Self {
            member: entry.member(),
            slot: entry.slot(),
            state: state.map(|state| state.to_string()),
            data,
            age: entry.age().map(seconds),
        }
    }
}

pub fn run_scan(segment: &str, style: Style, timeout: Duration) -> Outcome {
    style.entry.check(segment)?;
    let watcher = style.state.then(|| Watcher::open(segment)).transpose()?;
    print(read(segment, timeout, |reader| scan(reader, style.entry, watcher.as_ref()))?)
}

pub fn run_latest(segment: &str, style: EntryStyle, timeout: Duration) -> Outcome {
    const EMPTY: &str = "no member has labelled yet; publish something with `cts-cli label`";
    style.check(segment)?;
    let text = read(segment, timeout, |reader| latest(reader, style))?;
    print(text.ok_or_else(|| Failure::new(Failure::NOTHING_THERE, EMPTY))?)
}

/// Runs `body` on a new reader. While that is busy, it starts again: a guest slot may come free.
pub fn read<T>(
    segment: &str,
    timeout: Duration,
    mut body: impl FnMut(&mut Observer) -> cts::Result<T>,
) -> cts::Result<T> {
    cts::wait_while_busy(timeout, || body(&mut Observer::attach_preferring_guest(segment)?))
}

/// With a `watcher`, it adds each member's state.
pub fn scan(
    reader: &mut Observer,
    style: EntryStyle,
    watcher: Option<&Watcher>,
) -> cts::Result<String> {
    let mut members = Vec::new();
    for entry in reader.scan()? {
        members.push((entry, watcher.map(|watcher| watcher.state(&entry)).transpose()?));
    }
    if style.format.json {
        let objects = members.into_iter().map(|(entry, state)| Object::new(entry, state));
        return Ok(json_line(&objects.collect::<Vec<_>>()));
    }
    // A person sees the ages without asking. A script keeps its columns, whatever the segment has.
    let is_for_a_person = std::io::stdout().is_terminal();
    let line = |(entry, state): (Entry<'_>, Option<SlotState>)| {
        let state = state.map(|state| format!("{state}\t")).unwrap_or_default();
        let ago = |age| format!("{} ago\t", words::duration(age));
        let age = style.age_column(&entry).or(entry.age().filter(|_| is_for_a_person).map(ago));
        let (member, data) = (Escaped(entry.member().as_bytes()), Escaped(entry.data()));
        format!("{member}\t{state}{}{data}\n", age.unwrap_or_default())
    };
    Ok(members.into_iter().map(line).collect())
}

/// Returns `None` if no member has labelled.
fn latest(reader: &mut Observer, style: EntryStyle) -> cts::Result<Option<Vec<u8>>> {
    let Some(entry) = reader.latest()? else { return Ok(None) };
    if style.format.json {
        return Ok(Some(json_line(&Object::new(entry, None)).into()));
    }
    let age = style.age_column(&entry).unwrap_or_default();
    let ending = if std::io::stdout().is_terminal() { "\n" } else { "" };
    Ok(Some([age.as_bytes(), entry.data(), ending.as_bytes()].concat()))
}
