//! Simulated employment, in regions that specialise in different industries.

use std::fmt::Write;

use isard_models::random::{Replicate, Seed};
use ndarray::{Array2, Array3, Axis, s};
use rand::RngExt;
use rand_distr::StandardNormal;

/// Each with its trend, and the size of its national shocks.
const INDUSTRIES: [(&str, f64, f64); 5] = [
    ("electronics", 0.03, 0.04),
    ("farming", -0.01, 0.02),
    ("mining", 0.0, 0.09),
    ("textiles", -0.05, 0.03),
    ("vehicles", 0.0, 0.05),
];
const REGIONS: usize = 12;
const YEARS: usize = 25;

pub(super) fn files() -> Vec<(&'static str, String)> {
    let mut stream = Seed::new(1).stream(Replicate(0));
    let mut draw = || stream.sample::<f64, _>(StandardNormal);
    let growth = Array2::from_shape_fn((INDUSTRIES.len(), YEARS), |(industry, _)| {
        INDUSTRIES[industry].1 + INDUSTRIES[industry].2 * draw()
    });
    // The nation is the last region, and all jobs are the last industry.
    let mut jobs = Array3::from_elem((REGIONS + 1, INDUSTRIES.len() + 1, YEARS), 0.0);
    for mut region in jobs.slice_mut(s![..REGIONS, .., ..]).outer_iter_mut() {
        for (mut history, growth) in region.outer_iter_mut().zip(growth.outer_iter()) {
            let mut log_jobs = 9.5 + 0.6 * draw();
            for (jobs, growth) in history.iter_mut().zip(growth) {
                log_jobs += growth + 0.02 * draw();
                *jobs = f64::exp(log_jobs).round();
            }
        }
        let all = region.sum_axis(Axis(0)) + 250_000.0;
        region.row_mut(INDUSTRIES.len()).assign(&all);
    }
    let nation = jobs.sum_axis(Axis(0));
    jobs.index_axis_mut(Axis(0), REGIONS).assign(&nation);

    let mut table = String::from("region,industry,year,jobs\n");
    for ((region, industry, year), jobs) in jobs.indexed_iter() {
        let is_suppressed = (region, industry) == (4, 2) && year % 9 == 5;
        let jobs = if is_suppressed { "(D)".to_owned() } else { jobs.to_string() };
        let region =
            if region == REGIONS { "Nation".into() } else { format!("Region {:02}", region + 1) };
        let industry = INDUSTRIES.get(industry).map_or("all", |industry| industry.0);
        let _ = writeln!(table, "{region},{industry},{},{jobs}", 1995 + year);
    }
    vec![("job.toml", include_str!("example.toml").to_owned()), ("employment.csv", table)]
}
