//! A plot, described by its axes and layers. The axes fit the data unless they are given ends.
//!
//! An infinite value runs to the edge of the plot, and a point that an axis cannot show is left out.

mod axis;
mod draw;

pub use axis::Axis;

/// The colours of Okabe and Ito (2008), which colour-blind readers can tell apart.
#[derive(Clone, Copy, PartialEq)]
pub enum Colour {
    Blue,
    Orange,
    Green,
    Red,
    Purple,
    Sky,
    Grey,
    Black,
}

impl Colour {
    /// The colour of series number `index`.
    pub fn nth(index: usize) -> Self {
        [Self::Blue, Self::Orange, Self::Green, Self::Red, Self::Purple, Self::Sky, Self::Grey, Self::Black][index % 8]
    }
}

type Point = (f64, f64);

pub enum Shape {
    Line(Vec<Point>),
    Dashed(Vec<Point>),
    /// A thin, faint line, for one of many.
    Trace(Vec<Point>),
    Points(Vec<Point>),
    /// `(x, height)`, and the bars' width along x.
    Bars(Vec<Point>, f64),
    /// `(x, lower, upper)`.
    Band(Vec<(f64, f64, f64)>),
    /// Horizontal intervals `(y, lower, estimate, upper)`, for use with [`Axis::names`].
    Intervals(Vec<(f64, f64, f64, f64)>),
    /// A dashed line across the plot at this x.
    AtX(f64),
    /// A dashed line across the plot at this y.
    AtY(f64),
    /// Veils the plot between each pair of x.
    Veil(Vec<Point>),
}

struct Layer {
    /// For the legend; empty for none.
    label: String,
    colour: Colour,
    shape: Shape,
}

pub struct Chart {
    x: Axis,
    y: Axis,
    layers: Vec<Layer>,
}

impl Chart {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, layers: Vec::new() }
    }

    /// Draws a shape over those before it. An empty label keeps it out of the legend.
    pub fn with(mut self, label: &str, colour: Colour, shape: Shape) -> Self {
        self.layers.push(Layer { label: super::printable(label), colour, shape });
        self
    }
}

#[test]
fn awkward_values_and_names_give_a_sound_plot() {
    let names = Axis::names("", ["<script>a&b".to_owned(), "é".repeat(200)]);
    let intervals = Shape::Intervals(vec![(0.0, 1.0, 2.0, f64::INFINITY), (1.0, 0.0, 1e300, 1e308)]);
    let svg = Chart::new(Axis::log("x"), names).with("</svg>", Colour::Blue, intervals).svg().unwrap();
    assert!(svg.contains("&lt;script&gt;a&amp;b") && svg.matches("</svg>").count() == 1);
    for points in [vec![], vec![(1.0, 1.0)], vec![(f64::NAN, -1e308), (5.0, 1e308)]] {
        let svg =
            Chart::new(Axis::linear("x"), Axis::linear("y")).with("", Colour::Red, Shape::Line(points)).svg().unwrap();
        assert!(!svg.contains("NaN"));
    }
}
