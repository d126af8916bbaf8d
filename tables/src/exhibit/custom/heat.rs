//! The mark `heat`: a cell for each x and y, filled by a third value.

use super::{Custom, MAX_PANELS, limit, numbers};
use crate::exhibit::field::Groups;
use crate::exhibit::{Body, Exhibit, Rows};
use crate::{Column, Table};

impl Custom<'_> {
    pub(super) fn heat_map(
        &self,
        x: &Column,
        (colour_title, colours): &(&str, Vec<f64>),
        [name, title]: [&str; 2],
    ) -> Result<Exhibit, String> {
        let (y, all) = (&self.ys[0].1, (0..self.rows.rows()).collect::<Vec<_>>());
        let panels = Groups::with_names(&self.fields(self.panel), &all);
        limit(all.len(), Self::MAX_MARKS, "marks")?;
        limit(panels.labels.len(), MAX_PANELS, "panels")?;
        let is_drawn =
            |&row: &usize| !x.is_missing(row) && !y.is_missing(row) && colours[row].is_finite();
        let (mut drawn, mut seen) = (Vec::new(), foldhash::HashMap::default());
        for row in all.into_iter().filter(is_drawn) {
            if let Some(earlier) =
                seen.insert((panels.of_row[row], x.exact_key(row), y.exact_key(row)), row)
            {
                return Err(format!(
                    "two rows have the x {} and the y {}, and differ in {}. Choose one with `filter`, or part them with `panel`.",
                    x.get(row),
                    y.get(row),
                    self.differences(earlier, row),
                ));
            }
            drawn.push(row as u32);
        }
        if drawn.is_empty() {
            return Err("no row has the values to draw.".to_owned());
        }

        let titles: Vec<&str> = panels.of_row.iter().map(|&at| &*panels.labels[at]).collect();
        let cells = Table::new().with("x", x.clone()).with("y", y.clone());
        let cells = cells.with("colour", colours.clone()).with("panel", titles);
        let plot = Rows::of(&cells).plot("x", "y").facet("panel").panels(MAX_PANELS);
        let plot = plot.x_label(self.x_title).y_label(self.y_title);
        let mut exhibit = plot.colour("colour").colour_label(*colour_title).heat_map(name, title);
        if let Body::Chart(chart) = &mut exhibit.body {
            chart.is_custom = true;
        }
        let numbers = Table::new()
            .with("panel", numbers::joined(self.rows, self.panel, &drawn))
            .with("x", x.take(&drawn))
            .with("y", y.take(&drawn))
            .with("colour", drawn.iter().map(|&row| colours[row as usize]).collect::<Vec<_>>());
        Ok(Exhibit { numbers: Some(numbers.to_csv()), ..exhibit })
    }
}
