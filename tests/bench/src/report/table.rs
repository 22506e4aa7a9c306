//! Figures in rows and columns, as Markdown.

use std::collections::HashMap;
use std::fmt;

use super::figure::{Figure, Kind};

/// Rows and columns stand in the order in which they were first recorded.
pub struct Table {
    pub title: String,
    baseline: Option<&'static str>,
    rows: Vec<String>,
    columns: Vec<String>,
    figures: HashMap<(usize, usize), Figure>,
}

impl Table {
    pub fn new(title: impl Into<String>) -> Self {
        let (rows, columns, figures) = Default::default();
        Self { title: title.into(), baseline: None, rows, columns, figures }
    }

    /// Has the rows above `baseline` show their ratios to it.
    pub fn against(self, baseline: &'static str) -> Self {
        Self { baseline: Some(baseline), ..self }
    }

    pub fn record(&mut self, row: &str, column: &str, kind: Kind, sample: f64) {
        let place = (enter(&mut self.rows, row), enter(&mut self.columns, column));
        let figure = self.figures.entry(place).or_insert(Figure { kind, samples: Vec::new() });
        figure.samples.push(sample);
    }

    pub fn record_all(
        &mut self,
        row: &str,
        column: &str,
        kind: Kind,
        samples: impl IntoIterator<Item = f64>,
    ) {
        samples.into_iter().for_each(|sample| self.record(row, column, kind, sample));
    }

    pub fn get(&self, row: &str, column: &str) -> Option<&Figure> {
        self.figures.get(&(position(&self.rows, row)?, position(&self.columns, column)?))
    }

    fn cell(&self, row: usize, column: usize) -> String {
        let Some(figure) = self.figures.get(&(row, column)) else { return String::new() };
        let baseline = self.baseline.and_then(|name| position(&self.rows, name));
        match baseline.filter(|&below| below > row).and_then(|at| self.figures.get(&(at, column))) {
            Some(baseline) => format!("{figure} ({})", figure.over(baseline)),
            None => figure.to_string(),
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "| {} | {} |", self.title, self.columns.join(" | "))?;
        writeln!(f, "|---|{}", "--:|".repeat(self.columns.len()))?;
        for (row, name) in self.rows.iter().enumerate() {
            let cells: Vec<_> = (0..self.columns.len()).map(|at| self.cell(row, at)).collect();
            writeln!(f, "| {name} | {} |", cells.join(" | "))?;
        }
        Ok(())
    }
}

fn position(names: &[String], name: &str) -> Option<usize> {
    names.iter().position(|known| known == name)
}

/// The position of `name`, which is added if it is new.
fn enter(names: &mut Vec<String>, name: &str) -> usize {
    position(names, name).unwrap_or_else(|| {
        names.push(name.to_owned());
        names.len() - 1
    })
}

/// Such as "1,024 members".
pub fn counted(count: usize, noun: &str) -> String {
    match count {
        ..1000 => format!("{count} {noun}"),
        _ => format!("{},{:03} {noun}", count / 1000, count % 1000),
    }
}
