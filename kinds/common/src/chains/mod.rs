//! What the sampled kinds have in common: `[sampler]`, chains as runs of steps, and summaries of
//! draws that are stored in chunks.

mod chain;
mod exhibits;
mod keys;
mod mixing;
mod pool;
mod tables;

pub use chain::{Replay, Schedule, Stretch};
pub use exhibits::{band_caption, dated, diagnostics_table, trace_chart};
pub use keys::{VolatilityPriors, positive};
pub use pool::{Cells, Chunk, DROPPED, Export, Pool, Summaries, Summarise, in_parts};
pub use tables::{
    DATE, Diagnosis, diagnostics_columns, draws_columns, refuse_taken_names, sorted,
    summary_columns, summary_table,
};

/// Whether a series varies by no more than rounding does, as the difference of a trend does.
pub fn is_constant<'a>(values: impl IntoIterator<Item = &'a f64>) -> bool {
    let widen = |(least, most): (f64, f64), &value: &f64| (least.min(value), most.max(value));
    let (least, most) = values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen);
    most - least <= 1e-11 * most.abs()
}
