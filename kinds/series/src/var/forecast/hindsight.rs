//! Finds series that use later dates, which make forecasts from earlier origins look better than
//! they would have been.

use isard_engine::data::{Expr, Frame, Loader};

/// Warns of each of `series` that sees past an origin, when it is taken on the rows of `frame`.
pub(crate) fn warn_of_hindsight<'a>(
    loader: &mut Loader,
    frame: &Frame,
    series: impl IntoIterator<Item = (&'a String, &'a Expr)>,
) {
    for (name, _) in series.into_iter().filter(|(_, expression)| frame.sees_ahead(expression)) {
        loader.warn(format!(
            "`{name}` uses `lead`, `deseason`, `deseason_stl` or `quarterly`, and so sees past each of \
             `forecast.origins`. Its forecasts look better than they would have been."
        ));
    }
}
