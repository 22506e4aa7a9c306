//! Time against members, on logarithmic axes: a panel for each load, and a line for each contender.

use super::{BLUE, GREEN, VERMILION, WIDTH};
use crate::cases::SIZES;
use crate::report::table::{Table, counted};

/// Each contender's row, its name in the legend, its colour and its dashes.
const LINES: [(&str, &str, &str, &str); 3] = [
    ("cts", "cts", BLUE, "none"),
    ("mutex", "robust mutex", VERMILION, "7 4"),
    ("unbounded", "unbounded clock", GREEN, "2 3"),
];
const DECADES: [&str; 6] = ["1 ns", "10 ns", "100 ns", "1 µs", "10 µs", "100 µs"];

const LEFT: f64 = 80.0;
const GAP: f64 = 34.0;
const FLOOR: f64 = 290.0;
const DECADE: f64 = 38.0;

/// Returns `None` if a figure is missing.
pub fn members(tables: &[&Table]) -> Option<String> {
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="340" font-family="sans-serif" font-size="13" fill="#333">
<rect width="100%" height="100%" fill="white"/>
<text x="20" y="30" font-size="19" font-weight="bold">The time of one operation, against members</text>
<text x="{middle}" y="330" text-anchor="middle">members</text>
"##,
        middle = (LEFT + WIDTH - GAP) / 2.0
    );
    for (index, (_, name, colour, dashes)) in LINES.into_iter().enumerate() {
        let (x, text) = (20 + 150 * index, 56 + 150 * index);
        svg += &format!(
            r#"<path d="M{x} 52h30" stroke="{colour}" stroke-width="2.5" stroke-dasharray="{dashes}"/>
<text x="{text}" y="56">{name}</text>
"#
        );
    }
    for (decade, name) in DECADES.into_iter().enumerate() {
        let (x, y) = (LEFT - 12.0, FLOOR - DECADE * decade as f64 + 4.0);
        svg += &format!("<text x=\"{x}\" y=\"{y}\" text-anchor=\"end\">{name}</text>\n");
    }
    let pitch = (WIDTH - LEFT) / tables.len() as f64;
    for (index, table) in tables.iter().enumerate() {
        svg += &panel(table, LEFT + pitch * index as f64, pitch - GAP)?;
    }
    Some(svg + "</svg>\n")
}

fn panel(table: &Table, left: f64, width: f64) -> Option<String> {
    let [least, .., most] = SIZES.map(|size| size as f64);
    let x = |size: usize| left + width * (size as f64 / least).log(most / least);
    let (middle, title) = (left + width / 2.0, &table.title);
    let mut svg =
        format!("<text x=\"{middle:.1}\" y=\"88\" text-anchor=\"middle\">{title}</text>\n");
    for decade in 0..DECADES.len() {
        let y = FLOOR - DECADE * decade as f64;
        svg += &format!("<path d=\"M{left:.1} {y}h{width:.1}\" stroke=\"#ddd\"/>\n");
    }
    for size in SIZES {
        let (x, y, size) = (x(size), FLOOR + 18.0, counted(size, ""));
        svg += &format!(
            "<text x=\"{x:.1}\" y=\"{y}\" text-anchor=\"middle\">{}</text>\n",
            size.trim_end()
        );
    }
    for (row, _, colour, dashes) in LINES {
        let point = |size| {
            let time = table.get(row, &counted(size, "members"))?.value();
            Some(format!("{:.1},{:.1}", x(size), FLOOR - DECADE * time.log10()))
        };
        let points = SIZES.into_iter().map(point).collect::<Option<Vec<_>>>()?.join(" ");
        svg += &format!(
            r#"<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2.5" stroke-dasharray="{dashes}"/>
"#
        );
    }
    Some(svg)
}
