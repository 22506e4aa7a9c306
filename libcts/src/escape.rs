//! Showing bytes that came from someone else.

use std::fmt::{self, Write};

/// Displays any bytes as one line of text that cannot drive a terminal.
///
/// A backslash, tab, newline and carriage return become `\\`, `\t`, `\n` and `\r`. Other control
/// characters, the Unicode line separators and direction overrides, and bytes that are not UTF-8
/// become `\xNN`, byte by byte. Bash's `printf %b` undoes it.
///
/// ```
/// assert_eq!(cts::Escaped(b"a\tb\x1b[0m\xff").to_string(), r"a\tb\x1b[0m\xff");
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Escaped<'a>(pub &'a [u8]);

impl Escaped<'_> {
    /// Whether `c` can move a cursor, break a line or reorder the text around it.
    pub fn is_unsafe(c: char) -> bool {
        c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    }
}

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hex = |f: &mut fmt::Formatter<'_>, bytes: &[u8]| {
            bytes.iter().try_for_each(|byte| write!(f, "\\x{byte:02x}"))
        };
        for chunk in self.0.utf8_chunks() {
            for c in chunk.valid().chars() {
                match c {
                    '\\' => f.write_str("\\\\"),
                    '\t' => f.write_str("\\t"),
                    '\n' => f.write_str("\\n"),
                    '\r' => f.write_str("\\r"),
                    _ if Self::is_unsafe(c) => hex(f, c.encode_utf8(&mut [0; 4]).as_bytes()),
                    _ => f.write_char(c),
                }?;
            }
            hex(f, chunk.invalid())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::Escaped;

    #[test]
    fn plain_text_stays_and_everything_else_is_spelled_out() {
        for (bytes, shown) in [
            ("naïve 東京 \"q\"".as_bytes(), "naïve 東京 \"q\""),
            (b"a\\n\n\r\0\x7f", r"a\\n\n\r\x00\x7f"),
            ("\u{9b}2J \u{202e}\u{2028}".as_bytes(), r"\xc2\x9b2J \xe2\x80\xae\xe2\x80\xa8"),
            (b"\xe6\x9d cut", r"\xe6\x9d cut"),
        ] {
            assert_eq!(Escaped(bytes).to_string(), shown);
        }
    }
}
