//! Results, and the targets that they are held against.

use std::fmt;

use crate::plot::Plot;

/// One row for each contender.
pub struct Table {
    pub title: &'static str,
    pub columns: Vec<String>,
    pub rows: Vec<(&'static str, Vec<f64>)>,
    pub plot: Option<Plot>,
    pub targets: Vec<Target>,
}

impl Table {
    pub fn get(&self, row: &str, column: &str) -> f64 {
        let (_, figures) = self.rows.iter().find(|(name, _)| *name == row).expect("a known row");
        figures[self.columns.iter().position(|name| name == column).expect("a known column")]
    }

    /// The figure of one row over that of another.
    pub fn ratio(&self, [row, baseline]: [&str; 2], column: &str) -> f64 {
        self.get(row, column) / self.get(baseline, column)
    }

    pub fn aim(&mut self, what: impl Into<String>, measured: f64, bound: Bound) {
        self.targets.push(Target { what: what.into(), measured, bound });
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "| {} | {} |", self.title, self.columns.join(" | "))?;
        writeln!(f, "|---|{}", "--:|".repeat(self.columns.len()))?;
        for (name, figures) in &self.rows {
            let figures: Vec<_> = figures.iter().map(|&figure| rounded(figure)).collect();
            writeln!(f, "| {name} | {} |", figures.join(" | "))?;
        }
        Ok(())
    }
}

/// A ratio within one run, and what it should be.
pub struct Target {
    what: String,
    measured: f64,
    bound: Bound,
}

pub enum Bound {
    AtMost(f64),
    AtLeast(f64),
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (sign, bound, met) = match self.bound {
            Bound::AtMost(bound) => ('≤', bound, self.measured <= bound),
            Bound::AtLeast(bound) => ('≥', bound, self.measured >= bound),
        };
        let verdict = if met { "met" } else { "**missed**" };
        write!(f, "| {} | {sign} {bound} | {} | {verdict} |", self.what, rounded(self.measured))
    }
}

/// About three digits, which is more than the measurements can carry.
fn rounded(figure: f64) -> String {
    let decimals = match figure {
        _ if figure.fract() == 0.0 => 0,
        100.0.. => 0,
        10.0.. => 1,
        _ => 2,
    };
    format!("{figure:.decimals$}")
}
