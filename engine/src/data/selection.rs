//! What a kind asks of a source.

use super::{Crosswalk, Date, Expr, Sources};

/// Which rows and columns of a source a kind needs. Only what is named here is read.
///
/// Wherever a column is named, one that `[columns]` defines will do.
#[derive(Clone)]
pub struct Selection<'a> {
    pub(super) key: &'a str,
    pub(super) sources: &'a Sources,
    pub(super) by: &'a [String],
    /// The unit, then any further columns that tell one series from another.
    pub(super) series: Vec<&'a str>,
    pub(super) time: &'a [String],
    pub(super) repeats: bool,
    pub(super) filter: Option<&'a Expr>,
    /// Whether `data.filter` would act here, as it does on the main table alone.
    pub(super) takes_filter: bool,
    pub(super) from: Option<Date>,
    pub(super) to: Option<Date>,
    pub(super) weight: Option<&'a str>,
    pub(super) crosswalks: &'a [Crosswalk],
    pub(super) expressions: Vec<Expr>,
    pub(super) optional: Vec<&'a str>,
    pub(super) codes: Vec<String>,
    pub(super) everything: bool,
    pub(super) has_steps: bool,
}

impl<'a> Selection<'a> {
    /// `key` is the sources' place in the job, such as `data.panel`, for messages.
    pub fn new(key: &'a str, sources: &'a Sources) -> Self {
        Self {
            key,
            sources,
            by: &[],
            series: Vec::new(),
            time: &[],
            repeats: false,
            filter: None,
            takes_filter: false,
            from: None,
            to: None,
            weight: None,
            crosswalks: &[],
            expressions: Vec::new(),
            optional: Vec::new(),
            codes: Vec::new(),
            everything: false,
            has_steps: false,
        }
    }

    /// Rows that lack a group, a unit or a date are dropped, with a warning.
    pub fn by(self, by: &'a [String]) -> Self {
        Self { by, ..self }
    }

    /// Takes a `&String` or an `&Option<String>`. Calling it again adds a further column that tells
    /// series apart, such as the industry.
    pub fn unit(mut self, unit: impl Into<Option<&'a String>>) -> Self {
        self.series.extend(unit.into().map(String::as_str));
        self
    }

    /// One column of dates, or the year and its quarter or month; none leaves the rows undated.
    /// A group's unit may have each date only once.
    pub fn time(self, time: &'a [String]) -> Self {
        Self { time, ..self }
    }

    /// Lets rows share a group, unit and date, unless an expression takes a lag.
    pub fn allow_repeats(self) -> Self {
        Self { repeats: true, ..self }
    }

    /// Selects rows before lags are taken.
    pub fn filter(self, filter: impl Into<Option<&'a Expr>>) -> Self {
        Self { filter: filter.into(), takes_filter: true, ..self }
    }

    /// Trims rows after lags are taken. Both dates are included.
    pub fn between(self, from: Option<Date>, to: Option<Date>) -> Self {
        Self { from, to, ..self }
    }

    /// The column behind [`super::Frame::weights`].
    pub fn weight(self, weight: impl Into<Option<&'a String>>) -> Self {
        Self { weight: weight.into().map(String::as_str), ..self }
    }

    pub fn crosswalks(self, crosswalks: &'a [Crosswalk]) -> Self {
        Self { crosswalks, ..self }
    }

    /// Further columns, which must exist.
    pub fn columns(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.expressions.extend(names.into_iter().map(|name| Expr::column(name.as_ref())));
        self
    }

    /// Says that these columns tell rows apart, as fixed effects and clusters do, so that `10.2` and
    /// `10.20` stay two. Groups, units and the keys of joins are known to. It reads no column.
    pub fn codes(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.codes.extend(names.into_iter().map(|name| name.as_ref().to_owned()));
        self
    }

    /// Columns that are read if they exist: see [`super::Frame::has`].
    pub fn optional_columns(mut self, names: impl IntoIterator<Item = &'a str>) -> Self {
        self.optional.extend(names);
        self
    }

    /// Every column of the sources: see [`super::Frame::names`].
    pub fn all_columns(self) -> Self {
        Self { everything: true, ..self }
    }

    /// The expressions that the frame will be asked to evaluate.
    pub fn expressions<'e>(mut self, expressions: impl IntoIterator<Item = &'e Expr>) -> Self {
        self.expressions.extend(expressions.into_iter().cloned());
        self
    }

    /// Says that the expressions' lags will be made longer if [`super::Frame::date_step`] is above 1.
    /// The kind then calls [`super::Frame::warn_of_empty_lags`] with those that it evaluates.
    pub fn lagged_in_steps(self) -> Self {
        Self { has_steps: true, ..self }
    }

    /// The columns that identify a row, time last.
    pub(super) fn key_names(&self) -> impl Iterator<Item = &'a str> {
        let named = |names: &'a [String]| names.iter().map(String::as_str);
        named(self.by).chain(self.series.iter().copied()).chain(named(self.time))
    }

    /// Everything that must be evaluated on the rows.
    pub(super) fn required(&self) -> Vec<Expr> {
        let matched = self.crosswalks.iter().flat_map(|crosswalk| crosswalk.on.keys());
        let names = self.key_names().chain(self.weight).chain(matched.map(String::as_str));
        names
            .map(Expr::column)
            .chain(self.filter.cloned())
            .chain(self.expressions.clone())
            .collect()
    }
}
