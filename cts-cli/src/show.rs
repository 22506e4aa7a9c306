//! The output of `scan` and `latest`.
//!
//! These take the guest by value, so it has detached before anything is written: a reader that is
//! slow to empty the pipe keeps no guest slot.

use std::io::IsTerminal;

use base64::prelude::{BASE64_STANDARD, Engine};
use cts::{Entry, Escaped, Guest};
use cts_command::{Failure, Format, Outcome, json_line};
use serde::Serialize;

#[derive(Serialize)]
struct Object<'a> {
    member: &'a str,
    slot: usize,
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

impl<'a> From<Entry<'a>> for Object<'a> {
    fn from(entry: Entry<'a>) -> Self {
        let binary = |_| Data::Binary(BASE64_STANDARD.encode(entry.data()));
        let data = str::from_utf8(entry.data()).map_or_else(binary, Data::Text);
        Self { member: entry.member(), slot: entry.slot(), data }
    }
}

pub fn scan(mut guest: Guest, format: Format) -> cts::Result<String> {
    let entries = guest.scan()?.iter();
    if format.json {
        return Ok(json_line(&entries.map(Object::from).collect::<Vec<_>>()));
    }
    let line = |entry: Entry<'_>| {
        format!("{}\t{}\n", Escaped(entry.member().as_bytes()), Escaped(entry.data()))
    };
    Ok(entries.map(line).collect())
}

pub fn latest(mut guest: Guest, format: Format) -> Outcome<Vec<u8>> {
    const EMPTY: &str = "no member has labelled yet; publish something with `cts-cli label`";
    let entry = guest.latest()?.ok_or_else(|| Failure::new(Failure::NOTHING_THERE, EMPTY))?;
    if format.json {
        return Ok(json_line(&Object::from(entry)).into());
    }
    let ending = if std::io::stdout().is_terminal() { "\n" } else { "" };
    Ok([entry.data(), ending.as_bytes()].concat())
}
