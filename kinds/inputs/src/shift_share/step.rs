//! One group's instrument, with its shares and shocks on request.

use isard_models::shift_share::{
    Design, Shares, Shift, Shocks, Term, instrument, national_shocks, terms,
};
use isard_tables::Table;
use serde::Serialize;

use super::prepare::Slice;
use super::spec::Saved;
use isard_engine::Fault;
use isard_engine::data::TimeAxis;
use isard_engine::step::{Delivery, Reader, Ref, Step};

#[derive(Clone, Serialize)]
pub(super) struct Settings {
    pub(super) span: i32,
    pub(super) shares: Shares,
    pub(super) leave_out: bool,
    pub(super) save: Vec<Saved>,
    /// The names of the user's columns.
    pub(super) unit: String,
    pub(super) industry: String,
    pub(super) time: TimeAxis,
}

#[derive(Serialize)]
pub(super) struct Instrument {
    pub(super) slice: Ref<Slice>,
    pub(super) cells: usize,
    pub(super) settings: Settings,
}

impl Step for Instrument {
    const STAGE: &'static str = "instrument";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-7 * self.cells as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let (slice, settings) = (&*reader.get(self.slice)?, &self.settings);
        let Settings { span, leave_out, ref save, .. } = *settings;
        let needs_common = !leave_out || save.contains(&Saved::Shocks);
        let common = slice
            .shocks
            .clone()
            .or_else(|| needs_common.then(|| national_shocks(&slice.cells, slice.totals, span)));
        let shocks = common.as_ref().filter(|_| !leave_out);
        let design = Design { totals: slice.totals, span, shares: settings.shares.clone(), shocks };
        let (mut shifts, mut saved) = (Vec::new(), Vec::new());
        for terms in terms(&slice.cells, &design) {
            shifts.extend(instrument(&terms));
            if save.contains(&Saved::Shares) {
                saved.extend(terms);
            }
        }
        if shifts.is_empty() {
            return Err(Fault::failed(match slice.shocks {
                Some(_) => {
                    "no industry has both a share and a shock; check data.shocks and model.shares"
                        .into()
                }
                None => format!(
                    "no industry has a share, and values {span} periods apart both in a unit and in the \
                     rest of the nation; lower model.span"
                ),
            }));
        }
        let mut delivery =
            Delivery::default().table("instrument", settings.instrument(slice, &shifts));
        if save.contains(&Saved::Shares) {
            delivery = delivery.table("shares", settings.shares(slice, &saved));
        }
        if let Some(shocks) = common.filter(|_| save.contains(&Saved::Shocks)) {
            delivery = delivery.table("shocks", settings.shocks(slice, &shocks));
        }
        Ok(delivery.warnings(skipped(slice, &shifts)))
    }
}

impl Settings {
    fn keys(&self, slice: &Slice, rows: impl Iterator<Item = (u32, i32)>) -> Table {
        let (units, dates): (Vec<u32>, Vec<i32>) = rows.unzip();
        self.time.after(Table::new().with(&self.unit, slice.units.take(&units)), dates)
    }

    fn instrument(&self, slice: &Slice, shifts: &[Shift]) -> Table {
        self.keys(slice, shifts.iter().map(|shift| (shift.unit, shift.date)))
            .with("instrument", shifts.iter().map(|shift| shift.instrument).collect::<Vec<_>>())
    }

    fn shares(&self, slice: &Slice, terms: &[Term]) -> Table {
        let industries: Vec<u32> = terms.iter().map(|term| term.industry).collect();
        self.keys(slice, terms.iter().map(|term| (term.unit, term.date)))
            .with(&self.industry, slice.industries.take(&industries))
            .with("share", terms.iter().map(|term| term.share).collect::<Vec<_>>())
            .with("shock", terms.iter().map(|term| term.shock).collect::<Vec<_>>())
    }

    fn shocks(&self, slice: &Slice, shocks: &Shocks) -> Table {
        let (industries, dates): (Vec<u32>, Vec<i32>) = shocks.keys().copied().unzip();
        let keys = Table::new().with(&self.industry, slice.industries.take(&industries));
        self.time.after(keys, dates).with("shock", shocks.values().copied().collect::<Vec<_>>())
    }
}

fn skipped(slice: &Slice, shifts: &[Shift]) -> Option<String> {
    let terms: usize = shifts.iter().map(|shift| shift.industries as usize).sum();
    let industries = slice.industries.len() - usize::from(slice.totals.all_industries.is_some());
    let possible = shifts.len() * industries;
    (terms < possible).then(|| {
        format!(
            "{} of the {possible} terms in the instrument's {} rows were skipped, for a missing value or \
             an industry with nothing elsewhere. The other shares are not rescaled.",
            possible - terms,
            shifts.len()
        )
    })
}
