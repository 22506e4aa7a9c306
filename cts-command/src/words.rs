//! Values as people read them in tables and messages. All are safe on a terminal.

use std::time::Duration;

use cts::Escaped;
use nix::unistd::{Gid, Group, Uid, User};

/// A name for a table's cell. If it could pass for another, or for two cells, it is put in quotes
/// with its invisible characters spelt out.
pub fn name(name: &str) -> String {
    let escaped = Escaped(name.as_bytes()).to_string();
    let has_odd_spaces = name.starts_with(' ') || name.ends_with(' ') || name.contains("  ");
    if !has_odd_spaces && !name.starts_with('"') && !escaped.contains(is_invisible) {
        return escaped;
    }
    let spell = |c: char| match c {
        '"' => "\\\"".into(),
        c if is_invisible(c) => c.escape_unicode().to_string(),
        c => c.to_string(),
    };
    format!("\"{}\"", escaped.chars().map(spell).collect::<String>())
}

/// Whether `c` is a space other than the usual one, or a character that Unicode lets a terminal
/// ignore (`Default_Ignorable_Code_Point`), or the blank of Braille.
fn is_invisible(c: char) -> bool {
    let is_ignorable = matches!(u32::from(c),
        0xad | 0x34f | 0x61c | 0x115f..=0x1160 | 0x17b4..=0x17b5 | 0x180b..=0x180f
        | 0x200b..=0x200f | 0x2060..=0x206f | 0x3164 | 0xfe00..=0xfe0f | 0xfeff | 0xffa0
        | 0xfff0..=0xfff8 | 0x1bca0..=0x1bca3 | 0x1d173..=0x1d17a | 0xe0000..=0xe0fff);
    is_ignorable || c == '\u{2800}' || (c.is_whitespace() && c != ' ')
}

/// A user's name, or else the number.
pub fn user(uid: u32) -> String {
    let user = User::from_uid(Uid::from_raw(uid)).ok().flatten();
    user.map_or_else(|| uid.to_string(), |user| name(&user.name))
}

/// A group's name, or else the number.
pub fn group(gid: u32) -> String {
    let group = Group::from_gid(Gid::from_raw(gid)).ok().flatten();
    group.map_or_else(|| gid.to_string(), |group| name(&group.name))
}

/// An amount of memory, such as `196 KiB`.
pub fn memory(bytes: u64) -> String {
    let scaled = |shift: u32| bytes as f64 / (1u64 << shift) as f64;
    match bytes {
        ..0x10_0000 => format!("{:.0} KiB", scaled(10)),
        0x10_0000..0x4000_0000 => format!("{:.1} MiB", scaled(20)),
        _ => format!("{:.1} GiB", scaled(30)),
    }
}

/// A length of time, such as `2.5s` or `3m07s`.
pub fn duration(time: Duration) -> String {
    match time.as_secs() {
        seconds @ ..60 => format!("{seconds}.{}s", time.subsec_millis() / 100),
        seconds @ ..3600 => format!("{}m{:02}s", seconds / 60, seconds % 60),
        seconds => format!("{}h{:02}m", seconds / 3600, seconds / 60 % 60),
    }
}

#[cfg(test)]
mod tests {
    use super::name;

    #[test]
    fn names_that_could_pass_for_others_are_quoted() {
        for plain in ["web", "web 1", "東京", "café", "हिन्दी", "it's"] {
            assert_eq!(name(plain), plain);
        }
        let odd = [
            ("web ", r#""web ""#),
            (" web", r#"" web""#),
            ("web  1", r#""web  1""#),
            ("web\u{a0}1", r#""web\u{a0}1""#),
            ("w\u{200b}eb", r#""w\u{200b}eb""#),
            ("web\u{ad}", r#""web\u{ad}""#),
            ("web\u{fe0f}", r#""web\u{fe0f}""#),
            ("web\u{3164}", r#""web\u{3164}""#),
            ("web\u{ffa0}", r#""web\u{ffa0}""#),
            ("\"web \"", r#""\"web \"""#),
        ];
        for (text, quoted) in odd {
            assert_eq!(name(text), quoted);
        }
    }
}
