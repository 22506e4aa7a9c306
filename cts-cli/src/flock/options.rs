//! Reading the command line as flock(1) does, with its words for each mistake.

use std::ffi::{CString, OsString};
use std::io::Write;
use std::num::IntErrorKind::{NegOverflow, PosOverflow};
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use clap::CommandFactory;
use cts::Escaped;
use cts_command::parse::seconds;
use cts_command::{Failure, Outcome, print, say};

use super::Arguments;
use crate::sys::getopt::{Long, Options};

/// In flock(1)'s order, in which an ambiguous prefix lists them.
const LONG: &[Long] = &[
    (c"shared", false, b's'),
    (c"exclusive", false, b'x'),
    (c"unlock", false, b'u'),
    (c"nonblocking", false, b'n'),
    (c"nb", false, b'n'),
    (c"timeout", true, b'w'),
    (c"wait", true, b'w'),
    (c"conflict-exit-code", true, b'E'),
    (c"close", false, b'o'),
    (c"no-fork", false, b'F'),
    (c"verbose", false, b'v'),
    (c"fcntl", false, b'f'),
    (c"start", true, b'S'),
    (c"length", true, b'L'),
    (c"fd", true, b'D'),
    (c"help", false, b'H'),
    (c"version", false, b'V'),
    // It was a prefix of `shared` alone until util-linux added `start`.
    (c"s", false, b's'),
];

/// Reads `words`, of which the first signs getopt's messages. `name` is how to ask for help.
pub fn parse(name: &str, mut words: Vec<OsString>) -> Outcome<Arguments> {
    let try_help = || {
        let _ = writeln!(std::io::stderr(), "Try '{name} --help' for more information.");
        Err(Failure::quiet(Failure::USAGE))
    };
    if words.len() < 2 {
        say("not enough arguments");
        return try_help();
    }
    // No option's value has a character that this changes, and getopt prints what it is given.
    let escaped = |word: &OsString| CString::new(Escaped(word.as_bytes()).to_string());
    let mut options =
        Options::new(words.iter().flat_map(escaped).collect(), c"+sexnoFuw:E:hV?", LONG);

    let mut it = Arguments { conflict_exit_code: 1, ..Arguments::default() };
    let is_at_script = |at: usize| words.get(at).is_some_and(|word| super::is_script_flag(word));
    while !(it.fd.is_some() && is_at_script(options.position()))
        && let Some((letter, value)) = options.next()
    {
        match letter {
            b's' | b'x' | b'e' | b'u' => (it.shared, it.unlock) = (letter == b's', letter == b'u'),
            b'n' => it.nonblock = true,
            b'w' => it.timeout = Some(timeout(&value)?),
            b'E' => {
                it.conflict_exit_code = u8::try_from(integer("invalid exit code", &value)?)
                    .map_err(|_| usage("exit code out of range (expected 0 to 255)"))?;
            }
            b'o' => it.close = true,
            b'F' => it.no_fork = true,
            b'v' => it.verbose = true,
            b'f' => it.fcntl = true,
            b'S' => it.start = Some(offset("invalid as start offset", &value)?),
            b'L' => it.length = Some(offset("invalid as length of lock range", &value)?),
            b'D' => it.fd = Some(integer("bad file descriptor", &value)?),
            b'h' => return show(Arguments::command().render_help()),
            b'H' => return show(Arguments::command().render_long_help()),
            b'V' => return show(Arguments::command().render_version()),
            _ => return try_help(),
        }
    }
    if it.no_fork && it.close {
        return Err(usage("the --no-fork and --close options are incompatible"));
    }
    it.words = words.split_off(options.position());
    Ok(it)
}

fn show(text: impl ToString) -> Outcome<Arguments> {
    print(text.to_string()).and(Err(Failure::quiet(0)))
}

pub fn usage(message: impl Into<String>) -> Failure {
    Failure::new(Failure::USAGE, message)
}

/// `text` must be escaped already.
pub fn integer(complaint: &str, text: &str) -> Outcome<i32> {
    unpadded(text).parse().map_err(|error: std::num::ParseIntError| {
        let is_large = matches!(error.kind(), PosOverflow | NegOverflow);
        let cause = if is_large { ": Numerical result out of range" } else { "" };
        usage(format!("{complaint}: '{text}'{cause}"))
    })
}

/// The C library reads a number after any white space, which here is escaped.
fn unpadded(text: &str) -> &str {
    let spaces = [" ", r"\t", r"\n", r"\r", r"\x0b", r"\x0c"];
    spaces.into_iter().find_map(|space| text.strip_prefix(space)).map_or(text, unpadded)
}

fn timeout(text: &str) -> Outcome<Duration> {
    let number = unpadded(text);
    let hexadecimal = || u64::from_str_radix(number.strip_prefix("0x")?, 16).ok();
    seconds(number).ok().or_else(|| hexadecimal().map(Duration::from_secs)).ok_or_else(|| {
        match number.parse::<f64>() {
            Ok(_) => Failure::new(Failure::SYSTEM, "cannot set up timer: Invalid argument"),
            Err(_) => usage(format!("invalid timeout value: '{text}'")),
        }
    })
}

fn offset(complaint: &str, text: &str) -> Outcome<i64> {
    size(text).map_err(|cause| usage(format!("{complaint}: '{text}': {cause}")))
}

/// A size as util-linux writes it: `4096`, `0x1000`, `010000`, `4K` and `4KiB` are the same, and
/// `4KB` is 4,000.
pub fn size(text: &str) -> Result<i64, &'static str> {
    const INVALID: &str = "Invalid argument";
    let text = unpadded(text).to_ascii_lowercase();
    let text = text.strip_prefix('+').unwrap_or(&text);
    let (radix, text) = match text.strip_prefix("0x") {
        Some(digits) => (16, digits),
        None => (if text.starts_with('0') { 8 } else { 10 }, text),
    };
    let (whole, rest) =
        text.split_at(text.find(|c: char| !c.is_digit(radix)).unwrap_or(text.len()));
    let whole = u128::from_str_radix(whole, radix).map_err(|_| INVALID)?;
    let bytes = if rest.is_empty() {
        Some(whole)
    } else {
        let (fraction, unit) = rest.split_at(rest.find(char::is_alphabetic).ok_or(INVALID)?);
        let fraction: f64 =
            format!("0{fraction}").parse().ok().filter(|&it| it < 1.0).ok_or(INVALID)?;
        let power =
            unit.chars().next().and_then(|letter| "kmgtpezy".find(letter)).ok_or(INVALID)?;
        let base: u128 = match &unit[1..] {
            "" | "ib" => 1024,
            "b" => 1000,
            _ => return Err(INVALID),
        };
        let unit = base.pow(power as u32 + 1);
        whole.checked_mul(unit).and_then(|it| it.checked_add((fraction * unit as f64) as u128))
    };
    bytes.and_then(|bytes| bytes.try_into().ok()).ok_or("Numerical result out of range")
}

#[cfg(test)]
mod tests {
    use super::size;

    #[test]
    fn sizes_are_read_as_by_util_linux() {
        for text in ["4096", " +4096", "0x1000", "010000", "4K", "4k", "4KiB"] {
            assert_eq!(size(text), Ok(4096), "{text}");
        }
        assert_eq!([size("0"), size("4KB"), size("0.5M")], [Ok(0), Ok(4000), Ok(1 << 19)]);
        for text in
            ["", "-1", "K", "1.5", "08", "09K", "4X", "4é", "4KK", "8E", "9223372036854775808"]
        {
            assert!(size(text).is_err(), "{text}");
        }
    }
}
