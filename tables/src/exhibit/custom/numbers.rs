//! The table of what a chart shows.

use super::boxes;
use super::request::{Custom, Datum, Mark, Places};
use crate::exhibit::Fit;
use crate::{Column, Table, Value};

pub(super) fn table(custom: &Custom, traces: &[(&[Datum], Option<Fit>)]) -> Table {
    if custom.mark == Mark::Box {
        return of_boxes(
            custom,
            &traces.iter().flat_map(|(data, _)| boxes::of(data)).collect::<Vec<_>>(),
        );
    }
    let with_fits =
        traces.iter().flat_map(|(data, fit)| data.iter().map(move |datum| (datum, *fit)));
    let (data, fits): (Vec<&Datum>, Vec<_>) =
        with_fits.filter(|(datum, _)| datum.is_drawn()).unzip();
    let rows: Vec<u32> = data.iter().map(|datum| datum.row as u32).collect();
    let ys: Vec<Value> =
        data.iter().map(|datum| custom.ys[datum.column].1.get(datum.row)).collect();
    let mut table = keys(custom, &data).with("y", ys);
    for (name, ends) in ["low", "high"].into_iter().zip(custom.band.iter().flatten()) {
        let end = |datum: &&Datum| if datum.column == 0 { ends[datum.row] } else { f64::NAN };
        table.set(name, data.iter().map(end).collect::<Vec<_>>());
    }
    if let Some(labels) = &custom.label {
        table.set("label", labels.take(&rows));
    }
    if let Some((_, sizes)) = &custom.size {
        table.set("size", data.iter().map(|datum| sizes[datum.row]).collect::<Vec<_>>());
    }
    if custom.fit {
        let fitted = |(datum, fit): (&&Datum, Option<Fit>)| {
            fit.map_or(f64::NAN, |fit| fit.intercept + fit.slope * datum.point.x)
        };
        table.set("fitted", data.iter().zip(fits).map(fitted).collect::<Vec<_>>());
    }
    table
}

fn of_boxes(custom: &Custom, boxes: &[boxes::Summary]) -> Table {
    let firsts: Vec<&Datum> = boxes.iter().map(|one| &one.data[0]).collect();
    let mut table =
        keys(custom, &firsts).with("n", boxes.iter().map(|one| one.data.len()).collect::<Vec<_>>());
    for (level, name) in ["low", "q1", "median", "q3", "high"].into_iter().enumerate() {
        table.set(name, boxes.iter().map(|one| one.levels[level]).collect::<Vec<_>>());
    }
    table.with("outliers", boxes.iter().map(|one| one.outliers().count()).collect::<Vec<_>>())
}

/// `panel`, `series` and `x`.
fn keys(custom: &Custom, data: &[&Datum]) -> Table {
    let rows: Vec<u32> = data.iter().map(|datum| datum.row as u32).collect();
    let series = match custom.ys.len() {
        1 => joined(custom.rows, custom.series, &rows),
        _ => data.iter().map(|datum| custom.ys[datum.column].0.as_str()).collect::<Vec<_>>().into(),
    };
    Table::new()
        .with("panel", joined(custom.rows, custom.panel, &rows))
        .with("series", series)
        .with("x", x_cells(custom, &rows))
}

/// What names the place of each of `rows`: its x, its feature's key, or its latitude and longitude.
pub(super) fn x_cells(custom: &Custom, rows: &[u32]) -> Column {
    match &custom.places {
        Places::Axis(column) => column.take(rows),
        Places::Features(_, names) => joined(custom.rows, names, rows),
        Places::Coordinates(longitudes, latitudes) => {
            let both =
                |&row: &u32| format!("{}, {}", latitudes[row as usize], longitudes[row as usize]);
            rows.iter().map(both).collect::<Vec<_>>().into()
        }
    }
}

pub(super) fn joined(table: &Table, names: &[String], rows: &[u32]) -> Column {
    let columns: Vec<&Column> = names.iter().filter_map(|name| table.get(name)).collect();
    if let [column] = columns[..] {
        return column.take(rows);
    }
    let cells = |&row: &u32| {
        columns
            .iter()
            .map(|column| column.get(row as usize).to_string())
            .collect::<Vec<_>>()
            .join(", ")
    };
    rows.iter().map(cells).collect::<Vec<_>>().into()
}
