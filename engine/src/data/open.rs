//! Opens one source: stacks its files or parts, and then reshapes them by `wide`, `collapse` or
//! `quarterly`.

use indexmap::{IndexMap, IndexSet};
use isard_tables::{Column, Error, FileReport, Frequency, FullDates, Period, ReadOptions, Table};

use super::catalog::Catalog;
use super::context::{HIDDEN, Origin};
use super::files::{OpenFiles, as_labels};
use super::piece::Piece;
use super::quarterly::interpolate;
use super::source::Source;
use super::stack::reconcile_dates;

/// The columns that a job takes from its sources.
#[derive(Clone, Default)]
pub(super) struct Wanted {
    pub(super) columns: Vec<String>,
    /// Those that tell rows apart.
    pub(super) codes: Vec<String>,
    /// The one that holds `data.time`.
    pub(super) time: Option<String>,
}

pub(super) struct OpenSource<'a> {
    pub(super) source: &'a Source,
    options: ReadOptions,
    parts: Parts<'a>,
    /// Each file's or part's name and columns.
    headers: Vec<(String, Vec<String>)>,
    /// The columns after reshaping.
    pub(super) names: Vec<String>,
    /// As [`Piece::full_dates`], once it has been read.
    pub(super) full_dates: IndexMap<String, Option<String>>,
    warnings: Vec<String>,
}

enum Parts<'a> {
    Files(Box<OpenFiles>),
    /// With each column's name in the parts, by its name in the stack.
    Stack(Vec<OpenSource<'a>>, IndexMap<String, String>),
}

impl<'a> OpenSource<'a> {
    pub(super) fn new(catalog: &dyn Catalog, source: &'a Source) -> Result<Self, Error> {
        Self::within(catalog, source, FullDates::Coarsest)
    }

    /// `outer` is how a stack wants the full dates of its part.
    fn within(catalog: &dyn Catalog, source: &'a Source, outer: FullDates) -> Result<Self, Error> {
        let mut options = source.read_options();
        let needs_days = source.keys.collapse.is_some() || source.location.is_none();
        options.full_dates = match (options.full_dates, outer) {
            (own @ FullDates::At(_), _) => own,
            (_, FullDates::Coarsest) if needs_days => FullDates::Exact,
            (_, outer) => outer,
        };
        let parts = match &source.location {
            Some(location) => Parts::Files(Box::new(OpenFiles::open(
                catalog,
                location,
                &options,
                source.keys.file_column.as_ref(),
            )?)),
            None => {
                let parts = source
                    .parts()
                    .iter()
                    .map(|(_, part)| Self::within(catalog, part, options.full_dates));
                let mut parts: Vec<Self> = parts.collect::<Result<_, _>>()?;
                let first = parts[0].names.clone();
                let first: Vec<&str> = first.iter().map(String::as_str).collect();
                parts[1..].iter_mut().try_for_each(|part| part.respell(&first))?;
                Parts::Stack(parts, IndexMap::new())
            }
        };
        let (headers, names, full_dates, warnings) = Default::default();
        let mut opened = Self { source, options, parts, headers, names, full_dates, warnings };
        opened.respell(&[])?;
        Ok(opened)
    }

    /// Gives each of `spellings` to the column whose name differs from it only in case.
    pub(super) fn respell(&mut self, spellings: &[&str]) -> Result<(), Error> {
        let source = self.source;
        let own = reshaping_columns(source).map(String::as_str);
        let spellings: Vec<&str> = spellings.iter().copied().chain(own).collect();
        self.headers = match &mut self.parts {
            Parts::Files(files) => {
                files.respell(&spellings);
                files.headers()
            }
            Parts::Stack(parts, inner) => {
                if self.options.columns.is_none() {
                    parts.iter_mut().try_for_each(|part| part.respell(&spellings))?;
                }
                let all = Vec::from_iter(
                    parts.iter().flat_map(|part| part.names.clone()).collect::<IndexSet<_>>(),
                );
                let kept = match &self.options.columns {
                    Some(columns) => {
                        columns.select(&all).map_err(|error| error.within(source.title()))?
                    }
                    None => all.iter().cloned().zip(0..).collect(),
                };
                *inner = kept.into_iter().map(|(name, at)| (name, all[at].clone())).collect();
                let names = |part: &Self| {
                    inner
                        .iter()
                        .filter(|pair| part.names.contains(pair.1))
                        .map(|pair| pair.0.clone())
                        .collect()
                };
                parts.iter().map(|part| (part.title(), names(part))).collect()
            }
        };
        self.names = self.reshaped_names().map_err(|error| error.within(self.title()))?;
        Ok(())
    }

    /// The columns that come from the names of files or parts.
    fn label_names(&self) -> Vec<String> {
        match &self.parts {
            Parts::Files(files) => files.label_names(),
            Parts::Stack(..) => self.source.keys.file_column.iter().cloned().collect(),
        }
    }

    fn reshaped_names(&self) -> Result<Vec<String>, Error> {
        let (keys, mut names) = (&self.source.keys, IndexSet::new());
        let mut is_wide = false;
        for (_, header) in &self.headers {
            let labels = keys.wide.iter().flat_map(|wide| wide.labels(header));
            let lengthened: IndexSet<&String> = labels.map(|(heading, _)| heading).collect();
            is_wide |= !lengthened.is_empty();
            names.extend(header.iter().filter(|name| !lengthened.contains(name)).cloned());
        }
        let add = |names: &mut IndexSet<String>, key: &str, name: &String| match names
            .insert(name.clone())
        {
            true => Ok(()),
            false => Err(Error::new(format!(
                "`{key}` makes a second column named `{name}`. Choose another name."
            ))),
        };
        let require = |names: &IndexSet<String>, key: &str, needed: Vec<&String>| {
            let unknown = |name: &String| {
                Error::unknown("column", name, names.iter().map(String::as_str))
                    .within(format!("`{key}`"))
            };
            needed.into_iter().find(|name| !names.contains(*name)).map(unknown).map_or(Ok(()), Err)
        };
        self.label_names().iter().try_for_each(|name| add(&mut names, "file_column", name))?;
        if let Some(wide) = &keys.wide {
            let all = self
                .headers
                .iter()
                .flat_map(|(_, header)| header.clone())
                .chain(self.label_names())
                .collect();
            require(
                &all,
                "wide.except",
                wide.except.iter().flat_map(|names| names.iter()).collect(),
            )?;
            if !is_wide {
                return Err(Error::new(
                    "`wide` is set, but no column is named by a date such as 2001 or 2001Q4. To turn other \
                     columns into rows, name those that stay in `wide.except`.",
                ));
            }
            [&wide.name, &wide.value]
                .into_iter()
                .try_for_each(|name| add(&mut names, "wide", name))?;
        }
        let quarterly =
            keys.quarterly.iter().map(|it| ("quarterly", &it.year, &it.unit, Vec::new(), &it.time));
        let collapse = keys
            .collapse
            .iter()
            .map(|it| ("collapse", &it.date, &it.unit, it.how.columns(), &it.time));
        for (key, date, unit, others, time) in quarterly.chain(collapse) {
            require(&names, key, unit.iter().chain([date]).chain(others).collect())?;
            if unit.contains(date) {
                return Err(Error::new(format!(
                    "`{key}.unit` holds `{date}`, which is the column of dates."
                )));
            }
            names.shift_remove(date);
            add(&mut names, key, time.as_ref().unwrap_or(date))?;
        }
        Ok(names.into_iter().collect())
    }

    /// A hint for an unknown-column error, if the file's header may have been misread.
    pub(super) fn doubt(&self) -> Option<String> {
        match &self.parts {
            Parts::Files(files) => Some(format!("In {}, {}", self.title(), files.doubt()?)),
            Parts::Stack(parts, _) => parts.iter().find_map(Self::doubt),
        }
    }

    pub(super) fn title(&self) -> String {
        self.source.title()
    }

    pub(super) fn origin(&self) -> Origin {
        Origin {
            files: self.reports().into_iter().map(|report| report.file).collect(),
            columns: self.names.clone(),
            is_interpolated: self.source.has(|keys| keys.quarterly.is_some()),
            frequency: self.stated_frequency(),
        }
    }

    /// The frequency that the job gives its full dates, unless they are collapsed.
    fn stated_frequency(&self) -> Option<Frequency> {
        match (&self.parts, self.options.full_dates) {
            _ if self.source.keys.collapse.is_some() => None,
            (_, FullDates::At(frequency)) => Some(frequency),
            (Parts::Stack(parts, _), _) => parts.iter().find_map(Self::stated_frequency),
            (Parts::Files(_), _) => None,
        }
    }

    /// The `wanted` columns that it has, and the origin column of source number `number`.
    pub(super) fn read(&mut self, wanted: &Wanted, number: usize) -> Result<Table, Error> {
        let mut piece = self.read_piece(wanted, number)?;
        piece.settle_all_days(&mut self.warnings);
        self.full_dates = piece.full_dates;
        Ok(piece.table)
    }

    /// As [`OpenSource::read`], but full dates are left as days, and not yet turned into longer
    /// periods.
    fn read_piece(&mut self, wanted: &Wanted, number: usize) -> Result<Piece, Error> {
        let (keys, inputs) = (&self.source.keys, self.inputs(wanted)?);
        let mut pieces = match &mut self.parts {
            Parts::Files(files) => files.read(&inputs.columns, &inputs.codes, number)?,
            Parts::Stack(..) => self.read_parts(&inputs, number)?,
        };
        if let Some(wide) = &keys.wide {
            for (piece, (_, header)) in pieces.iter_mut().zip(&self.headers) {
                piece.table = wide.relabel(std::mem::take(&mut piece.table), header);
                self.warnings.extend(wide.warnings(header, &inputs.columns));
            }
        }
        let mut piece = Piece::stacked(pieces, &mut self.warnings);
        let mode = self.options.full_dates;
        if let FullDates::At(frequency) = mode {
            piece.full_dates.clear();
            digits_as_dates(&mut piece.table, wanted.time.as_ref(), frequency);
        }
        if let Some(wide) = &keys.wide {
            let lengthened =
                wide.lengthen(piece, (self.options.day_first, mode), &mut self.warnings);
            piece = lengthened.map_err(|error| error.within(self.title()))?;
        }
        let origin = self.origin();
        let locate =
            |table: &Table, row: usize| origin.locate(table, number, row).unwrap_or_default();
        if let Some(collapse) = &keys.collapse {
            let labels = [inputs.codes, self.label_names()].concat();
            piece.table = collapse.apply(&piece, mode, &labels, &locate, &mut self.warnings)?;
            piece.full_dates.shift_remove(&collapse.date);
        }
        if let Some(quarterly) = &keys.quarterly {
            piece.settle_all_days(&mut self.warnings);
            piece.table = interpolate(quarterly, &piece.table, &locate)?;
            piece.full_dates.shift_remove(&quarterly.year);
        }
        Ok(piece)
    }

    fn read_parts(&mut self, wanted: &Wanted, number: usize) -> Result<Vec<Piece>, Error> {
        let Parts::Stack(parts, inner) = &mut self.parts else { return Ok(Vec::new()) };
        let within =
            |names: &[String]| names.iter().filter_map(|name| inner.get(name)).cloned().collect();
        let time = wanted.time.as_ref().and_then(|name| inner.get(name)).cloned();
        let asked = Wanted { columns: within(&wanted.columns), codes: within(&wanted.codes), time };
        let outer = |name: &str| match name.starts_with(HIDDEN) {
            true => Some(name.to_owned()),
            false => inner
                .iter()
                .find(|pair| pair.1 == name && wanted.columns.contains(pair.0))
                .map(|pair| pair.0.clone()),
        };
        let labels = as_labels(self.source.parts().iter().map(|(label, _)| label.as_str()));
        let (mut pieces, mut files_before) = (Vec::new(), 0);
        for (position, part) in parts.iter_mut().enumerate() {
            let Piece { table, full_dates } = part.read_piece(&asked, number)?;
            let mut table = table.renamed(outer);
            Origin::move_on(&mut table, number, files_before);
            files_before += part.reports().len();
            if let Some(name) = &self.source.keys.file_column {
                table.set(name, Column::repeat(&labels.get(position), table.rows()));
            }
            let full_dates =
                full_dates.into_iter().filter_map(|(name, merged)| Some((outer(&name)?, merged)));
            pieces.push(Piece { table, full_dates: full_dates.collect() });
        }
        let titles = self
            .source
            .parts()
            .iter()
            .map(|(label, part)| format!("part {label} ({})", part.title()));
        let collapsed = self.source.keys.collapse.as_ref().map(|collapse| collapse.date.as_str());
        reconcile_dates(&mut pieces, &titles.collect::<Vec<_>>(), collapsed, &mut self.warnings)?;
        Ok(pieces)
    }

    /// As [`OpenSource::read`] for the first source, a batch at a time if its keys allow that.
    pub(super) fn stream(
        &mut self,
        wanted: &Wanted,
        take: &mut dyn FnMut(Table) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (keys, inputs) = (&self.source.keys, self.inputs(wanted)?);
        let is_plain = keys.wide.is_none()
            && keys.quarterly.is_none()
            && self.options.full_dates == FullDates::Coarsest;
        match &mut self.parts {
            Parts::Files(files) if is_plain => {
                files.stream(&inputs.columns, &inputs.codes, &mut |piece| take(piece.table))
            }
            _ => take(self.read(wanted, 0)?),
        }
    }

    /// The columns behind `wanted`, before reshaping. Every file or part must have them, but for the
    /// dates of a wide table.
    fn inputs(&self, wanted: &Wanted) -> Result<Wanted, Error> {
        let keys = &self.source.keys;
        let units =
            keys.collapse.iter().map(|it| &it.unit).chain(keys.quarterly.iter().map(|it| &it.unit));
        let codes =
            wanted.codes.iter().chain(units.flat_map(|unit| unit.iter())).cloned().collect();
        let dates =
            keys.collapse.iter().map(|it| &it.date).chain(keys.quarterly.iter().map(|it| &it.year));
        let mut inputs = Wanted {
            codes,
            columns: Vec::new(),
            time: dates.clone().next().or(wanted.time.as_ref()).cloned(),
        };
        let units: Vec<&String> = reshaping_keys(self.source).collect();
        let is_used = |name: &&String| {
            wanted.columns.contains(name) && self.names.contains(name) || units.contains(name)
        };
        let present: IndexSet<&String> =
            self.headers.iter().flat_map(|(_, header)| header).collect();
        inputs.columns.extend(present.into_iter().filter(is_used).cloned());
        for (title, header) in &self.headers {
            if let Some(name) = inputs.columns.iter().find(|name| !header.contains(name)) {
                let error = Error::unknown("column", name, header.iter().map(String::as_str));
                return Err(
                    error.within(format!("{title}, unlike other files of {}", self.title()))
                );
            }
        }
        let lengthened = self
            .headers
            .iter()
            .flat_map(|(_, header)| keys.wide.iter().flat_map(|wide| wide.labels(header)));
        inputs.columns.extend(
            lengthened.map(|(heading, _)| heading).collect::<IndexSet<_>>().into_iter().cloned(),
        );
        inputs.columns.extend(self.label_names().iter().filter(is_used).cloned());
        Ok(inputs)
    }

    pub(super) fn reports(&self) -> Vec<FileReport> {
        match &self.parts {
            Parts::Files(files) => files.reports.clone(),
            Parts::Stack(parts, _) => parts.iter().flat_map(Self::reports).collect(),
        }
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let mut warnings: Vec<String> = match &self.parts {
            Parts::Files(files) => files.warnings.iter().cloned().collect(),
            Parts::Stack(parts, _) => parts.iter().flat_map(Self::warnings).collect(),
        };
        warnings.extend(self.warnings.iter().map(|warning| format!("{}: {warning}", self.title())));
        warnings
    }
}

/// The dates and units of `collapse` or `quarterly`.
fn reshaping_keys(source: &Source) -> impl Iterator<Item = &String> {
    let collapse = source.keys.collapse.iter().flat_map(|it| it.unit.iter().chain([&it.date]));
    collapse.chain(source.keys.quarterly.iter().flat_map(|it| it.unit.iter().chain([&it.year])))
}

/// Every column that the source's own keys name.
fn reshaping_columns(source: &Source) -> impl Iterator<Item = &String> {
    let summed = source.keys.collapse.iter().flat_map(|collapse| collapse.how.columns());
    let kept = source.keys.wide.iter().flat_map(|wide| &wide.except).flat_map(|names| names.iter());
    reshaping_keys(source).chain(summed).chain(kept)
}

/// Turns the column `time` into dates if it holds only numbers such as 20011001, so that filters and
/// joins see dates.
fn digits_as_dates(table: &mut Table, time: Option<&String>, frequency: Frequency) {
    let date = |&number: &f64| match number.is_nan() {
        true => Some(None),
        false => Period::from_digits(number).map(|day| Some(day.start_in(frequency))),
    };
    if let Some(column) = time.and_then(|name| table.get_mut(name))
        && let Some(dates) = column
            .as_numbers()
            .and_then(|numbers| numbers.iter().map(date).collect::<Option<Vec<_>>>())
    {
        *column = dates.into();
    }
}
