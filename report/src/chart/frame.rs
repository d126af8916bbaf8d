//! From a panel's data to positions on the page.

use isard_tables::exhibit::Trace;

use super::canvas::{Area, Pen, Spot};
use super::colour;
use super::ruler::Ruler;

/// One panel's area and rulers.
pub(super) struct Frame<'a> {
    pub(super) area: Area,
    pub(super) across: &'a Ruler<'a>,
    pub(super) up: &'a Ruler<'a>,
}

impl Frame<'_> {
    pub(super) fn at(&self, across: f64, up: f64) -> Spot {
        let (across, up) = (self.across.share(across), self.up.share(up));
        (self.area.left + across * self.area.width, self.area.bottom() - up * self.area.height)
    }
}

pub(super) fn pen(trace: &Trace, width: f64) -> Pen<'static> {
    Pen::new(colour::of_series(trace.series), width)
}
