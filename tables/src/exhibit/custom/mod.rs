//! A chart that a job asks for. Nothing in it is averaged or thinned, and its numbers go with it.

mod boxes;
mod heat;
mod numbers;
mod request;
#[cfg(test)]
mod tests;

use request::Datum;
pub use request::{Custom, Mark, Places};

use super::field::{Field, Groups};
use super::scatter::least_squares;
use super::{Axis, Body, Chart, Exhibit, Geometry, Panel, Point, Scale, Trace, regions};
use crate::{Column, Unmatched};

const MAX_SERIES: usize = 12;
const MAX_PANELS: usize = 60;
/// Bars and points with more names than this, or a longer one, are set in rows, where all can be read.
const MAX_UPRIGHT_NAMES: usize = 24;
const MAX_UPRIGHT_LETTERS: usize = 20;

impl Custom<'_> {
    pub const MAX_MARKS: usize = 200_000;

    /// The error says why there is no chart. What is left out of one is added to `warnings`.
    pub fn draw(
        &self,
        name: &str,
        title: &str,
        warnings: &mut Vec<String>,
    ) -> Result<Exhibit, String> {
        if let (Places::Axis(x), Some(colour)) = (&self.places, &self.colour) {
            return self.heat_map(x, colour, [name, title]);
        }
        let (mut chart, spots) = self.frame(warnings)?;
        let mut data = self.data(&mut chart, &spots)?;
        let mut notes = Vec::new();
        let is_placed = |datum: &&Datum| {
            !matches!(self.places, Places::Features(..)) || datum.point.x.is_finite()
        };
        match data.iter().filter(is_placed).filter(|datum| !datum.is_drawn()).count() {
            0 => {}
            count => notes.push(format!("Rows that lack a value are left out: {count}.")),
        }
        // A line breaks where y is missing.
        data.retain(|datum| {
            datum.is_drawn() || self.mark == Mark::Line && datum.point.x.is_finite()
        });
        if !data.iter().any(Datum::is_drawn) {
            return Err("no row has the values to draw.".to_owned());
        }
        let along_x = matches!(self.mark, Mark::Line | Mark::Bar | Mark::Box);
        let order = |datum: &Datum| {
            (datum.panel, datum.series, if along_x { datum.point.x + 0.0 } else { 0.0 })
        };
        data.sort_by(|a, b| order(a).partial_cmp(&order(b)).unwrap_or(std::cmp::Ordering::Equal));
        self.refuse_repeats(&data)?;
        self.refine(&mut chart, &data);

        let mut traces = Vec::new();
        for own in data.chunk_by(Datum::shares_trace) {
            let points: Vec<Point> = match self.mark {
                Mark::Box => boxes::of(own).flat_map(|one| one.points()).collect(),
                _ => own.iter().map(|datum| datum.point.clone()).collect(),
            };
            let fit = self.fit.then(|| least_squares(&points, [false; 2])).flatten();
            traces.push((own, fit));
            chart.panels[own[0].panel].traces.push(Trace { series: own[0].series, points, fit });
        }
        limit(chart.points().count(), Self::MAX_MARKS, "marks")?;
        notes.extend(regions::grey_note(&chart));
        notes.extend(self.notes(&data));
        let numbers = Some(numbers::table(self, &traces).to_csv());
        Ok(Exhibit { numbers, ..Exhibit::new(name, title, &notes, Body::Chart(chart)) })
    }

    /// A chart without panels, and each row's x and, on a map, its y.
    fn frame(&self, warnings: &mut Vec<String>) -> Result<(Chart, Vec<[f64; 2]>), String> {
        let (chart, spots) = match &self.places {
            Places::Axis(column) => {
                let (scale, xs) = coordinates(column);
                let x = Axis { label: self.x_title.to_owned(), scale };
                (
                    Chart { x, ..Chart::blank(Geometry::Lines) },
                    xs.into_iter().map(|x| [x, 0.0]).collect(),
                )
            }
            Places::Features(boundaries, names) => {
                let names: Vec<&str> = names.iter().map(String::as_str).collect();
                let keys: Vec<&Column> =
                    names.iter().filter_map(|name| self.rows.get(name)).collect();
                let (chart, of_row) = regions::lay_out(boundaries, &names, &keys);
                let lacking: Vec<u32> = (0..)
                    .zip(&of_row)
                    .filter_map(|(row, region)| region.is_none().then_some(row))
                    .collect();
                let mut unmatched = Unmatched::default();
                unmatched.add(&keys, &lacking);
                let which = format!("by `{}`: {unmatched}.", names.join("` and `"));
                match lacking.len() {
                    0 => {}
                    count if count == of_row.len() => {
                        return Err(format!("no row matches a feature {which}"));
                    }
                    count => warnings.push(format!(
                        "{count} of its {} rows match no feature {which}",
                        of_row.len()
                    )),
                }
                (
                    chart,
                    of_row
                        .iter()
                        .map(|region| [region.map_or(f64::NAN, |at| at as f64), 0.0])
                        .collect(),
                )
            }
            Places::Coordinates(longitudes, latitudes) => {
                let spots: Vec<[f64; 2]> =
                    longitudes.iter().zip(latitudes).map(|(&x, &y)| [x, y]).collect();
                if let Some([x, y]) = spots.iter().find(|[x, y]| x.abs() > 360.0 || y.abs() > 90.0)
                {
                    return Err(format!("`lat` {y} and `lon` {x} are not on the globe."));
                }
                (Chart::blank(Geometry::Map), spots)
            }
        };
        Ok((Chart { is_custom: true, shared_y: self.shared_y, ..chart }, spots))
    }

    /// Every value of every y. It also gives `chart` its scale of y, its legend and empty panels.
    fn data(&self, chart: &mut Chart, spots: &[[f64; 2]]) -> Result<Vec<Datum>, String> {
        let (count, is_map) = (self.rows.rows(), self.mark == Mark::Map);
        let mut stacked = self.ys[0].1.clone();
        self.ys[1..].iter().for_each(|(_, column)| stacked.append(column));
        let (scale, ys) = self.y_coordinates(&stacked)?;
        if self.fit && matches!(chart.x.scale, Scale::Categories(_)) {
            return Err("its x is text, through which `fit` can draw no line.".to_owned());
        }
        if let Some((text, sizes)) = &self.size
            && let Some(negative) = sizes.iter().find(|&&size| size < 0.0)
        {
            return Err(format!("its size `{text}` is {negative}, and must not be negative."));
        }
        let all: Vec<usize> = (0..count).collect();
        let [panels, series] =
            [self.panel, self.series].map(|names| Groups::with_names(&self.fields(names), &all));
        let names = || self.ys.iter().map(|(name, _)| name.replace('`', ""));
        // A map has room for one y, so several take a panel each.
        let maps = if is_map { self.ys.len() } else { 1 };
        let titles = |title: &String| -> Vec<String> {
            let named = |name| if title.is_empty() { name } else { format!("{title}: {name}") };
            if maps == 1 { vec![title.clone()] } else { names().map(named).collect() }
        };
        limit(panels.labels.len() * maps, MAX_PANELS, "panels")?;
        chart.panels = panels
            .labels
            .iter()
            .flat_map(titles)
            .map(|title| Panel { title, ..Panel::default() })
            .collect();
        let by_category = is_map && matches!(scale, Scale::Categories(_));
        chart.series = match scale {
            Scale::Categories(labels) if is_map => labels,
            scale => {
                chart.y = Axis { label: self.y_title.to_owned(), scale };
                if self.ys.len() > maps { names().collect() } else { series.labels }
            }
        };
        limit(chart.series.len(), MAX_SERIES, if by_category { "categories" } else { "series" })?;
        chart.colour_label = self.y_title.to_owned();

        let label = self.label.as_ref().map(|column| Field { name: "", column });
        let datum = |(at, &y): (usize, &f64)| {
            let (column, row) = (at / count, at % count);
            let band =
                self.band.as_ref().filter(|_| column == 0).map(|[low, high]| (low[row], high[row]));
            let point = Point {
                band: band.filter(|(low, high)| low.is_finite() && high.is_finite()),
                value: (is_map && !(by_category && y.is_finite())).then_some(y),
                label: label
                    .filter(|label| !label.column.is_missing(row))
                    .map(|label| label.text(row)),
                size: self.size.as_ref().map(|(_, sizes)| sizes[row].max(0.0)),
                ..Point::at(spots[row][0], if is_map { spots[row][1] } else { y })
            };
            let series = match (is_map, by_category) {
                (false, _) => series.of_row[row] + column,
                (true, true) => y as usize,
                (true, false) => 0,
            };
            Datum { panel: panels.of_row[row] * maps + column % maps, series, row, column, point }
        };
        Ok(ys.iter().enumerate().map(datum).collect())
    }

    fn y_coordinates(&self, stacked: &Column) -> Result<(Scale, Vec<f64>), String> {
        let needs_numbers =
            matches!(self.mark, Mark::Bar | Mark::Box) || self.fit || self.band.is_some();
        let text = self.ys.iter().find(|(_, column)| {
            column.as_numbers().is_none() && column.count_missing() < column.len()
        });
        match (text, stacked.as_numbers()) {
            (Some((name, _)), _)
                if needs_numbers || self.ys.iter().any(|(_, y)| y.kind() != stacked.kind()) =>
            {
                Err(format!("its y `{name}` does not hold numbers."))
            }
            (_, Some(numbers)) if needs_numbers => Ok((Scale::Linear, numbers.to_vec())),
            (Some(_), _) if self.mark == Mark::Map => Ok(coordinates(&stacked.to_text())),
            _ => Ok(coordinates(stacked)),
        }
    }

    /// Only one row can be drawn at one x of a line or bar, or in one feature.
    fn refuse_repeats(&self, data: &[Datum]) -> Result<(), String> {
        let place = match (self.mark, &self.places) {
            (Mark::Line | Mark::Bar, _) => "x",
            (_, Places::Features(..)) => "feature",
            _ => return Ok(()),
        };
        let mut seen = foldhash::HashMap::default();
        for datum in data.iter().filter(|datum| datum.is_drawn()) {
            let key = (datum.panel, datum.column, (datum.point.x + 0.0).to_bits());
            let series = if self.mark == Mark::Map { 0 } else { datum.series };
            let Some(earlier) = seen.insert((key, series), datum.row) else { continue };
            let how = self.differences(earlier, datum.row);
            return Err(format!(
                "two rows have the {place} {}, and differ in {how}. Choose one with `filter`, or part them with {}`panel`.",
                numbers::x_cells(self, &[datum.row as u32]).get(0),
                if self.mark == Mark::Map { "" } else { "`series` or " },
            ));
        }
        Ok(())
    }

    /// The columns in which two rows differ.
    fn differences(&self, one: usize, other: usize) -> String {
        let differing =
            self.rows.columns().filter(|(_, cells)| cells.exact_key(one) != cells.exact_key(other));
        let names: Vec<String> = differing.map(|(name, _)| format!("`{name}`")).collect();
        if names.is_empty() { "nothing".to_owned() } else { names.join(", ") }
    }

    /// Settles the geometry, which depends on the spacing of x.
    fn refine(&self, chart: &mut Chart, data: &[Datum]) {
        let mut xs: Vec<f64> = data.iter().map(|datum| datum.point.x).collect();
        xs.sort_by(f64::total_cmp);
        let gaps = xs.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0);
        let (spacing, needs_rows) = match &chart.x.scale {
            Scale::Categories(names) => {
                let is_long = |name: &String| name.chars().count() > MAX_UPRIGHT_LETTERS;
                (1.0, names.len() > MAX_UPRIGHT_NAMES || names.iter().any(is_long))
            }
            _ => (gaps.reduce(f64::min).unwrap_or(1.0), false),
        };
        let is_bare = self.label.is_none() && self.size.is_none() && !self.fit;
        let is_in_rows = needs_rows && is_bare && chart.y.scale == Scale::Linear;
        chart.geometry = match self.mark {
            Mark::Line => Geometry::Lines,
            Mark::Point if is_in_rows => Geometry::Dots,
            Mark::Point => Geometry::Scatter { diagonal: false },
            Mark::Bar if is_in_rows => Geometry::Bars { stacked: false },
            Mark::Bar => Geometry::Columns { spacing },
            Mark::Box => Geometry::Boxes { spacing },
            Mark::Map | Mark::Heat => return,
        };
        chart.reference = (chart.y.scale == Scale::Linear).then_some(0.0);
    }

    fn notes(&self, data: &[Datum]) -> Vec<String> {
        let mut notes = Vec::new();
        if let Some((text, sizes)) = &self.size {
            let largest = data.iter().filter_map(|datum| datum.point.size).fold(0.0, f64::max);
            let (text, largest) = (text.replace('`', ""), super::field::short(largest));
            notes.push(format!(
                "A dot's area is proportional to `{text}`, which is {largest} in the largest."
            ));
            let lacking = data.iter().filter(|datum| sizes[datum.row].is_nan()).count();
            notes.extend(
                (lacking > 0).then(|| format!("Rows that lack it have no dot: {lacking}.")),
            );
        }
        notes.extend(self.fit.then(|| "Lines are fitted by least squares.".to_owned()));
        notes.extend((self.mark == Mark::Box).then(|| boxes::NOTE.to_owned()));
        notes
    }

    fn fields<'a>(&'a self, names: &'a [String]) -> Vec<Field<'a>> {
        names.iter().filter_map(|name| Some(Field { name, column: self.rows.get(name)? })).collect()
    }
}

/// A scale for a column, and where each cell lies on it; NaN where it is missing.
fn coordinates(column: &Column) -> (Scale, Vec<f64>) {
    let (field, rows) = (Field { name: "", column }, 0..column.len());
    if let Some(scale) = field.scale() {
        return (scale, rows.map(|row| field.number(row)).collect());
    }
    let present: Vec<usize> = rows.filter(|&row| !column.is_missing(row)).collect();
    let (groups, mut places) = (Groups::of(&[field], &present), vec![f64::NAN; column.len()]);
    present.iter().zip(groups.of_row).for_each(|(&row, group)| places[row] = group as f64);
    (Scale::Categories(groups.labels), places)
}

fn limit(count: usize, most: usize, things: &str) -> Result<(), String> {
    match count <= most {
        true => Ok(()),
        false => {
            Err(format!("it has {count} {things}, and the limit is {most}. Narrow its `filter`."))
        }
    }
}
