//! Evaluates a chart's expressions on its rows.

use isard_tables::exhibit::{Custom, Exhibit, Places};
use isard_tables::{Column, Evaluated, Expr, Scope};

use super::OpenChart;

impl OpenChart<'_> {
    /// `None`, with a warning, for a chart that its rows do not allow.
    pub(crate) fn draw(mut self, warnings: &mut Vec<String>) -> Option<Exhibit> {
        let mut own = Vec::new();
        let drawn = self.exhibit(&mut own);
        let which = self.keys.label();
        warnings.extend(own.iter().map(|warning| format!("{which}: {warning}")));
        drawn.map_err(|cause| warnings.push(format!("{which} is left out: {cause}"))).ok()
    }

    fn exhibit(&mut self, warnings: &mut Vec<String>) -> Result<Exhibit, String> {
        let (keys, rows) = (self.keys, self.take_rows(warnings)?);
        if rows.rows() == 0 {
            let passing = if keys.filter.is_some() { " that pass its `filter`" } else { "" };
            return Err(format!("`{}` has no rows{passing}.", keys.table));
        }
        let scope = Scope::new(&rows, self.parameters);
        let cells = |expression: &Expr| settle(expression, scope.evaluate(expression));
        let numbers = |expression: &Expr| {
            Ok::<_, String>(
                settle(expression, scope.numbers(expression))?.into_numbers().unwrap_or_default(),
            )
        };
        let places = match (&keys.x, &self.boundaries) {
            (Some(x), _) => Places::Axis(cells(x)?),
            (None, Some((boundaries, on))) => Places::Features(boundaries, on),
            (None, None) => {
                Places::Coordinates(numbers(&Expr::column("lon"))?, numbers(&Expr::column("lat"))?)
            }
        };
        let bare = |text: &str| text.replace('`', "");
        let x_title = keys.x_title.clone().or(keys.x.as_ref().map(|x| bare(x.text())));
        let y_title = keys.y_title.clone().or((keys.y.len() == 1).then(|| bare(&keys.y[0].0)));
        let colour_title =
            keys.colour_title.clone().or(keys.colour.as_ref().map(|colour| bare(colour.text())));
        let custom = Custom {
            mark: keys.mark,
            rows: &rows,
            places,
            ys: keys
                .y
                .iter()
                .map(|(name, y)| Ok((name.clone(), cells(y)?)))
                .collect::<Result<_, String>>()?,
            band: match keys.band.as_deref() {
                Some([low, high]) => Some([numbers(low)?, numbers(high)?]),
                _ => None,
            },
            series: &keys.series,
            panel: &keys.panel,
            label: keys.label.as_ref().map(cells).transpose()?,
            size: keys
                .size
                .as_ref()
                .map(|size| numbers(size).map(|sizes| (size.text(), sizes)))
                .transpose()?,
            colour: colour_title.as_deref().zip(keys.colour.as_ref().map(numbers).transpose()?),
            fit: keys.fit,
            shared_y: keys.shared_y,
            x_title: x_title.as_deref().unwrap_or_default(),
            y_title: y_title.as_deref().unwrap_or_default(),
        };
        custom.draw(&keys.name(), &keys.title, warnings)
    }
}

/// An undefined value, such as the log of 0, is a missing one. Text among numbers is an error.
fn settle(
    expression: &Expr,
    value: Result<Evaluated, isard_tables::Error>,
) -> Result<Column, String> {
    let value = value.map_err(|error| format!("`{expression}` cannot be evaluated: {error}"))?;
    match value.faults.iter().find(|fault| !fault.is_arithmetic()) {
        Some(fault) => Err(format!("`{expression}` cannot be evaluated: {fault}.")),
        None => Ok(value.column.into_owned()),
    }
}
