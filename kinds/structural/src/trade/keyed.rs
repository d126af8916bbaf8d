//! Puts the rows of a table into an array, by the labels in its key columns.

use isard_engine::Fault;
use isard_engine::data::Frame;
use isard_tables::{Column, Index, Levels, Value};
use ndarray::Array3;
use serde::{Deserialize, Serialize};

pub(super) const INDUSTRY: &str = "industry";
pub(super) const OCCUPATION: &str = "occupation";
pub(super) const ENDS: [&str; 2] = ["origin", "destination"];

/// What the main table has, sorted.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Labels {
    pub(super) places: Column,
    pub(super) industries: Column,
    pub(super) occupations: Column,
}

/// The distinct values in those of these columns that exist, or else `all`.
pub(super) fn labels_in(frame: &Frame, names: &[&str]) -> Result<Column, Fault> {
    let mut found = names.iter().filter(|name| frame.has(name)).map(|name| frame.levels(name));
    let Some(first) = found.next() else { return Ok(vec!["all"].into()) };
    let mut labels = first?.1;
    for other in found {
        labels.append(&other?.1);
    }
    Ok(labels.take(&Levels::of(&labels).examples))
}

/// One dimension of the array. A table without the column holds for every label.
#[derive(Clone, Copy)]
pub(super) struct Dimension<'a> {
    column: &'a str,
    labels: &'a Column,
    /// Whether a row with another label is refused. If not, it is ignored.
    is_closed: bool,
}

impl<'a> Dimension<'a> {
    pub(super) fn open(column: &'a str, labels: &'a Column) -> Option<Self> {
        Some(Self { column, labels, is_closed: false })
    }

    pub(super) fn closed(column: &'a str, labels: &'a Column) -> Option<Self> {
        Some(Self { column, labels, is_closed: true })
    }
}

#[derive(Clone, Copy)]
pub(super) enum Bound {
    Any,
    NotNegative,
    Positive,
    Tariff,
}

impl Bound {
    /// The first row that is missing or out of bounds, and what is wrong with it.
    pub(super) fn breach(self, values: &[f64]) -> Option<(usize, String)> {
        let (least, rule) = match self {
            Self::Any => (f64::MIN, "finite"),
            Self::NotNegative => (0.0, "0 or more"),
            Self::Positive => (0.0_f64.next_up(), "positive"),
            Self::Tariff => ((-1.0_f64).next_up(), "above -1"),
        };
        let is_within = |value: &f64| (least..=f64::MAX).contains(value);
        // A pass that never stops early vectorises, and it is made for every sweep point.
        if values.iter().fold(true, |all, value| all & is_within(value)) {
            return None;
        }
        let row = values.iter().position(|value| !is_within(value))?;
        Some(match values[row] {
            value if value.is_nan() => (row, "is missing".to_owned()),
            value => (row, format!("is {}, and must be {rule}", Value::Number(value))),
        })
    }

    /// Refuses a breach, with its file and row.
    pub(super) fn checked(
        self,
        frame: &Frame,
        name: &str,
        values: Vec<f64>,
    ) -> Result<Vec<f64>, Fault> {
        match self.breach(&values) {
            Some((row, state)) => Err(frame.error(row, format_args!("`{name}` {state}.")).into()),
            None => Ok(values),
        }
    }

    pub(super) fn read(self, frame: &Frame, name: &str) -> Result<Vec<f64>, Fault> {
        self.checked(frame, name, frame.numbers(name)?)
    }
}

/// The rows that have a cell in the array.
pub(super) struct Keyed {
    pub(super) frame: Frame,
    /// Each row's position in an array of `own_shape`.
    pub(super) cells: Vec<u32>,
    /// As `shape`, with 1 where the table lacks the column.
    own_shape: [usize; 3],
    shape: [usize; 3],
}

impl Keyed {
    /// Refuses a key that is missing or repeated.
    pub(super) fn new(frame: &Frame, dimensions: [Option<Dimension>; 3]) -> Result<Self, Fault> {
        let shape = dimensions.map(|dimension| dimension.map_or(1, |known| known.labels.len()));
        let (mut own_shape, mut keys) = ([1; 3], Vec::new());
        let (mut cells, mut is_kept) = (vec![0_u32; frame.rows()], vec![true; frame.rows()]);
        let mut strangers = Vec::new();
        for (dimension, length) in dimensions.into_iter().zip(&mut own_shape) {
            let Some(Dimension { column: name, labels, is_closed }) = dimension else { continue };
            if !frame.has(name) {
                continue;
            }
            isard_stop::check();
            *length = labels.len();
            keys.push(name);
            let (column, index) = (frame.column(name)?, Index::new(&[labels]));
            for (row, found) in index.look_up(&[&column]).iter().enumerate() {
                match found.first() {
                    Some(position) => cells[row] = cells[row] * *length as u32 + position,
                    None if column.is_missing(row) => {
                        return Err(frame.error(row, format_args!("`{name}` is missing.")).into());
                    }
                    None if is_closed => strangers.push((row, name, column.get(row))),
                    None => is_kept[row] = false,
                }
            }
        }
        if let Some((row, name, label)) = strangers.iter().find(|(row, ..)| is_kept[*row]) {
            let complaint = format_args!(
                "`{name}` is {label}, an industry that the flows or workers lack. Add it there, or \
                 remove its rows."
            );
            return Err(frame.error(*row, complaint).into());
        }
        let rows: Vec<u32> =
            (0..frame.rows() as u32).filter(|&row| is_kept[row as usize]).collect();
        let cells: Vec<u32> = rows.iter().map(|&row| cells[row as usize]).collect();
        let frame = frame.take(&rows);
        let mut is_taken = vec![false; own_shape.iter().product()];
        let repeats = |&cell: &u32| std::mem::replace(&mut is_taken[cell as usize], true);
        if let Some(row) = cells.iter().position(repeats) {
            let first = cells.iter().position(|&cell| cell == cells[row]).unwrap_or(row);
            let key =
                keys.iter().map(|name| Ok(format!("{name} = {}", frame.column(name)?.get(row))));
            let complaint = format!(
                "the key ({}) appears twice, here and in {}. Remove one row, or filter to one year.",
                key.collect::<Result<Vec<_>, Fault>>()?.join(", "),
                frame.locate(first),
            );
            return Err(frame.error(row, complaint).into());
        }
        Ok(Self { frame, cells, own_shape, shape })
    }

    /// A value for each row, as an array with `absent` in the other cells.
    pub(super) fn spread(&self, values: &[f64], absent: f64) -> Array3<f64> {
        let mut own = vec![absent; self.own_shape.iter().product()];
        self.cells.iter().zip(values).for_each(|(&cell, &value)| own[cell as usize] = value);
        let own = Array3::from_shape_vec(self.own_shape, own).expect("a value for each cell");
        if self.own_shape == self.shape {
            return own;
        }
        own.broadcast(self.shape).expect("lengths of 1").as_standard_layout().into_owned()
    }

    pub(super) fn read(&self, name: &str, bound: Bound, absent: f64) -> Result<Array3<f64>, Fault> {
        Ok(self.spread(&bound.read(&self.frame, name)?, absent))
    }
}
