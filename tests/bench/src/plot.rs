//! Tables as SVG: one line for each row, on a logarithmic scale.

use std::error::Error;
use std::path::Path;

use plotters::prelude::*;

use crate::table::Table;

/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(0, 158, 115),
];

pub struct Plot {
    pub file: &'static str,
    /// What the table's columns are.
    pub across: &'static str,
}

impl Plot {
    pub fn draw(&self, table: &Table, directory: &Path) -> Result<(), Box<dyn Error>> {
        let figures = table.rows.iter().flat_map(|(_, figures)| figures.iter().copied());
        let low = figures.clone().fold(f64::MAX, f64::min);
        let high = figures.fold(f64::MIN, f64::max);

        let path = directory.join(self.file);
        let canvas = SVGBackend::new(&path, (720, 380)).into_drawing_area();
        canvas.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&canvas)
            .caption(table.title, ("sans-serif", 20))
            .margin(20)
            .x_label_area_size(40)
            .y_label_area_size(60)
            .build_cartesian_2d(0..table.columns.len() - 1, (low / 2.0..high * 2.0).log_scale())?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .label_style(("sans-serif", 15))
            .x_desc(self.across)
            .x_label_formatter(&|&column| table.columns[column].clone())
            .y_label_formatter(&|figure| format!("{figure:.0}"))
            .draw()?;
        for ((name, figures), colour) in table.rows.iter().zip(COLOURS) {
            let style = colour.stroke_width(3);
            chart
                .draw_series(LineSeries::new(figures.iter().copied().enumerate(), style))?
                .label(*name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperLeft)
            .label_font(("sans-serif", 15))
            .background_style(WHITE)
            .draw()?;
        Ok(canvas.present()?)
    }
}
