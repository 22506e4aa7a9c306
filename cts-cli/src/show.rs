//! The output of `scan` and `latest`.
//!
//! These take the guest by value, so it has detached before anything is written: a reader that is
//! slow to empty the pipe keeps no guest slot.

use std::io::IsTerminal;

use base64::prelude::{BASE64_STANDARD, Engine};
use cts::{Entry, Escaped, Guest, SlotState, Watcher};
use cts_command::{Failure, Format, Outcome, json_line};
use serde::Serialize;

/// What to print of a scan.
#[derive(clap::Args, Clone, Copy)]
pub struct Style {
    #[command(flatten)]
    pub format: Format,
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
        }
    }
}

/// With a `watcher`, it adds each member's state.
pub fn scan(mut guest: Guest, format: Format, watcher: Option<&Watcher>) -> cts::Result<String> {
    let mut members = Vec::new();
    for entry in guest.scan()? {
        members.push((entry, watcher.map(|watcher| watcher.state(&entry)).transpose()?));
    }
    if format.json {
        let objects = members.into_iter().map(|(entry, state)| Object::new(entry, state));
        return Ok(json_line(&objects.collect::<Vec<_>>()));
    }
    let line = |(entry, state): (Entry<'_>, Option<SlotState>)| {
        let state = state.map(|state| format!("{state}\t")).unwrap_or_default();
        format!("{}\t{state}{}\n", Escaped(entry.member().as_bytes()), Escaped(entry.data()))
    };
    Ok(members.into_iter().map(line).collect())
}

pub fn latest(mut guest: Guest, format: Format) -> Outcome<Vec<u8>> {
    const EMPTY: &str = "no member has labelled yet; publish something with `cts-cli label`";
    let entry = guest.latest()?.ok_or_else(|| Failure::new(Failure::NOTHING_THERE, EMPTY))?;
    if format.json {
        return Ok(json_line(&Object::new(entry, None)).into());
    }
    let ending = if std::io::stdout().is_terminal() { "\n" } else { "" };
    Ok([entry.data(), ending.as_bytes()].concat())
}
