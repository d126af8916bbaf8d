//! From the user's quotes to each place's lines.

use isard_models::price_index::{Line, first_unusable_base};
use isard_tables::{Error, ExactKey, Value};
use serde::{Deserialize, Serialize};

use super::basket::Basket;
use super::quotes::{Decoder, Record};
use super::spec::{Data, Spec};
use isard_engine::Fault;
use isard_engine::data::{Frame, Group, Loader, TimeAxis};
use isard_engine::step::{Ref, Slices};

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    /// Sorted by group and unit.
    pub(super) places: Vec<Place>,
    pub(super) basket: Ref<Basket>,
    pub(super) time: TimeAxis,
    pub(super) categories: usize,
    pub(super) sectors: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Place {
    pub(super) group: Group,
    pub(super) unit: Value,
    pub(super) lines: Ref<Vec<Line>>,
    pub(super) quotes: usize,
    /// From its first date to its last.
    pub(super) dates: usize,
}

/// An invalid quote, found only when its whole line has been read. Row numbers are not kept, so the
/// file is read again to name its row.
struct Flaw {
    category: u32,
    line: u32,
    date: i32,
    /// What its adjusted base is; a repeated quote has none.
    base: Option<f64>,
}

pub(super) fn prepare(
    spec: &Spec,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Prepared, Fault> {
    let (data, min_price) = (&spec.data, spec.model.checked_min_price()?);
    let basket = Basket::load(data, loader)?;
    let start = || (Decoder::new(data, &basket), Vec::<Vec<Record>>::new());
    let (decoder, places) =
        loader.stream(&data.selection(), start, |(decoder, places), frame| {
            for (place, record) in decoder.decode(&frame)? {
                if place >= places.len() {
                    places.resize_with(place + 1, Vec::new);
                }
                places[place].push(record);
            }
            Ok(())
        })?;
    let time = decoder.time.clone().filter(|_| !decoder.mixed_frequencies).ok_or_else(|| {
        Fault::key(
            "data.time",
            "has dates of more than one frequency. Write them all as 2001-10, or all as 2001Q4.",
        )
    })?;

    let (ranks, keys, mut prepared) = (decoder.lines.ranks(), decoder.places.table(), Vec::new());
    for (number, mut records) in places.into_iter().enumerate() {
        records.sort_unstable_by_key(|record| {
            (record.category, ranks[record.line as usize], record.quote.date)
        });
        let lines = match lines(&records, min_price) {
            Ok(lines) => lines,
            Err(flaw) => return Err(flaw.explain(number, data, &basket, loader).into()),
        };
        let dates = records.iter().map(|record| record.quote.date);
        let dates =
            dates.clone().min().zip(dates.max()).map_or(0, |(first, last)| first.abs_diff(last));
        let key = |name: &String| Ok((name.clone(), keys.column(name)?.get(number)));
        prepared.push(Place {
            unit: key(&data.unit)?.1,
            group: Group { keys: data.by.iter().map(key).collect::<Result<_, Error>>()? },
            lines: slices.put(&lines)?,
            quotes: records.len(),
            dates: dates as usize + 1,
        });
    }
    prepared.sort_by(|a, b| a.keys().cmp(b.keys()));
    let (categories, sectors) = (basket.categories.len(), basket.sectors.len());
    Ok(Prepared { places: prepared, basket: slices.put(&basket)?, time, categories, sectors })
}

impl Place {
    fn keys(&self) -> impl Iterator<Item = ExactKey<'_>> {
        self.group.keys.iter().map(|(_, value)| value).chain([&self.unit]).map(Value::exact_key)
    }
}

/// `records` are sorted by category, line and date.
fn lines(records: &[Record], min_price: f64) -> Result<Vec<Line>, Flaw> {
    let line = |records: &[Record]| {
        let Record { category, line, .. } = records[0];
        let quotes: Vec<_> = records.iter().map(|record| record.quote).collect();
        let flaw =
            |position: usize, base| Err(Flaw { category, line, date: quotes[position].date, base });
        if let Some(position) = quotes.windows(2).position(|pair| pair[0].date == pair[1].date) {
            flaw(position, None)
        } else if let Some((position, base)) = first_unusable_base(&quotes, min_price) {
            flaw(position, Some(base))
        } else {
            Ok(Line { category, quotes })
        }
    };
    records.chunk_by(|a, b| (a.category, a.line) == (b.category, b.line)).map(line).collect()
}

impl Flaw {
    fn explain(&self, place: usize, data: &Data, basket: &Basket, loader: &mut Loader) -> Error {
        let find = |(decoder, rows): &mut (Decoder, Vec<String>), frame: Frame| {
            for (row, (other, record)) in decoder.decode(&frame)?.enumerate() {
                let found = (other, record.category, record.line, record.quote.date);
                if found == (place, self.category, self.line, self.date) && rows.len() < 2 {
                    rows.push(frame.locate(row));
                }
            }
            Ok(())
        };
        // The same rows in the same order get the same numbers.
        let start = || (Decoder::new(data, basket), Vec::new());
        let (decoder, mut rows) = match loader.stream(&data.selection(), start, find) {
            Ok(found) => found,
            Err(error) => return error,
        };
        let date = decoder.time.as_ref().map(|time| time.date(self.date).to_string());
        let quote = format!(
            "`{}` {} in {}",
            data.line,
            decoder.lines.value(self.line),
            date.unwrap_or_default()
        );
        let (row, other) = (rows.pop().unwrap_or_default(), rows.concat());
        Error::new(match self.base {
            None => format!(
                "{row}: the quote of {quote} appears twice, here and in {other}. Remove one row, or \
                 set `data.line` to a column that tells them apart."
            ),
            Some(base) => format!(
                "{row}: the adjusted base of {quote}, which is the previous price plus the \
                 adjustment, is {}, and must be positive. Correct the adjustment, or code the \
                 substitution SR.",
                Value::Number(base)
            ),
        })
    }
}
