//! A bar for each pause, as high as the other process had to wait.

use super::{BLUE, VERMILION, WIDTH};
use crate::cases::crowd::{PAUSE, held_up};
use crate::harness::nanoseconds;

const LEFT: f64 = 76.0;
const RIGHT: f64 = WIDTH - 20.0;
/// The height of a wait as long as the pause.
const FULL: f64 = 70.0;

/// Takes the nanoseconds of the longest wait in each pause.
pub fn pauses(cts: &[f64], mutex: &[f64]) -> String {
    let (count, length) = (cts.len(), PAUSE.as_millis());
    let (upper, lower) = (panel("cts", BLUE, 180.0, cts), panel("mutex", VERMILION, 310.0, mutex));
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="330" font-family="sans-serif" font-size="14" fill="#333">
<rect width="100%" height="100%" fill="white"/>
<text x="20" y="32" font-size="19" font-weight="bold">With cts, a paused process holds up nobody</text>
<text x="20" y="56">One process is paused {count} times for {length} ms. Each bar is how long another had to wait.</text>
{upper}{lower}</svg>
"##
    )
}

/// One contender's bars, which stand on the line at `floor`.
fn panel(name: &str, colour: &str, floor: f64, waits: &[f64]) -> String {
    let (heading, held_up, count) = (floor - FULL - 16.0, held_up(waits), waits.len());
    let mut svg = format!(
        r#"<text x="{LEFT}" y="{heading}" font-size="16" font-weight="bold" fill="{colour}">{name}: held up in {held_up} of {count}</text>
"#
    );
    for (y, milliseconds) in [(floor, 0), (floor - FULL, PAUSE.as_millis())] {
        let (x, baseline) = (LEFT - 8.0, y + 5.0);
        svg += &format!(
            r##"<path d="M{LEFT} {y}H{RIGHT}" stroke="#ccc"/>
<text x="{x}" y="{baseline}" text-anchor="end">{milliseconds} ms</text>
"##
        );
    }
    let pitch = (RIGHT - LEFT) / count as f64;
    for (index, wait) in waits.iter().enumerate() {
        // The shortest waits stay visible, and the longest stay below the heading.
        let height = (FULL * wait / nanoseconds(PAUSE)).clamp(1.5, FULL + 10.0);
        let (x, y, width) = (LEFT + pitch * index as f64, floor - height, 0.7 * pitch);
        svg += &format!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" fill="{colour}"/>
"#
        );
    }
    svg
}
