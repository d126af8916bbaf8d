//! Storing one model's slices, each with what its errors and saved tables need to know of the rows.

use isard_common::formula::ErrorForm;
use isard_engine::Fault;
use isard_engine::data::{Frame, TimeAxis};
use isard_engine::step::Slices;
use isard_models::regression::Factor;
use isard_tables::{Column, Error, Levels, Table};

use super::models::Settings;
use super::shares::Exposures;
use super::spec::Data;
use crate::fitting::saved::{Labels, Saved};
use crate::fitting::{Cut, StoredSlice, Variables};

pub(super) struct Storer<'a> {
    data: &'a Data,
    settings: &'a Settings<'a>,
    /// For akm errors, with each sector's cluster.
    exposures: Option<(&'a Exposures, Factor)>,
    slices: &'a Slices<'a>,
    /// What the slices so far have had. Only what holds for all of them refuses the job.
    has_shares: bool,
    has_enough_instruments: bool,
    shortage: Option<(usize, usize)>,
}

impl<'a> Storer<'a> {
    pub(super) fn new(
        data: &'a Data,
        settings: &'a Settings<'a>,
        exposures: Option<&'a Exposures>,
        slices: &'a Slices<'a>,
    ) -> Result<Self, Fault> {
        let exposures = match (&settings.errors.form, exposures) {
            (ErrorForm::ShiftShare { clusters }, Some(all)) => {
                Some((all, all.clusters(clusters.as_ref())?))
            }
            _ => None,
        };
        Ok(Self {
            data,
            settings,
            exposures,
            slices,
            has_shares: false,
            has_enough_instruments: false,
            shortage: None,
        })
    }

    pub(super) fn store(
        &mut self,
        mut cut: Cut,
        variables: &Variables,
        frame: &Frame,
    ) -> Result<StoredSlice, Fault> {
        let (instruments, needed) =
            (cut.slice.names.instruments.len(), cut.slice.names.instrumented.len());
        self.has_enough_instruments |= instruments >= needed;
        self.shortage.get_or_insert((instruments, needed));
        let saves = |table| self.settings.save.contains(&table);
        let labels = Labels {
            effects: saves(Saved::FixedEffects).then(|| variables.effect_names(&cut)),
            rows: saves(Saved::Fitted)
                .then(|| self.row_names(&frame.take(&cut.rows)))
                .transpose()?,
        };
        let has_labels = labels.effects.is_some() || labels.rows.is_some();
        let has_inputs = self.add_error_inputs(&mut cut, variables, frame)?;
        Ok(StoredSlice {
            slice: self.slices.put(&cut.slice)?,
            error_inputs: has_inputs.then(|| self.slices.put(&cut.error_inputs)).transpose()?,
            labels: has_labels.then(|| self.slices.put(&labels)).transpose()?,
            size: cut.slice.size(),
            clusters: cut.error_inputs.factors.first().map_or(cut.rows.len(), Factor::levels),
        })
    }

    /// Refuses what no group could be fitted with. Dummies can leave one group short of
    /// instruments, which fails that group alone.
    pub(super) fn finish(self) -> Result<(), Fault> {
        if let Some((instruments, needed)) = self.shortage.filter(|_| !self.has_enough_instruments)
        {
            let complaint = format!(
                "has fewer instruments ({instruments}) than instrumented terms ({needed}). Add \
                 instruments after the last ~."
            );
            return Err(Fault::key(self.settings.key("formula"), complaint));
        }
        match self.exposures.filter(|_| !self.has_shares) {
            Some((all, _)) => {
                let complaint = format!(
                    "has no share for any observation. They are matched on `{}`.",
                    all.keys.join("`, `")
                );
                Err(Fault::key("data.shares.table", complaint))
            }
            None => Ok(()),
        }
    }

    fn units(&self, rows: &Frame) -> Result<Vec<Column>, Error> {
        self.data.units().iter().map(|name| rows.column(name)).collect()
    }

    /// Consecutive dates differ by 1, trading days too.
    fn dates(&self, rows: &Frame) -> Result<Vec<i32>, Error> {
        if rows.rows() == 0 { Ok(Vec::new()) } else { Ok(TimeAxis::of(&self.data.time, rows)?.1) }
    }

    fn row_names(&self, rows: &Frame) -> Result<Table, Error> {
        let dates =
            (!self.data.time.is_empty()).then(|| self.data.time.date_columns(&rows.dates()));
        let units = self.data.units().iter().cloned().zip(self.units(rows)?);
        let columns = units.chain(dates.into_iter().flat_map(Table::into_columns));
        Ok(columns.fold(Table::new(), |table, (name, column)| table.with(name, column)))
    }

    /// Says whether the errors need any.
    fn add_error_inputs(
        &mut self,
        cut: &mut Cut,
        variables: &Variables,
        frame: &Frame,
    ) -> Result<bool, Fault> {
        match &self.settings.errors.form {
            ErrorForm::Iid | ErrorForm::Robust => return Ok(false),
            ErrorForm::Clustered(_) | ErrorForm::Conley { .. } => {}
            ErrorForm::Hc2 | ErrorForm::Hc3 => {
                cut.error_inputs.provenance = frame.provenance(&cut.rows)
            }
            ErrorForm::Jackknife(_) => cut.error_inputs.level_names = variables.cluster_names(cut),
            ErrorForm::DriscollKraay { .. } => {
                cut.error_inputs.dates = self.dates(&frame.take(&cut.rows))?
            }
            ErrorForm::NeweyWest { lags } => {
                let rows = frame.take(&cut.rows);
                let series =
                    Factor::from_codes(Levels::of_all(&self.units(&rows)?, rows.rows()).codes);
                cut.error_inputs.dates = self.dates(&rows)?;
                if self.data.units().is_empty() {
                    refuse_repeated_date(&rows, &cut.error_inputs.dates)?;
                }
                if lags.is_none() && series.levels() == 1 {
                    let complaint = "needs a number of lags for one series, as in \"NW(4)\".";
                    return Err(Fault::key(self.settings.key("errors"), complaint));
                }
                cut.error_inputs.factors = vec![series];
            }
            ErrorForm::ShiftShare { .. } => {
                let names = &cut.slice.names;
                let has_terms = names.terms.len() > usize::from(names.has_intercept);
                let counts = (names.instrumented.len(), names.instruments.len());
                if counts != (1, 1) && (counts != (0, 0) || !has_terms) && !cut.rows.is_empty() {
                    let complaint = "is akm, which needs one shift-share variable: the one instrument of \
                                     one instrumented term, or else the first term. For several \
                                     instruments, cluster the errors.";
                    return Err(Fault::key(self.settings.key("errors"), complaint));
                }
                let shares = self
                    .exposures
                    .as_ref()
                    .map(|(all, clusters)| all.of(frame, &cut.rows, clusters));
                cut.error_inputs.shares = shares.transpose()?;
                self.has_shares |=
                    cut.error_inputs.shares.iter().any(|(_, sectors)| !sectors.is_empty());
            }
        }
        Ok(true)
    }
}

fn refuse_repeated_date(rows: &Frame, dates: &[i32]) -> Result<(), Error> {
    let mut seen = foldhash::HashSet::default();
    let Some(row) = dates.iter().position(|date| !seen.insert(date)) else { return Ok(()) };
    let complaint = format!(
        "the date {} appears twice, and NW errors follow one series. Set `data.unit` to the column \
         that tells series apart, or write DK errors, which sum each date's rows.",
        rows.dates()[row]
    );
    Err(rows.error(row, complaint))
}
