//! Counting the rows in which a formula's parts have no value, for warnings that name them.

use indexmap::IndexMap;
use isard_engine::data::{Frame, Loader};

/// For each atom, how often it had no value.
#[derive(Default)]
pub(crate) struct Undefined(IndexMap<String, Tally>);

#[derive(Default)]
struct Tally {
    evaluations: usize,
    undefined: usize,
    /// Missing in the data.
    blank: usize,
    /// Whether codes were taken for quantities.
    is_codes: bool,
}

impl Tally {
    /// An atom that several terms share was evaluated for each of them.
    fn repeats(&self, frame: &Frame) -> usize {
        (self.evaluations / frame.rows()).max(1)
    }
}

impl Undefined {
    /// `lacking` counts the evaluations without a value, the `undefined` ones among them.
    pub(super) fn add(&mut self, atom: &str, evaluations: usize, lacking: usize, undefined: usize) {
        let tally = self.0.entry(atom.to_owned()).or_default();
        tally.evaluations += evaluations;
        tally.undefined += undefined;
        tally.blank += lacking.saturating_sub(undefined);
    }

    pub(super) fn add_codes(&mut self, atom: &str) {
        self.0.entry(atom.to_owned()).or_default().is_codes = true;
    }

    pub(crate) fn warn(self, frame: &Frame, loader: &mut Loader) {
        for (atom, _) in self.0.iter().filter(|(_, tally)| tally.is_codes) {
            loader.warn(format!(
                "{}: `{atom}` holds codes or categories, and was given one slope, as a number. \
                 For a dummy for each, write factor({atom}). If it is a number, write I({atom} + 0).",
                frame.title()
            ));
        }
        for (atom, tally) in self.0.iter().filter(|(_, tally)| tally.undefined > 0) {
            let (count, rows) = (tally.undefined / tally.repeats(frame), frame.rows());
            loader.warn(format!(
                "{}: `{atom}` has no finite value in {count} of {rows} rows, as for the log of \
                 zero. They are left out, and counted as `missing`.",
                frame.title()
            ));
        }
    }

    /// For kinds that leave out every row with a blank.
    pub(crate) fn warn_of_blanks(&self, frame: &Frame, loader: &mut Loader) {
        for (atom, tally) in self.0.iter().filter(|(_, tally)| tally.blank > 0) {
            let (count, rows) = (tally.blank / tally.repeats(frame), frame.rows());
            loader.warn(format!(
                "{}: `{atom}` is missing in {count} of {rows} rows, which are left out.",
                frame.title()
            ));
        }
    }
}
