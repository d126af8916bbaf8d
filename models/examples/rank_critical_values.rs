//! Writes the 5% critical values that `vecm-gvar` embeds:
//!
//! ```text
//! cargo run --release -p isard-models --example rank_critical_values > table.csv
//! mv table.csv models/src/vecm_gvar/rank/critical_values.csv
//! ```

use isard_models::random::Seed;
use isard_models::vecm_gvar::rank::simulation::{MOST_FOREIGN, MOST_TRENDS, cell, critical_values};

/// The quantiles of several batches are averaged, which bounds the memory.
const BATCHES: u64 = 16;
const PATHS_IN_BATCH: u64 = 10_000;

fn main() {
    let paths = |batch: u64| batch * PATHS_IN_BATCH..(batch + 1) * PATHS_IN_BATCH;
    let batches: Vec<_> =
        (0..BATCHES).map(|batch| critical_values(Seed::new(0), paths(batch))).collect();
    println!("case,trends,foreign,trace,max_eigenvalue");
    for case in 2..=4 {
        for trends in 1..=MOST_TRENDS {
            for foreign in 0..=MOST_FOREIGN {
                let [trace, largest] = [0, 1].map(|statistic| {
                    let values = batches.iter().map(|batch| batch[cell(case, trends, foreign)]);
                    values.map(|values| values[statistic]).sum::<f64>() / BATCHES as f64
                });
                println!("{case},{trends},{foreign},{trace:.2},{largest:.2}");
            }
        }
    }
}
