//! Simulated trade between countries, some of which sign agreements.

use std::fmt::Write;

use crate::fitting::Draws;

const COUNTRIES: usize = 24;
const YEARS: usize = 6;
/// Each sector's effect of an agreement, and its elasticity to tariffs.
const SECTORS: [(&str, f64, f64); 6] = [
    ("chemicals", 0.25, -4.0),
    ("food", 0.5, -2.5),
    ("machinery", 0.15, -3.0),
    ("ores", 0.0, -6.0),
    ("textiles", 0.35, -5.0),
    ("vehicles", 0.6, -2.0),
];

pub(super) fn files() -> Vec<(&'static str, String)> {
    let mut draws = Draws::new(1);
    let pairs = COUNTRIES * COUNTRIES;
    let signed: Vec<usize> = (0..pairs).map(|_| draws.below(2 * YEARS)).collect();
    let mut csv = "sector,exporter,importer,year,trade,agreement,tariff\n".to_owned();
    for (sector, effect, elasticity) in SECTORS {
        let [supply, demand] = [(); 2].map(|()| draws.normals(COUNTRIES * YEARS, 0.3));
        for (pair, affinity) in draws.normals(pairs, 0.5).into_iter().enumerate() {
            let (exporter, importer) = (pair / COUNTRIES, pair % COUNTRIES);
            for year in (0..YEARS).filter(|_| exporter != importer) {
                let agreement = f64::from(year >= signed[pair]);
                let tariff = draws.between(0.0, 0.15);
                let size = supply[exporter * YEARS + year] + demand[importer * YEARS + year];
                let policy = effect * agreement + elasticity * tariff.ln_1p();
                let trade = (3.0 + size + affinity + policy + draws.normal(0.3)).exp();
                let trade = if draws.chance(0.05) { 0.0 } else { trade };
                let keys = format!("C{:02},C{:02},{}", exporter + 1, importer + 1, 2000 + 4 * year);
                let _ = writeln!(csv, "{sector},{keys},{trade:.1},{agreement},{tariff:.3}");
            }
        }
    }
    vec![("job.toml", include_str!("example.toml").to_owned()), ("trade.csv", csv)]
}
