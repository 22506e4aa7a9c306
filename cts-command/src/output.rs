//! Standard output (plain, JSON and tables), and messages on standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::time::Duration;

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use crate::{Failure, Outcome, PROGRAM};

/// The choice between output for people and for programs.
#[derive(clap::Args, Clone, Copy)]
pub struct Format {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

/// Writes and flushes. A closed pipe ends the command quietly, with success.
pub fn print(bytes: impl AsRef<[u8]>) -> Outcome {
    let mut stdout = io::stdout().lock();
    stdout.write_all(bytes.as_ref()).and_then(|()| stdout.flush()).map_err(|cause| {
        match cause.kind() {
            io::ErrorKind::BrokenPipe => Failure::quiet(0),
            _ => Failure::new(Failure::OUTPUT, format!("cannot write the output: {cause}")),
        }
    })
}

/// Writes a line to standard error under the program's name. The user's text must be escaped.
pub fn say(message: impl Display) {
    tell(&format!("{}: {message}", PROGRAM.get().unwrap_or(&"cts")));
}

/// Says that something is amiss, though the command goes on.
pub fn warn(message: impl Display) {
    say(format_args!("warning: {message}"));
}

/// One write, so that the messages of parallel jobs do not mix.
pub(crate) fn tell(line: &str) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// One line of JSON that is also safe on a terminal.
pub fn json_line(value: &impl Serialize) -> String {
    let json = serde_json::to_string(value).expect("the commands' types all have string keys");
    // JSON lets DEL, the C1 controls and direction overrides stand as they are. In compact JSON
    // they can only be inside a string, where an escape means the same.
    let mut line = String::with_capacity(json.len() + 1);
    for c in json.chars() {
        match cts::Escaped::is_unsafe(c) {
            true => line += &format!("\\u{:04x}", u32::from(c)),
            false => line.push(c),
        }
    }
    line + "\n"
}

/// An age as a number for programs. It has whole milliseconds, since the clock is no finer.
pub fn seconds(age: Duration) -> f64 {
    age.as_millis() as f64 / 1000.0
}

/// Left-aligned columns under `headings`. The cells must be escaped already.
pub fn table<const N: usize>(
    headings: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let rows: Vec<_> = std::iter::once(headings.map(String::from)).chain(rows).collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].width()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let padded = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell}{}", " ".repeat(width - cell.width() + 2)));
        format!("{}\n", padded.collect::<String>().trim_end())
    };
    rows.iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::{json_line, table};

    #[test]
    fn json_escapes_what_a_terminal_would_obey_and_keeps_its_meaning() {
        let text = "a\u{1b}\u{7f}\u{9b}\u{202e}é";
        let line = json_line(&text);
        assert_eq!(line, "\"a\\u001b\\u007f\\u009b\\u202eé\"\n");
        assert_eq!(serde_json::from_str::<String>(&line).unwrap(), text);
    }

    #[test]
    fn columns_align_by_width_on_screen() {
        let rows = [["東京", "1"], ["x", "22"]].map(|row| row.map(String::from));
        assert_eq!(table(["A", "B"], rows), "A     B\n東京  1\nx     22\n");
    }
}
