//! Fitting text to a terminal.

#![allow(unsafe_code)]

use std::os::fd::{AsFd, AsRawFd};

use nix::libc;
use unicode_width::UnicodeWidthChar;

/// A terminal's size in characters. Neither is 0.
pub struct Size {
    pub lines: usize,
    pub columns: usize,
}

/// The size of the terminal behind `stream` as of now, or 24 by 80 if it does not say.
pub fn size(stream: impl AsFd) -> Size {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: this request writes one `winsize`, or fails and writes nothing.
    unsafe { libc::ioctl(stream.as_fd().as_raw_fd(), libc::TIOCGWINSZ, &mut size) };
    let or = |count: u16, default| if count == 0 { default } else { count.into() };
    Size { lines: or(size.ws_row, 24), columns: or(size.ws_col, 80) }
}

/// As much of an escaped line as fits in `columns`.
pub fn clip(line: &str, columns: usize) -> &str {
    let mut width = 0;
    for (index, c) in line.char_indices() {
        width += c.width().unwrap_or(0);
        if width > columns {
            return &line[..index];
        }
    }
    line
}
