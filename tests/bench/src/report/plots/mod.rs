//! The plots in the docs, as SVG.

mod members;
mod pauses;

pub use self::members::members;
pub use self::pauses::pauses;

const WIDTH: f64 = 720.0;

// From Okabe and Ito's palette, which colour-blind readers can tell apart.
const BLUE: &str = "#0072b2";
const VERMILION: &str = "#d55e00";
const GREEN: &str = "#009e73";
