//! A simulated county file.

use std::collections::BTreeMap;
use std::fmt::Write;

use isard_models::random::{Replicate, Seed};
use rand::RngExt;

use super::fill::CLASSES;

pub(super) fn counties() -> String {
    let mut file = "fipstate,fipscty,naics,empflag,emp,est\n".to_owned();
    for county in 0..40 {
        let mut stream = Seed::new(1).stream(Replicate(county));
        let mut cells: BTreeMap<String, (u32, u32)> = BTreeMap::new();
        for _ in 0..stream.random_range(40..600) {
            let sector =
                ["23", "31", "32", "44", "45", "52", "62", "72"][stream.random_range(0..8)];
            let detail: String = (0..4).map(|_| ['1', '2'][stream.random_range(0..2)]).collect();
            let (code, employees) =
                (format!("{sector}{detail}"), stream.random_range(0.0..4.5f64).exp() as u32);
            let published = match sector {
                "32" => "31",
                "45" => "44",
                sector => sector,
            };
            let levels = (3..=6).map(|digits| format!("{:/<6}", &code[..digits]));
            for padded in levels.chain([format!("{published}----"), "------".to_owned()]) {
                let (employment, establishments) = cells.entry(padded).or_default();
                (*employment, *establishments) = (*employment + employees, *establishments + 1);
            }
        }
        for (code, (employment, establishments)) in cells {
            // A cell of few establishments would disclose them.
            let class = CLASSES
                .iter()
                .find(|class| f64::from(employment) <= class.2)
                .filter(|_| establishments < 4);
            let (flag, employment) = class.map_or(("", employment), |class| (class.0, 0));
            let _ = writeln!(
                file,
                "{},{},{code},{flag},{employment},{establishments}",
                1 + county / 20,
                1 + 2 * (county % 20)
            );
        }
    }
    file
}
