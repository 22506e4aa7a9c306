//! The values of options. Each error says what was expected.

use std::str::FromStr;
use std::time::Duration;

use nix::unistd::Group;

type Parsed<T> = Result<T, &'static str>;

/// A whole number. The library knows its limits.
pub fn count<T: FromStr>(text: &str) -> Parsed<T> {
    text.parse().map_err(|_| "expected a whole number within the limits, such as 16")
}

/// A time, such as `2`, `0.5`, `250ms`, `5s` or `1m`. One too long to represent is for ever.
pub fn seconds(text: &str) -> Parsed<Duration> {
    const UNITS: [(&str, f64); 7] = [
        ("", 1.0),
        ("ms", 0.001),
        ("s", 1.0),
        ("m", 60.0),
        ("min", 60.0),
        ("h", 3600.0),
        ("d", 86400.0),
    ];
    let read = |(unit, factor)| Some(number_before(text, unit)? * factor);
    match UNITS.into_iter().find_map(read) {
        Some(seconds @ 0.0..) => Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
        _ => Err("expected a number of seconds, or a time such as 250ms, 5s, 1m or 2h"),
    }
}

/// A size, such as `256`, `64K`, `64KB` or `0.5MiB`. However it is spelt, a K is 1,024 bytes.
pub fn bytes(text: &str) -> Parsed<usize> {
    const UNITS: [(&[&str], u32); 4] = [
        (&["", "b"], 1),
        (&["k", "kb", "kib"], 1 << 10),
        (&["m", "mb", "mib"], 1 << 20),
        (&["g", "gb", "gib"], 1 << 30),
    ];
    let text = text.to_ascii_lowercase();
    let read = |(spellings, factor): (&[&str], u32)| {
        Some(spellings.iter().find_map(|unit| number_before(&text, unit))? * f64::from(factor))
    };
    match UNITS.into_iter().find_map(read) {
        Some(bytes @ 0.0..1e15) if bytes.fract() == 0.0 => Ok(bytes as usize),
        _ => Err("expected a whole number of bytes up to 1M, such as 256 or 64K"),
    }
}

fn number_before(text: &str, unit: &str) -> Option<f64> {
    text.strip_suffix(unit)?.trim_end().parse().ok()
}

/// Permissions in octal. The library knows which make sense.
pub fn mode(text: &str) -> Parsed<u32> {
    u32::from_str_radix(text.strip_prefix("0o").unwrap_or(text), 8)
        .map_err(|_| "expected permissions in octal, such as 0660")
}

/// A group's ID, from its name or its number. As with chgrp(1), a name comes first.
pub fn group(text: &str) -> Parsed<u32> {
    let named = Group::from_name(text).ok().flatten().map(|group| group.gid.as_raw());
    // To chown(2), the last number means "no change".
    let numbered = || text.parse().ok().filter(|&gid| gid != u32::MAX);
    named
        .or_else(numbered)
        .ok_or("no such group; give a name that `getent group` lists, or a number")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_take_units() {
        let times = [("2", 2000), ("0.5", 500), ("1e1", 10_000), ("250ms", 250), ("5s", 5000)];
        let long = [("1m", 60_000), ("1.5min", 90_000), ("2h", 7_200_000), ("1d", 86_400_000)];
        for (text, milliseconds) in times.into_iter().chain(long) {
            assert_eq!(seconds(text), Ok(Duration::from_millis(milliseconds)), "{text}");
        }
        assert_eq!(seconds("inf"), Ok(Duration::MAX));
        for text in ["", "s", "-1", "-1s", "nan", "5x", "5ss", "1m30"] {
            assert!(seconds(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_take_units() {
        for text in ["65536", "65536B", "64k", "64K", "64KB", "64kB", "64KiB", "64 KB"] {
            assert_eq!(bytes(text), Ok(65536), "{text}");
        }
        assert_eq!((bytes("1MB"), bytes("1.5KB")), (Ok(1 << 20), Ok(1536)));
        for text in ["", "KB", "-1", "1.5", "inf", "64KK", "64X", "99999999999999999M"] {
            assert!(bytes(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_group_is_a_name_or_a_number() {
        assert_eq!((group("root"), group("7000")), (Ok(0), Ok(7000)));
        for text in ["", "no such group", "-1", "4294967295"] {
            assert!(group(text).is_err(), "{text}");
        }
    }
}
